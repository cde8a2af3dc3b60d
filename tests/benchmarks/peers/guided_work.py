"""The guided sampler's Gaussian about its one route, and srbridge's paths, as printed by reference.cpp."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

DIMENSION = 3
NORMALS = 5  # Of a step: two increments, the slopes of the driving path, and the Levy area.
# As in src/guided/worker.cpp.
MOST_PROJECTION_STEPS = 14
PROJECTED_LENGTH = 2e-3


@dataclass(frozen=True)
class Anchor:
    """The first index of a table is the step."""

    start: Array
    end: Array
    durations: Array
    # A step's normals are centre + v + projection l, with v = gain state + spread z for standard z.
    centre: Array
    projection: Array
    gain: Array
    spread: Array  # Upper triangular.
    transition: Array  # From the state and v to the next state.
    whitener: Array  # Takes a miss of the end point to the l that causes it.
    end_whitener: Array  # Takes the last state to standard normals.
    multiplier: Array
    point_errors: Array  # What the grid does to the route, as [node][coordinate].
    log_weight: float  # Of the path on the centre.
    longest_move: float


def read_anchor(printed: dict[str, Any]) -> Anchor:
    """The tables are laid out as in src/guided/programs.cpp."""
    steps = len(printed["times"]) - 1
    draw = np.reshape(printed["draw_coefficients"], (steps, -1))
    path = np.reshape(printed["path_coefficients"], (steps, NORMALS, 2 + DIMENSION))
    stored = np.hstack([np.ones((NORMALS, DIMENSION)), np.triu(np.ones((NORMALS, NORMALS)))]) > 0
    feedback = np.zeros((steps, *stored.shape))
    feedback[:, stored] = draw[:, : stored.sum()]
    return Anchor(
        start=np.array(printed["start"]),
        end=np.array(printed["end"]),
        durations=np.diff(printed["times"]),
        centre=path[..., 0] + path[..., 1],
        projection=path[..., 2:],
        gain=feedback[..., :DIMENSION],
        spread=feedback[..., DIMENSION:],
        transition=draw[:, stored.sum() :].reshape(steps, DIMENSION, DIMENSION + NORMALS),
        whitener=np.reshape(printed["whitener"], (DIMENSION, DIMENSION)),
        end_whitener=np.reshape(printed["end_whitener"], (DIMENSION, DIMENSION)),
        multiplier=np.array(printed["multiplier"]),
        point_errors=np.reshape(printed["point_errors"], (DIMENSION, -1)).T,
        log_weight=printed["log_weight"],
        longest_move=printed["longest_move"],
    )


def as_answers(anchor: Anchor, log_weights: Array, points: Array) -> dict[str, Array]:
    """From the points after each step, as [step][coordinate][path]. Log weights would hide a difference."""
    alive = np.isfinite(log_weights)
    return {
        "weights": np.where(alive, np.exp(log_weights - anchor.log_weight), 0),
        "points": np.where(alive, points[:-1], 0),
    }
