"""The paper's recipe in JAX, in float32. An iteration, or a batch of bridges, is one jitted call."""

from __future__ import annotations

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .variants import Variant
from .work import FIELDS, LEARNING_RATE, Answers, Array, Work

Tensor = Any
Layers = list[tuple[Tensor, Tensor]]

# XLA stops at 256 bits unless told otherwise.
jit = partial(jax.jit, compiler_options={"xla_cpu_prefer_vector_width": 512})
# So many iterations are queued at once, which hides the cost of a call.
QUEUED = 4


# jax.nn.elu takes the slower expm1, and its derivative does not reuse its value.
def _elu(x: Tensor) -> Tensor:
    return jnp.where(x > 0, x, jnp.exp(x) - 1)


def _elu_with_tangent(primals: tuple[Tensor], tangents: tuple[Tensor]) -> tuple[Tensor, Tensor]:
    value = elu(*primals)
    return value, tangents[0] * jnp.where(value > 0, 1, value + 1)


elu = jax.custom_jvp(_elu)
elu.defjvp(_elu_with_tangent)


def network(layers: Layers, features_first: bool, *inputs: Tensor) -> tuple[Tensor, Tensor]:
    """Takes and gives one vector of samples for each feature."""
    hidden = jnp.stack(inputs, axis=0 if features_first else 1)
    for depth, (weights, biases) in enumerate(layers):
        if depth > 0:
            hidden = elu(hidden)
        hidden = weights @ hidden + biases[:, None] if features_first else hidden @ weights.T + biases
    return (hidden[0], hidden[1]) if features_first else (hidden[:, 0], hidden[:, 1])


