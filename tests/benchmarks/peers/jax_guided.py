"""The guided sampler on the Heisenberg group in JAX, in float64. A batch of paths is one jitted call.

Vectors are lists of rows of paths, and small products are written out, so that XLA fuses each step.
"""

from __future__ import annotations

from functools import partial, reduce
from operator import add
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .guided_work import DIMENSION, MOST_PROJECTION_STEPS, NORMALS, PROJECTED_LENGTH, Anchor, as_answers
from .jax_peer import Tensor, jit
from .variants import Variant
from .work import Answers, Array, Work

Rows = list[Any]

# Few paths need more than these steps of Newton's method, so later ones take this part of a batch at a time.
COMMON_STEPS = 2
LATE_PART = 16


def dot(left: Tensor, right: Tensor) -> Tensor:
    return reduce(add, (a * b for a, b in zip(left, right, strict=True)))


def times(matrix: Tensor, vector: Tensor) -> Rows:
    return [dot(row, vector) for row in matrix]


def step(point: Rows, normals: Rows, duration: Tensor) -> Rows:
    """Of weak order 2."""
    x, y, z = point
    a, b, slope_a, slope_b, area = normals
    root = jnp.sqrt(duration)
    rise = root / 2 * (x * b - y * a) + duration / 12**0.5 * (slope_a * b - slope_b * a + area)
    return [x + root * a, y + root * b, z + rise]


def solve(columns: list[Rows], right: Rows) -> tuple[Rows, Tensor]:
    """By Cramer's rule. Also gives the determinant."""

    def cross(u: Rows, v: Rows) -> Rows:
        return [u[i - 2] * v[i - 1] - u[i - 1] * v[i - 2] for i in range(DIMENSION)]

    adjugate = [cross(columns[j - 2], columns[j - 1]) for j in range(DIMENSION)]
    determinant = dot(adjugate[0], columns[0])
    return [entry / determinant for entry in times(adjugate, right)], determinant


