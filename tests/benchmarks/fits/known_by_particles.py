"""Data sets whose log likelihood comes from a bootstrap filter."""

import math
from collections.abc import Callable

import numpy as np
from known import Known, Random
from scipy import stats
from solvers import Array, particle_filter


def by_particles(
    model: str, columns: dict[str, Array], start: list[float], cross: Callable, random: Random
) -> Known:
    cloud = np.repeat(np.array(start, float)[:, None], 10_000, axis=1)
    values = [particle_filter(cloud, cross, len(columns["t"]), random) for _ in range(8)]
    return Known(
        model, columns, float(np.mean(values) + np.var(values, ddof=1) / 2), float(stats.sem(values))
    )


def volatility(random: Random, model: str, start: float, advance: Callable, variance: Callable) -> Known:
    """The price x is exact. Given the path of the hidden h, a return is Gaussian."""
    rows, gap, steps = 100, 0.1, 8

    def cross_gap(h: Array) -> tuple[Array, Array]:
        total = np.zeros_like(h)
        for _ in range(steps):
            before, h = h, advance(h, math.exp(-gap / steps), random)
            total += (variance(before) + variance(h)) * gap / (2 * steps)
        return h, np.sqrt(total)

    h, returns = np.full(1, start), [0.0]
    while len(returns) < rows:
        h, sd = cross_gap(h)
        returns.append(random.normal(0, sd[0]))

    def cross(cloud: Array, row: int) -> tuple[Array, Array]:
        h, sd = cross_gap(cloud[0])
        return h[None], stats.norm.logpdf(returns[row], 0, sd)

    model = f"coordinates = x, h\nconvention = ito\n{model}\n[initial]\nh = {start}"
    return by_particles(model, {"t": gap * np.arange(rows), "x": np.cumsum(returns)}, [start], cross, random)


def log_volatility(random: Random) -> Known:
    def advance(h: Array, decay: float, random: Random) -> Array:
        return random.normal(decay * h, 0.7 * math.sqrt((1 - decay**2) / 2))

    model = "field = exp(h), 0\nfield = 0, 0.7\ndrift = 0, -h"
    return volatility(random, model, 0.0, advance, lambda h: np.exp(2 * h))


def heston(random: Random) -> Known:
    def advance(h: Array, decay: float, random: Random) -> Array:
        return random.noncentral_chisquare(2.8, 4 * h * decay / (1 - decay)) * (1 - decay) / 4

    model = "field = sqrt(h), 0\nfield = 0, sqrt(h)\ndrift = 0, 0.7 - h"
    return volatility(random, model, 0.7, advance, lambda h: h)


def noisily_read(
    random: Random,
    drift: list[str],
    noise: list[float],
    start: list[float],
    gap: float,
    sd: float,
    rows: int = 50,
) -> Known:
    """The first of up to three coordinates is read. The steps split the noise about a midpoint rule."""
    names, steps = "xyz"[: len(drift)], 12
    field = compile(", ".join(drift).replace("^", "**"), "drift", "eval")

    def velocity(cloud: Array) -> Array:
        return np.array(eval(field, {"sin": np.sin, "exp": np.exp, **dict(zip(names, cloud, strict=True))}))

    def advance(cloud: Array) -> Array:
        for _ in range(steps):
            kicks = np.array(noise)[:, None] * random.normal(0, math.sqrt(gap / steps / 2), (2, *cloud.shape))
            cloud = cloud + kicks[0]
            cloud = cloud + gap / steps * velocity(cloud + gap / steps / 2 * velocity(cloud)) + kicks[1]
        return cloud

    points = [np.array(start, float)[:, None]]
    while len(points) < rows:
        points.append(advance(points[-1]))
    values = np.append(math.nan, random.normal(np.array(points)[1:, 0, 0], sd))

    def cross(cloud: Array, row: int) -> tuple[Array, Array]:
        cloud = advance(cloud)
        return cloud, stats.norm.logpdf(values[row], cloud[0], sd)

    lines = [f"coordinates = {', '.join(names)}", f"drift = {', '.join(drift)}"]
    lines += [f"field = {', '.join(map(str, row))}" for row in np.diag(noise) if row.any()]
    lines += ["[observations]", f"read = x +- {sd}", "[initial]", *map("{} = {}".format, names, start)]
    return by_particles("\n".join(lines), {"t": gap * np.arange(rows), "read": values}, start, cross, random)
