"""The work that every peer does, and srbridge's answers to it, as printed by reference.cpp."""

from __future__ import annotations

import json
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Protocol

import numpy as np

from .guided_work import DIMENSION, NORMALS, Anchor, as_answers, read_anchor
from .guided_work import Array as Array

Answers = dict[str, Array]

FIELDS = 2
# As in `srbridge bench`: the speed does not depend on the rate, and at this one no network diverges.
LEARNING_RATE = 1e-6


class Job(Protocol):
    """One task in one library. Noise is [step][field][path]."""

    def answers(self, noise: Array) -> Answers:
        """What srbridge's answers are compared with, by the same code that `advance` runs."""

    def advance(self) -> int:
        """Does a piece of the work with fresh noise, to the end, and returns its paths times their steps."""


@dataclass(frozen=True)
class Work:
    layers: list[tuple[Array, Array]]  # Weights as [output][input], and biases.
    recipe_iterations: int
    training_grid: Array
    bridge_grid: Array  # Falling from T to epsilon.
    bridge_start: Array
    observed_steps: Array  # The statistics are of the points after these steps, of which the last is one.
    start_law: Array  # Q, with the log density v Q v at v = (1, x, y, z).
    anchor: Anchor  # Of the guided sampler.
    noise: dict[str, Array]  # By task,
    answers: dict[str, Answers]  # as are these.

    @property
    def batch(self) -> int:
        return int(self.noise["euler"].shape[-1])

    @property
    def recipe_samples(self) -> int:
        return self.recipe_iterations * self.batch * (len(self.training_grid) - 1)

    @property
    def slots(self) -> Array:
        """For each bridge step, the next observation. Written there, a point is kept if it is observed."""
        return np.asarray(np.searchsorted(self.observed_steps, np.arange(len(self.bridge_grid) - 1)))


def read_work(path: Path) -> Work:
    reference = json.loads(path.read_text())
    training, bridges = reference["training"], reference["bridges"]
    training_grid = np.array(training["grid"])
    # Stored times run towards the anchor, and the last is the anchor itself, which no step reaches.
    times = np.array(bridges["times"])
    grid = times[-1] - times[:-1]
    steps = len(grid) - 1
    nodes = [int(np.abs(times - time).argmin()) for time in bridges["observed_times"][1:-1]]
    log_weights = np.array(bridges["log_weights"])
    points = np.reshape(bridges["points"], (len(log_weights), len(times), DIMENSION))
    mean = np.reshape(bridges["mean"], (len(nodes) + 2, -1))
    covariance = np.reshape(bridges["covariance"], (*mean.shape, -1))

    answers = {
        loss: {name: np.array(value) for name, value in training[loss].items()}
        for loss in ("euler", "divergence")
    }
    answers["bridges"] = {
        "end_points": points[:, steps].T,
        "log_weights": log_weights,
        "log_density": np.array(bridges["log_density"]),
        "ess_fraction": np.array(bridges["ess_fraction"]),
        "mean": mean[1:-1],
        "covariance": covariance[1:-1],
    }
    guided, lanes = reference["guided"], reference["lanes"]
    anchor = read_anchor(guided)
    guided_points = _by_step(guided["points"], len(guided["times"]), DIMENSION, lanes, float)
    answers["guided"] = as_answers(anchor, np.array(guided["log_weights"], float).ravel(), guided_points[1:])
    training_noise = _by_step(training["noise"], len(training_grid) - 1, FIELDS, lanes)
    return Work(
        layers=_layers(reference["widths"], np.array(reference["parameters"], np.float32)),
        recipe_iterations=training["iterations"],
        training_grid=training_grid,
        bridge_grid=grid,
        bridge_start=points[0, 0],
        observed_steps=np.array([*nodes, steps]) - 1,
        start_law=_quadratic_through(**bridges["start_law"]),
        anchor=anchor,
        noise={
            "euler": training_noise,
            "divergence": training_noise,
            "bridges": _by_step(bridges["noise"], steps, FIELDS, lanes),
            "guided": _by_step(guided["noise"], len(anchor.durations), NORMALS, lanes),
        },
        answers=answers,
    )


def _by_step(blocks: list[list[float]], steps: int, rows: int, lanes: int, kind: type = np.float32) -> Array:
    """From [block][step][row][lane] to [step][row][path]."""
    return np.asarray(np.concatenate(list(np.array(blocks, kind).reshape(-1, steps, rows, lanes)), axis=-1))


def _layers(widths: list[int], parameters: Array) -> list[tuple[Array, Array]]:
    layers = []
    for inputs, outputs in pairwise(widths):
        weights, biases, parameters = np.split(parameters, [outputs * inputs, outputs * (inputs + 1)])
        layers.append((weights.reshape(outputs, inputs), biases))
    return layers


def _quadratic_through(points: list[list[float]], log_density: list[float]) -> Array:
    extended = np.array([np.ones(len(log_density)), *points])
    products = (extended[:, None] * extended).reshape(-1, len(log_density))
    coefficients = np.linalg.lstsq(products.T, np.array(log_density), rcond=None)[0]
    return np.asarray(coefficients).reshape(len(extended), -1)