def heun_step(point: Tensor, dx: Tensor, dy: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """On the Heisenberg group, the corrector's terms cancel."""
    x, y, z = point
    return x + dx, y + dy, z + (x * dy - y * dx) / 2


def simulate(cumulative: bool, dx: Tensor, dy: Tensor) -> Tensor:
    """The coordinates after each step from the origin, each as [step][path]."""
    if not cumulative:
        origin = (jnp.zeros_like(dx[0]),) * 3
        return lax.scan(lambda point, step: (heun_step(point, *step),) * 2, origin, (dx, dy))[1]
    x, y = jnp.cumsum(dx, axis=0), jnp.cumsum(dy, axis=0)
    return x, y, jnp.cumsum((x * dy - y * dx) / 2, axis=0)


class Training:
    def __init__(self, variant: Variant, work: Work, paths: int) -> None:
        self.variant = variant
        self.times = work.training_grid[1:].astype(np.float32)
        self.duration = float(work.training_grid[1])
        self.shape = (len(self.times), FIELDS, paths)
        self.layers = jax.tree.map(jnp.asarray, work.layers)
        mean, square = (jax.tree.map(jnp.zeros_like, self.layers) for _ in range(2))
        self.state = (self.layers, mean, square, jnp.float32(0), jax.random.key(1, impl=variant.generator))
        self.iterate = jit(self._iterate)

    def _loss(self, layers: Layers, samples: list[Tensor]) -> Tensor:
        t, x, y, z, dx, dy = (part.ravel() for part in samples)
        outputs = partial(network, layers, self.variant.features_first, t)
        if self.variant.task == "euler":
            first, second = outputs(x, y, z)
            linear = first * dx + second * dy
        else:
            (first, second), derivative = jax.linearize(outputs, x, y, z)
            one, zero = jnp.ones_like(t), jnp.zeros_like(t)
            linear = self.duration * (derivative(one, zero, -y / 2)[0] + derivative(zero, one, x / 2)[1])
        return jnp.sum((self.duration * (first**2 + second**2) / t + 2 * linear) / t) / self.shape[-1]

    def _loss_and_gradient(self, layers: Layers, noise: Tensor) -> Tensor:
        dx, dy = (self.duration**0.5 * noise[:, field] for field in range(FIELDS))
        times = jnp.broadcast_to(self.times[:, None], dx.shape)
        samples = [times, *simulate(self.variant.cumulative, dx, dy), dx, dy]
        differentiate = partial(jax.value_and_grad(self._loss), layers)
        if not self.variant.chunk:
            return differentiate(samples)
        # A few steps at a time keep the activations in cache.
        chunks = [part.reshape(len(self.times) // self.variant.chunk, -1) for part in samples]
        return jax.tree.map(lambda parts: parts.sum(axis=0), lax.map(differentiate, chunks))

    def _iterate(self, state: Tensor) -> Tensor:
        layers, mean, square, count, key = state
        key, fresh = jax.random.split(key)
        _, gradient = self._loss_and_gradient(layers, jax.random.normal(fresh, self.shape))
        count += 1
        mean = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, mean, gradient)
        square = jax.tree.map(lambda s, g: 0.999 * s + 0.001 * g * g, square, gradient)

        def adam(value: Tensor, m: Tensor, s: Tensor) -> Tensor:
            return value - LEARNING_RATE * m / (1 - 0.9**count) / (jnp.sqrt(s / (1 - 0.999**count)) + 1e-8)

        return jax.tree.map(adam, layers, mean, square), mean, square, count, key

    def answers(self, noise: Array) -> Answers:
        loss, gradient = jit(self._loss_and_gradient)(self.layers, noise)
        parts = [np.ravel(part) for part in jax.tree.leaves(gradient)]
        return {"loss": np.asarray(loss), "gradient": np.concatenate(parts)}

    def advance(self) -> int:
        for _ in range(QUEUED):
            self.state = self.iterate(self.state)
        jax.block_until_ready(self.state)
        return QUEUED * self.shape[0] * self.shape[-1]


class Bridges:
    def __init__(self, variant: Variant, work: Work, paths: int) -> None:
        self.variant = variant
        self.work = work
        self.paths = paths
        self.layers = jax.tree.map(jnp.asarray, work.layers)
        self.key = jax.random.key(1, impl=variant.generator)
        self.draw = jit(self._draw)

    def _sample(self, layers: Layers, noise: Tensor, normals_of: Tensor) -> dict[str, Tensor]:
        """`normals_of` turns one step's entry of `noise` into its normals."""
        work = self.work

        def step(carry: Tensor, inputs: Tensor) -> Tensor:
            point, log_weight, seen = carry
            t, duration, slot, entry = inputs
            normals = normals_of(entry)
            outputs = network(layers, self.variant.features_first, jnp.full(self.paths, t), *point)
            ratio = duration / t
            stretch = 1 - ratio / 2 + ratio**2 / 8
            dx, dy = (ratio * outputs[j] + jnp.sqrt(duration) * stretch * normals[j] for j in range(FIELDS))
            log_weight += (normals[0] ** 2 + normals[1] ** 2 - (dx**2 + dy**2) / duration) / 2
            point = jnp.stack(heun_step(point, dx, dy))
            return (point, log_weight + FIELDS * jnp.log(stretch), seen.at[slot].set(point)), None

        start = jnp.broadcast_to(jnp.asarray(work.bridge_start)[:, None], (3, self.paths))
        carry = (start, jnp.zeros(self.paths), jnp.zeros((len(work.observed_steps), *start.shape)))
        steps = (work.bridge_grid[:-1], -np.diff(work.bridge_grid), work.slots, noise)
        (end, log_weight, seen), _ = lax.scan(step, carry, steps)
        extended = jnp.concatenate([jnp.ones((1, self.paths)), end])
        log_weight += jnp.sum(extended * (work.start_law @ extended), axis=0)
        return {"end_points": end, "log_weights": log_weight, **statistics(seen[:-1], log_weight)}

    def _draw(self, layers: Layers, key: Tensor) -> Tensor:
        keys = jax.random.split(key, len(self.work.bridge_grid))
        if self.variant.noise_ahead:
            noise = jax.random.normal(keys[1], (len(keys) - 1, FIELDS, self.paths))
            return keys[0], self._sample(layers, noise, jnp.asarray)
        return keys[0], self._sample(layers, keys[1:], partial(jax.random.normal, shape=(FIELDS, self.paths)))

    def answers(self, noise: Array) -> Answers:
        found = jit(partial(self._sample, normals_of=jnp.asarray))(self.layers, noise)
        return {name: np.asarray(value) for name, value in found.items()}

    def advance(self) -> int:
        self.key, found = self.draw(self.layers, self.key)
        jax.block_until_ready(found)
        return self.paths * (len(self.work.bridge_grid) - 1)


def statistics(seen: Tensor, log_weight: Tensor) -> dict[str, Tensor]:
    """Of x, y, z, |(x, y)| and |z|, from points as [time][coordinate][path]."""
    x, y, z = seen[:, 0], seen[:, 1], seen[:, 2]
    values = jnp.stack([x, y, z, jnp.sqrt(x**2 + y**2), jnp.abs(z)], axis=1)
    weight = jax.nn.softmax(log_weight)
    mean = values @ weight
    centred = values - mean[..., None]
    return {
        "log_density": jax.nn.logsumexp(log_weight) - jnp.log(len(weight)),
        "ess_fraction": 1 / (len(weight) * weight @ weight),
        "mean": mean,
        "covariance": (centred * weight) @ centred.mT,
    }
