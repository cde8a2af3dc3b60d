"""Estimates and standard errors from noisy readings of a double well, against those of a grid."""

import argparse
import itertools
import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from known_data import KNOWN
from program import fit, write_inputs
from scipy import stats
from solvers import Array, Grid

TRUTH = {"a": 4.0, "k": 4.0, "sigma": 1.0}
MODEL = """\
coordinates = x
field = sigma
drift = k*x - a*x^3
[observations]
y = x +- 0.2
[initial]
x = {start!r}
[parameters]
a = 3 in (0, inf)
k = 3 in (0, inf)
sigma = 0.8 in (0, inf)"""
NODES, FIRST = 151, 99


def grid_of(a: float, k: float, sigma: float) -> Grid:
    return Grid(lambda x: k * x - a * x**3, sigma, math.pi, 0.25, NODES)


def exact_maximum(readings: Array, start: Array) -> tuple[Array, Array]:
    """The estimates and their standard errors, by Newton's method."""
    densities = stats.norm.pdf(readings[:, None], grid_of(*start).nodes, 0.2)
    point, steps = start, 1e-3 * np.eye(len(start))

    def at(move: Array) -> float:
        return grid_of(*(point + move)).noisy(FIRST, densities)

    for _ in range(2):
        slope = np.array([at(step) - at(-step) for step in steps]) / 2e-3
        signs = list(itertools.product((-1, 1), repeat=2))
        curvature = [[sum(i * j * at(i * u + j * v) for i, j in signs) for u in steps] for v in steps]
        covariance = np.linalg.inv(np.array(curvature) / -4e-6)
        point = point + covariance @ slope
    return point, np.sqrt(np.diag(covariance))


def problem(rows: int, seed: int) -> tuple[str, dict[str, Array]]:
    columns = KNOWN["wells-noisy"](np.random.default_rng(seed), rows=rows).columns
    return MODEL.format(start=float(grid_of(*TRUTH.values()).nodes[FIRST])), columns


def misses(found: dict[str, Any], readings: Array) -> tuple[Array, Array]:
    """Of the estimates, in standard errors; and of the standard errors, as fractions."""
    estimates, errors = (
        np.array([found["parameters"][name][key] for name in TRUTH], float)
        for key in ("estimate", "standard_error")
    )
    exact, exact_errors = exact_maximum(readings, estimates)
    return (estimates - exact) / exact_errors, errors / exact_errors - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default="build/srbridge")
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--sets", type=int, default=10)
    arguments, passed_on = parser.parse_known_args()
    for seed in range(1, arguments.sets + 1):
        model, columns = problem(arguments.rows, seed)
        with tempfile.TemporaryDirectory() as name:
            options = [*write_inputs(model, columns, Path(name)), f"--seed={seed}", "--no-smooth", *passed_on]
            found, seconds = fit(arguments.program, [*options, f"--estimate={','.join(TRUTH)}"], Path(name))
        estimates, errors = misses(found, columns["y"])
        concerns = " ".join(concern["code"] for concern in found["concerns"])
        print(
            f"{seconds:.0f} s; estimates {estimates.round(2)}, errors {errors.round(3)} {concerns}",
            flush=True,
        )


if __name__ == "__main__":
    main()
