"""Data sets drawn from a seed, each with its log likelihood by an independent method."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from known import Known, Random
from known_by_grids import exactly_squared, jumped, on_grid, switched
from known_by_particles import heston, log_volatility, noisily_read
from scipy import special, stats
from solvers import Array, Linear

SPHERE = """\
coordinates = x, y, z
convention = stratonovich
constraint = x^2 + y^2 + z^2 - 1
field = 0, -z, y
field = z, 0, -x
field = -y, x, 0"""


def uneven_times(rows: int, gap: float, random: Random) -> Array:
    return np.append(0, np.cumsum(random.uniform(0.4 * gap, 1.6 * gap, rows - 1)))


def linear_system(rates: list, fields: list, reads: list, sd: list) -> Linear:
    return Linear(
        *(np.array(part, float) for part in (rates, np.transpose(fields), reads, sd)),
        np.zeros(len(rates)),
        np.full(len(rates), 0.5),
    )


def linear(random: Random, system: Linear, rows: int = 150, gap: float = 0.3, missing: float = 0.1) -> Known:
    def formula(row: Array) -> str:
        return (
            " + ".join(f"({entry})*x{i}" for i, entry in enumerate(row) if entry).replace("(1.0)*", "") or "0"
        )

    d = len(system.rates)
    lines = [
        f"coordinates = {', '.join(f'x{i}' for i in range(d))}",
        f"drift = {', '.join(map(formula, system.rates))}",
    ]
    lines += [f"field = {', '.join(map(str, field))}" for field in system.noise.T]
    lines += [
        "[observations]",
        *(f"y{j} = {formula(read)} +- {system.sd[j]}" for j, read in enumerate(system.reads)),
    ]
    lines += ["[initial]", *(f"x{i} = {system.first_mean[i]} +- {system.first_sd[i]}" for i in range(d))]
    times = uneven_times(rows, gap, random)
    values = system.draw(times, random)
    values[random.uniform(size=values.shape) < missing] = math.nan
    columns = {"t": times, **{f"y{j}": column for j, column in enumerate(values.T)}}
    return Known("\n".join(lines), columns, system.filter(times, values)[0].sum())


def chain(model: str, times: Array, start: float, law: Callable, random: Random) -> Known:
    """`law` takes a value and two times, and gives a distribution of SciPy."""
    values, total = [start], 0.0
    for before, after in zip(times[:-1], times[1:], strict=True):
        following = law(values[-1], before, after)
        values.append(following.rvs(random_state=random))
        total += following.logpdf(values[-1])
    return Known("coordinates = x\nconvention = ito\n" + model, {"t": times, "x": np.array(values)}, total)


def square_root(
    random: Random, a: float, sigma: float, gap: float, rows: int = 200, root: str = "sqrt(x)"
) -> Known:
    def law(x: float, before: float, after: float):
        scale = -(sigma**2) * math.expm1(before - after) / 4
        return stats.ncx2(4 * a / sigma**2, x * math.exp(before - after) / scale, scale=scale)

    return chain(f"field = {sigma}*{root}\ndrift = {a} - x", uneven_times(rows, gap, random), a, law, random)


def noisy_root(random: Random, rows: int = 100) -> Known:
    """Some readings are negative, the middle one among them."""
    x, scale = (np.arange(600) + 0.5) / 150, -0.49 * math.expm1(-0.5) / 4
    chances = stats.ncx2.pdf(x, 2 / 0.49, x[:, None] * math.exp(-0.5) / scale, scale=scale) / 150
    values = random.normal(square_root(random, 0.5, 0.7, 0.5, rows).columns["x"], 0.1)
    values[[0, rows // 2]] = math.nan, -0.02
    law, total = np.eye(len(x))[75], 0.0
    for value in values[1:]:
        law = law @ chances * stats.norm.pdf(value, x, 0.1)
        total += math.log(law.sum())
        law /= law.sum()
    model = "coordinates = x\nconvention = ito\nfield = 0.7*sqrt(x)\ndrift = 0.5 - x\n"
    model += f"[observations]\ny = x +- 0.1\n[initial]\nx = {x[75]}"
    return Known(model, {"t": np.arange(rows) / 2, "y": values}, total)


def geometric(random: Random, rows: int = 200) -> Known:
    def law(x: float, before: float, after: float):
        return stats.lognorm(0.8 * math.sqrt(after - before), scale=x * math.exp(-0.02 * (after - before)))

    return chain("field = 0.8*x\ndrift = 0.3*x", uneven_times(rows, 0.5, random), 1, law, random)


def forced(random: Random, rows: int = 200, cycle: float = 1.25, gap: float = 0) -> Known:
    """With a gap, the rows are evenly spaced."""
    speed = 2 * math.pi / cycle

    def law(x: float, before: float, after: float):
        steady = [
            2 * (math.cos(speed * t) + speed * math.sin(speed * t)) / (1 + speed**2) for t in (before, after)
        ]
        decay = math.exp(before - after)
        return stats.norm(steady[1] + (x - steady[0]) * decay, 0.3 * math.sqrt((1 - decay**2) / 2))

    times = gap * np.arange(rows) if gap else uneven_times(rows, 0.7, random)
    return chain(f"field = 0.3\ndrift = 2*cos({speed}*t) - x", times, 0, law, random)


def dosed(random: Random, rows: int = 200) -> Known:
    def law(x: float, before: float, after: float):
        return stats.norm(x + 3 * (before < 10.3 < after), 1)

    return chain("field = 1\ndrift = 1000*(t > 10.3)*(t < 10.303)", np.arange(rows), 0, law, random)


def killed(random: Random, rows: int = 100, domain: str = "x > 0", wall: float = 0) -> Known:
    values = np.abs(random.normal(size=rows)) + 0.02
    total = stats.norm.logpdf(np.diff(values)) + np.log(-np.expm1(-2 * values[1:] * values[:-1]))
    columns = {"t": np.arange(rows), "x": wall + values}
    return Known(f"coordinates = x\nfield = 1\ndomain = {domain}", columns, total.sum())


def gated(random: Random, rows: int = 30) -> Known:
    """A wall at 0 stands from 0.3 to 0.45 of each interval."""
    values, x = random.normal(0, 0.4, rows), (np.arange(1000) + 0.5) / 250
    crossing = stats.norm.pdf(x, x[:, None], math.sqrt(0.15)) - stats.norm.pdf(
        -x, x[:, None], math.sqrt(0.15)
    )
    before = stats.norm.pdf(x, values[:-1, None], math.sqrt(0.3))
    after = stats.norm.pdf(x, values[1:, None], math.sqrt(0.55))
    model = "coordinates = x\nfield = 1\ndomain = x > ifelse(cos(2*pi*(t - 0.375)) > cos(0.15*pi), 0, -50)"
    total = np.log((before @ crossing * after).sum(1) / 250**2).sum()
    return Known(model, {"t": np.arange(rows), "x": values}, total)


def sharply_read(random: Random, rows: int = 100) -> Known:
    """Geometric motion, read with an sd so small that the readings are as good as exact."""
    known = geometric(random, rows)
    sd = 1e-4 * known.columns["x"].min()
    columns = {"t": known.columns["t"], "y": np.append(math.nan, known.columns["x"][1:])}
    return Known(
        f"{known.model}\n[observations]\ny = x +- {sd}\n[initial]\nx = 1", columns, known.log_likelihood
    )


def shadow(random: Random, rows: int = 30, sd: float = 0) -> Known:
    """Series of two rows on the sphere, of whose end z is not read. An sd must be negligible."""
    radius, angle = random.uniform(0.3, 0.8, rows // 2), random.uniform(-1, 1, rows // 2)
    x, y, n = radius * np.cos(angle), radius * np.sin(angle), np.arange(60)[:, None]
    density = ((2 * n + 1) * special.eval_legendre(n, x) * np.exp(-n * (n + 1) / 4)).sum(0) / (4 * math.pi)
    model = SPHERE + f"\n[observations]\nx = x +- {sd}\ny = y +- {sd}\n[initial]\nx = 1\ny = 0\nz = 0"
    pairs = {
        "t": (0 * x, 0 * x + 0.5),
        "series": (np.arange(len(x)),) * 2,
        "x": (math.nan * x, x),
        "y": (math.nan * y, y),
    }
    columns = {name: np.column_stack(pair).ravel() for name, pair in pairs.items()}
    return Known(model, columns, np.log(2 * density / np.sqrt(1 - radius**2)).sum())


def sphere(random: Random, gap: float, rows: int = 100) -> Known:
    points = [np.array([0.6, 0, 0.8])]
    while len(points) < rows:
        moved = points[-1] + math.sqrt(gap) * np.cross(points[-1], random.normal(size=3))
        points.append(moved / np.linalg.norm(moved))
    path, n = np.array(points), np.arange(150)[:, None]
    terms = (
        (2 * n + 1) * special.eval_legendre(n, (path[1:] * path[:-1]).sum(1)) * np.exp(-n * (n + 1) * gap / 2)
    )
    columns = {"t": gap * np.arange(rows), **dict(zip("xyz", path.T, strict=True))}
    return Known(SPHERE, columns, np.log(terms.sum(0) / (4 * math.pi)).sum())


def heisenberg(random: Random, rows: int = 60, gap: float = 0.5) -> Known:
    fine = np.cumsum(random.normal(0, math.sqrt(gap / 200), (2, 200 * rows)), axis=1)
    x, y = fine[:, ::200]
    z = np.append(0, np.cumsum(fine[0, :-1] * np.diff(fine[1]) - fine[1, :-1] * np.diff(fine[0])) / 2)[::200]
    return heisenberg_track(x, y, z, gap)


def heisenberg_track(x: Array, y: Array, z: Array, gap: float) -> Known:
    area = np.diff(z) - (x[:-1] * y[1:] - y[:-1] * x[1:]) / 2
    s = (np.arange(4000)[:, None] + 0.5) / 100  # Gaveau's integral, by the midpoint rule.
    terms = (
        s
        / np.sinh(s)
        * np.cos(2 * area * s / gap)
        * np.exp(-(np.diff(x) ** 2 + np.diff(y) ** 2) * s / np.tanh(s) / (2 * gap))
    )
    model = "coordinates = x, y, z\nfield = 1, 0, -y/2\nfield = 0, 1, x/2"
    columns = {"t": gap * np.arange(len(x)), "x": x, "y": y, "z": z}
    return Known(model, columns, np.log(terms.sum(0) / 100 / (math.pi * gap) ** 2).sum())


def grushin(random: Random, rows: int = 40, gap: float = 0.5) -> Known:
    """In the Fourier transform along y, x has Mehler's kernel."""
    fine = np.sin(np.cumsum(random.normal(0, math.sqrt(gap / 200), 200 * rows)))
    x, y = fine[::200], np.cumsum(fine * random.normal(0, math.sqrt(gap / 200), len(fine)))[::200]
    s = (np.arange(4000)[:, None] + 0.5) / 100
    action = s * (np.diff(x) ** 2 / np.tanh(s / 2) + (x[1:] + x[:-1]) ** 2 * np.tanh(s / 2)) / (4 * gap)
    terms = np.sqrt(s / np.sinh(s)) * np.cos(np.diff(y) * s / gap) * np.exp(-action)
    columns = {"t": gap * np.arange(rows), "x": x, "y": y}
    total = np.log(terms.sum(0) / 50 / (2 * math.pi * gap) ** 1.5).sum()
    return Known("coordinates = x, y\nfield = 1, 0\nfield = 0, x", columns, total)


