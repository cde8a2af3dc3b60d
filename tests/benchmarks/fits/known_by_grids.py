"""Data sets of one coordinate whose log likelihood comes from a filter on a grid."""

import math
from functools import partial

import numpy as np
from known import Known, Random
from scipy import special, stats
from solvers import Array, Grid, NeighbourGrid


def of(formula: str, x: Array, t: Array | float = 0) -> Array:
    names = {"x": x, "t": t, "sin": np.sin, "cos": np.cos, "exp": np.exp}
    return eval(formula.replace("^", "**"), names) + 0 * x


def on_grid(
    random: Random,
    drift: str,
    sigma: float,
    gap: float,
    *,
    rows: int = 150,
    reading: str = "",
    sd: float = 0.2,
    angle: bool = False,
) -> Known:
    grid = Grid(partial(of, drift), sigma, math.pi, gap)
    path = grid.draw(1, rows, random)
    model = f"coordinates = x\nfield = {sigma}\ndrift = {drift}\n" + "periods = 2*pi\n" * angle
    times = gap * np.arange(rows)
    if not reading:
        return Known(model, {"t": times, "x": grid.nodes[path]}, grid.exact(path))
    read = of(reading, grid.nodes)
    values = random.normal(read[path], sd)
    turns = 2 * math.pi * np.arange(-2, 3) if angle and reading == "x" else [0]
    densities = sum(stats.norm.pdf(values[:, None] + turn, read, sd) for turn in turns)
    model += f"[observations]\ny = {reading} +- {sd}\n[initial]\nx = {float(grid.nodes[path[0]])}"
    return Known(model, {"t": times, "y": values}, grid.noisy(path[0], densities))


def switched(
    random: Random,
    rows: int = 150,
    sigma: float = 0.1,
    sd: float | str = 1,
    reading: str = "x",
    first_rows: int = 20,
) -> Known:
    """Vague readings move to the other well, which the process all but never does."""
    times = np.arange(rows)
    wells = np.where(times < first_rows, -1, 1)
    values = random.normal(of(reading, wells, times), of(str(sd), wells))

    def on_nodes(count: int) -> float:
        grid = NeighbourGrid(lambda x: x**4 / 4 - x**2 / 2, sigma, 1.6, count)
        densities = stats.norm.pdf(
            values[:, None], of(reading, grid.nodes, times[:, None]), of(str(sd), grid.nodes)
        )
        return grid.noisy(np.argmin(abs(grid.nodes + 1)), densities)

    model = f"coordinates = x\nfield = {sigma}\ndrift = x - x^3\n"
    model += f"[observations]\ny = {reading} +- {sd}\n[initial]\nx = -1"
    return Known(model, {"t": times, "y": values}, (4 * on_nodes(481) - on_nodes(241)) / 3)


def jumped(random: Random, rows: int = 30, mean: float = 0.5, height: float = 1.3) -> Known:
    """A linear process is read by its square, and once jumps by many standard deviations."""
    nodes, width = np.linspace(-2, 2, 801, retstep=True)
    decay, path = math.exp(-0.1), [mean]
    spread = 0.25 * math.sqrt((1 - decay**2) / 2)
    for row in range(1, rows):
        path.append(height if row == rows // 2 else random.normal(mean + decay * (path[-1] - mean), spread))
    values = np.append(math.nan, random.normal(np.square(path[1:]), 0.05))
    moves = stats.norm.logpdf(nodes, mean + decay * (nodes[:, None] - mean), spread) + math.log(width)
    law = np.where(abs(nodes - mean) < width / 2, 0, -math.inf)
    for value in values[1:]:
        law = special.logsumexp(law[:, None] + moves, axis=0) + stats.norm.logpdf(value, nodes**2, 0.05)
    model = f"coordinates = x\nfield = 0.25\ndrift = {mean} - x\n"
    model += f"[observations]\ny = x^2 +- 0.05\n[initial]\nx = {mean}"
    return Known(model, {"t": 0.1 * np.arange(rows), "y": values}, special.logsumexp(law))


def exactly_squared(random: Random, rows: int = 100, sd: float = 0) -> Known:
    """The grid of each row is the two roots of its reading. An sd must be negligible."""
    decay, path = math.exp(-0.5), [0.8]
    spread = 0.8 * math.sqrt((1 - decay**2) / 4)
    while len(path) < rows:
        path.append(random.normal(0.8 + decay * (path[-1] - 0.8), spread))
    before, law = np.array(path[:1]), np.zeros(1)
    for x in path[1:]:
        roots = np.array([x, -x])
        moves = stats.norm.logpdf(roots, 0.8 + decay * (before[:, None] - 0.8), spread)
        before, law = roots, special.logsumexp(law[:, None] + moves, axis=0) - math.log(2 * abs(x))
    model = "coordinates = x\nfield = 0.8\ndrift = 1.6 - 2*x\n"
    model += f"[observations]\ny = x^2 +- {sd}\n[initial]\nx = 0.8"
    columns = {"t": np.arange(rows) / 4, "y": np.append(math.nan, np.square(path[1:]))}
    return Known(model, columns, special.logsumexp(law))