def normals_of(key: Tensor, steps: int, paths: int) -> Tensor:
    """Float32, as srbridge's are. jax.random.normal is slower, as it uses only half of each hash."""
    bits = jax.random.bits(key, (-(-steps // 2), NORMALS, paths), jnp.uint64)
    halves = jnp.concatenate([bits, bits >> 32])[:steps].astype(jnp.uint32)
    uniforms = (halves >> 8).astype(jnp.float32) * 2**-23 + (2**-24 - 1)
    return 2**0.5 * lax.erf_inv(uniforms)


def draw(anchor: Anchor, noise: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """v as [step][normal][path], the l that cancels its miss to first order, and minus its log density."""
    to_v = np.concatenate([anchor.gain, anchor.spread], axis=2)
    to_state = anchor.transition[..., DIMENSION:] @ to_v
    to_state[..., :DIMENSION] += anchor.transition[..., :DIMENSION]

    # Here matrix products are the faster.
    def advance(carry: Tensor, inputs: Tensor) -> Tensor:
        state, squares = carry
        own_to_state, own_to_v, normals = inputs
        z = normals.astype(jnp.float64)
        both = jnp.concatenate([state, z])
        return (own_to_state @ both, squares + dot(z, z)), own_to_v @ both

    carry = (jnp.zeros((DIMENSION, noise.shape[-1])), jnp.zeros(noise.shape[-1]))
    (state, squares), v = lax.scan(advance, carry, (to_state, to_v, noise))
    removed = times(anchor.end_whitener, state)
    return v, -jnp.stack(times(anchor.whitener, state)), (squares - dot(removed, removed)) / 2


def start_of(anchor: Anchor, paths: int) -> Rows:
    return [jnp.full(paths, coordinate) for coordinate in anchor.start]


def follow(anchor: Anchor, v: Tensor, shift: Tensor) -> tuple[Rows, Tensor, Rows]:
    """The miss, the rise of |u|^2 / 2, and the points. XLA drops what is not used."""

    def advance(carry: Tensor, inputs: Tensor) -> Tensor:
        point, rise = carry
        duration, centre, projection, drawn = inputs
        deviation = [drawn[i] + dot(projection[i], shift) for i in range(NORMALS)]
        point = step(point, [centre[i] + deviation[i] for i in range(NORMALS)], duration)
        return (point, rise + dot(deviation, [centre[i] + deviation[i] / 2 for i in range(NORMALS)])), point

    carry = (start_of(anchor, v.shape[-1]), jnp.zeros(v.shape[-1]))
    (end, rise), points = lax.scan(advance, carry, (anchor.durations, anchor.centre, anchor.projection, v))
    return [end[i] - anchor.end[i] for i in range(DIMENSION)], rise, points


def newton_move(anchor: Anchor, v: Tensor, shift: Tensor) -> tuple[Tensor, Tensor]:
    """What to take from l, and the determinant of the whitened miss in l."""

    def advance(carry: Tensor, inputs: Tensor) -> Tensor:
        point, tangents = carry
        duration, centre, projection, drawn = inputs
        normals = [centre[i] + drawn[i] + dot(projection[i], shift) for i in range(NORMALS)]
        point, derivative = jax.linearize(partial(step, duration=duration), point, normals)
        pushes = [[jnp.broadcast_to(entry, point[0].shape) for entry in column] for column in projection.T]
        return (point, [derivative(*pair) for pair in zip(tangents, pushes, strict=True)]), None

    carry = (start_of(anchor, v.shape[-1]), [[jnp.zeros(v.shape[-1])] * DIMENSION] * DIMENSION)
    (end, tangents), _ = lax.scan(advance, carry, (anchor.durations, anchor.centre, anchor.projection, v))
    miss = times(anchor.whitener, [end[i] - anchor.end[i] for i in range(DIMENSION)])
    move, determinant = solve([times(anchor.whitener, tangent) for tangent in tangents], miss)
    return jnp.stack(move), determinant


def moved(anchor: Anchor, shift: Tensor, move: Tensor, negligible: float) -> tuple[Tensor, Tensor]:
    """The new l, and where it differs from the old."""
    length = jnp.sqrt(dot(move, move))
    moves = length > negligible
    return jnp.where(moves, shift - jnp.minimum(1, anchor.longest_move / length) * move, shift), moves


def project(anchor: Anchor, v: Tensor, shift: Tensor) -> tuple[Tensor, Tensor]:
    """The l that meets the end, and the determinant there, which is NaN where none was found."""
    paths = v.shape[-1]
    shift, _ = moved(anchor, shift, jnp.stack(times(anchor.whitener, follow(anchor, v, shift)[0])), 0)
    for _ in range(COMMON_STEPS):
        move, determinant = newton_move(anchor, v, shift)
        shift, moving = moved(anchor, shift, move, PROJECTED_LENGTH)

    def unfinished(carry: Tensor) -> Tensor:
        return carry[2] & (carry[3] < MOST_PROJECTION_STEPS)

    def improve_some(carry: Tensor) -> Tensor:
        shift, determinant, moving, taken = carry
        # An index past the end is read as the last, and not written.
        (late,) = jnp.nonzero(unfinished(carry), size=paths // LATE_PART, fill_value=paths)
        move, own_determinant = newton_move(anchor, v[..., late], shift[:, late])
        own_shift, own_moving = moved(anchor, shift[:, late], move, PROJECTED_LENGTH)
        return (
            shift.at[:, late].set(own_shift),
            determinant.at[late].set(own_determinant),
            moving.at[late].set(own_moving),
            taken.at[late].add(1),
        )

    carry = (shift, determinant, moving, jnp.full(paths, COMMON_STEPS))
    shift, determinant, moving, _ = lax.while_loop(lambda now: unfinished(now).any(), improve_some, carry)
    return shift, jnp.where(moving, jnp.nan, determinant)


def sample(anchor: Anchor, noise: Tensor) -> tuple[Tensor, Rows]:
    """Log weights, and each coordinate after each step."""
    v, shift, surprise = draw(anchor, noise)
    shift, determinant = project(anchor, v, shift)
    miss, rise, points = follow(anchor, v, shift)
    log_weight = anchor.log_weight + surprise - rise + dot(anchor.multiplier, miss) - jnp.log(determinant)
    points = [points[i] - anchor.point_errors[1:, i, None] for i in range(DIMENSION)]
    return jnp.where(jnp.isfinite(log_weight), log_weight, -jnp.inf), points


class Guided:
    def __init__(self, variant: Variant, work: Work) -> None:
        self.variant = variant
        self.anchor = work.anchor
        self.key = jax.random.key(1, impl=variant.generator)
        self.draw = jit(self._draw)

    def _draw(self, key: Tensor) -> Tensor:
        key, fresh = jax.random.split(key)
        return key, sample(self.anchor, normals_of(fresh, len(self.anchor.durations), self.variant.chunk))

    def answers(self, noise: Array) -> Answers:
        with jax.enable_x64():
            log_weights, points = jit(partial(sample, self.anchor))(noise)
        return as_answers(self.anchor, np.asarray(log_weights), np.stack(points, axis=1))

    def advance(self) -> int:
        with jax.enable_x64():
            self.key, found = self.draw(self.key)
        jax.block_until_ready(found)
        return self.variant.chunk * len(self.anchor.durations)