def threshold(random: Random, rows: int = 50, gap: float = 0.5) -> Known:
    """The drift is -sign(x). Mirrored so that each transition starts at or above 0."""
    x = random.laplace(0, 0.5, rows)
    a, b = abs(x[:-1]), np.sign(x[:-1]) * x[1:]
    direct = np.exp(a - abs(b) - gap / 2) * stats.norm.pdf(b - a, scale=math.sqrt(gap))
    density = direct + np.exp(-2 * abs(b)) * stats.norm.sf(a + abs(b) - gap, scale=math.sqrt(gap))
    return Known(
        "coordinates = x\nfield = 1\ndrift = -sign(x)",
        {"t": gap * np.arange(rows), "x": x},
        np.log(density).sum(),
    )


OSCILLATOR = ([[0, 1], [-4, -0.7]], [[0, 1]])
SMOOTH = ([[0, 1, 0], [0, 0, 1], [-1, -3, -3]], [[0, 0, 1]])
WELLS = "4*x - 4*x^3"
KNOWN: dict[str, Callable[[Random], Known]] = {
    "ou": partial(linear, system=linear_system([[-2]], [[1]], [[1]], [0]), gap=0.6),
    "ou-noisy": partial(linear, system=linear_system([[-2]], [[1]], [[1]], [0.3])),
    "ou-stiff": partial(
        linear, system=linear_system([[-20, 20], [0, -0.3]], [[1, 0], [0, 1]], [[1, 0]], [0])
    ),
    "oscillator": partial(linear, system=linear_system(*OSCILLATOR, [[1, 0], [0, 1]], [0, 0])),
    "oscillator-position": partial(linear, system=linear_system(*OSCILLATOR, [[1, 0]], [0])),
    "oscillator-mixed": partial(linear, system=linear_system(*OSCILLATOR, [[1, 0.5], [0, 1]], [0, 0.2])),
    "smooth-position": partial(linear, system=linear_system(*SMOOTH, [[1, 0, 0]], [0])),
    "smooth-whole": partial(linear, system=linear_system(*SMOOTH, np.eye(3).tolist(), [0, 0, 0]), missing=0),
    "root": partial(square_root, a=1, sigma=0.6, gap=0.5),
    "root-near-zero": partial(square_root, a=0.6, sigma=1, gap=0.2),
    "root-reflected": partial(square_root, a=0.3, sigma=1, gap=0.2, root="sqrt(max(x, 0))"),
    "root-noisy": noisy_root,
    "geometric": geometric,
    "geometric-sharp": sharply_read,
    "forced": forced,
    "forced-in-step": partial(forced, cycle=1 / 64, gap=1),
    "dosed": dosed,
    "killed": killed,
    "killed-at-a-gap": partial(killed, domain="x^2 > 1e-4", wall=0.01),
    "gated": gated,
    "wells": partial(on_grid, drift=WELLS, sigma=1, gap=0.25),
    "wells-long-gaps": partial(on_grid, drift=WELLS, sigma=1, gap=2, rows=60),
    "wells-noisy": partial(on_grid, drift=WELLS, sigma=1, gap=0.25, reading="x"),
    "wells-sharp": partial(on_grid, drift=WELLS, sigma=1, gap=0.25, reading="x", sd=0.03),
    "wells-vague": partial(on_grid, drift=WELLS, sigma=1, gap=0.5, reading="x", sd=1),
    "wells-squared": partial(on_grid, drift=WELLS, sigma=1, gap=0.25, reading="x^2", rows=60),
    "wells-switched": switched,
    "wells-seldom-crossed": partial(on_grid, drift="x - x^3", sigma=0.4, gap=0.5, reading="x^2", rows=800),
    "squared-exactly": exactly_squared,
    "squared-sharply": partial(exactly_squared, sd=1e-5),
    "squared-jump": jumped,
    "folded-reading": partial(on_grid, drift="-2*x", sigma=1, gap=0.25, reading="sin(5*x)", rows=60),
    "exponential-reading": partial(on_grid, drift="-2*x", sigma=1, gap=0.25, reading="exp(x)"),
    "angle": partial(on_grid, drift="1 - sin(x)", sigma=0.8, gap=0.3, angle=True),
    "angle-long-gaps": partial(on_grid, drift="1 - sin(x)", sigma=1.2, gap=1.5, angle=True, rows=80),
    "angle-noisy": partial(on_grid, drift="1 - sin(x)", sigma=0.8, gap=0.3, angle=True, reading="x"),
    "angle-sine": partial(on_grid, drift="2", sigma=0.4, gap=0.2, angle=True, reading="sin(x)"),
    "sphere": partial(sphere, gap=0.1),
    "sphere-long-gaps": partial(sphere, gap=1),
    "sphere-shadow": shadow,
    "sphere-shadow-sharp": partial(shadow, sd=0.001),
    "heisenberg": heisenberg,
    "grushin": grushin,
    "threshold": threshold,
    "log-volatility": log_volatility,
    "heston": heston,
    "pendulum": partial(
        noisily_read, drift=["y", "-4*sin(x) - 0.5*y"], noise=[0, 1], start=[2, 0], gap=0.4, sd=0.1
    ),
    "van-der-pol": partial(
        noisily_read, drift=["y", "2*(1 - x^2)*y - x"], noise=[0, 1], start=[1, 0], gap=0.4, sd=0.3
    ),
    "predators": partial(
        noisily_read, drift=["1 - exp(y)", "exp(x) - 1"], noise=[0.15, 0.15], start=[1, 0], gap=0.8, sd=0.2
    ),
    "lorenz": partial(
        noisily_read,
        drift=["10*(y - x)", "28*x - y - x*z", "x*y - 8*z/3"],
        noise=[3, 3, 3],
        start=[1, 2, 20],
        gap=0.1,
        sd=1.5,
    ),
}
