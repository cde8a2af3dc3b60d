"""The paper's recipe in PyTorch, in float32, eager or through torch.compile."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from .variants import Variant
from .work import FIELDS, LEARNING_RATE, Answers, Array, Work

Tensor = Any
Layers = list[tuple[Tensor, Tensor]]

torch.set_num_threads(len(os.sched_getaffinity(0)))
torch.set_flush_denormal(True)
logging.getLogger("torch.utils").setLevel(logging.ERROR)  # It warns that there is no GPU software.
# Each variant compiles the same functions for its own shapes.
torch.compiler.config.recompile_limit = 64


def tensor(values: Array) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)


def prepared(function: Callable[..., Tensor], variant: Variant) -> Any:
    return torch.compile(function, dynamic=False, fullgraph=True) if variant.compiled else function


def elu(x: Tensor) -> Tensor:
    if torch.compiler.is_compiling():  # The built-in would compile to the slower expm1.
        return torch.where(x > 0, x, x.clamp(max=0).exp() - 1)
    return torch.nn.functional.elu(x)


def network(
    layers: Layers, features_first: bool, inputs: list[Tensor], *tangents: list[Tensor]
) -> list[Tensor]:
    """The outputs, as [output][sample], and then their derivative along each tangent.

    Carrying the tangents forward is cheaper than a second backward pass through autograd.
    """
    hidden, *carried = (torch.stack(part, dim=0 if features_first else 1) for part in (inputs, *tangents))
    for depth, (weights, biases) in enumerate(layers):
        if depth > 0:
            hidden = elu(hidden)
            if carried:
                slope = hidden.clamp(max=0) + 1
                carried = [slope * tangent for tangent in carried]
        if features_first:
            hidden = torch.addmm(biases[:, None], weights, hidden)
        else:
            hidden = torch.addmm(biases, hidden, weights.T)
        carried = [weights @ tangent if features_first else tangent @ weights.T for tangent in carried]
    return [part if features_first else part.T for part in (hidden, *carried)]


class Training:
    def __init__(self, variant: Variant, work: Work, paths: int) -> None:
        self.variant = variant
        self.duration = float(work.training_grid[1])
        self.times = tensor(work.training_grid[1:, None]).repeat(1, paths)
        self.shape = (len(self.times), FIELDS, paths)
        self.layers = [(tensor(w).requires_grad_(), tensor(b).requires_grad_()) for w, b in work.layers]
        self.parameters = [part for layer in self.layers for part in layer]
        self.adam = torch.optim.Adam(self.parameters, lr=LEARNING_RATE, fused=True)
        self.loss = prepared(self._loss, variant)

    def _loss(self, samples: Tensor) -> Tensor:
        t, x, y, z, dx, dy = samples
        arguments = (self.layers, self.variant.features_first, [t, x, y, z])
        if self.variant.task == "euler":
            (outputs,) = network(*arguments)
            linear = outputs[0] * dx + outputs[1] * dy
        else:
            one, zero = torch.ones_like(t), torch.zeros_like(t)
            outputs, first, second = network(*arguments, [zero, one, zero, -y / 2], [zero, zero, one, x / 2])
            linear = self.duration * (first[0] + second[1])
        return ((self.duration * outputs.square().sum(dim=0) / t + 2 * linear) / t).sum() / self.shape[-1]

    def _backward(self, noise: Tensor) -> Tensor:
        """Leaves the gradient in the parameters. Paths are sums, since a loop would be all overhead."""
        dx, dy = (self.duration**0.5 * noise).unbind(dim=1)
        x, y = dx.cumsum(dim=0), dy.cumsum(dim=0)
        z = ((x * dy - y * dx) / 2).cumsum(dim=0)
        # A few steps at a time keep the activations in cache.
        chunks = len(noise) // (self.variant.chunk or len(noise))
        samples = torch.stack([part.reshape(chunks, -1) for part in (self.times, x, y, z, dx, dy)], dim=1)
        self.adam.zero_grad()
        total = 0
        for chunk in samples:
            loss = self.loss(chunk)
            loss.backward()
            total += loss.detach()
        return total

    def answers(self, noise: Array) -> Answers:
        loss = self._backward(tensor(noise))
        return {
            "loss": loss.numpy(),
            "gradient": torch.cat([p.grad.ravel() for p in self.parameters]).numpy(),
        }

    def advance(self) -> int:
        self._backward(torch.randn(self.shape))
        self.adam.step()
        return self.shape[0] * self.shape[-1]


class Bridges:
    def __init__(self, variant: Variant, work: Work, paths: int) -> None:
        self.variant = variant
        self.layers = [(tensor(weights), tensor(biases)) for weights, biases in work.layers]
        self.start = tensor(work.bridge_start[:, None]).repeat(1, paths)
        self.start_law = tensor(work.start_law)
        self.observed = set(work.observed_steps[:-1].tolist())
        times, durations = work.bridge_grid[:-1], -np.diff(work.bridge_grid)
        ratios = durations / times
        stretches = 1 - ratios / 2 + ratios**2 / 8
        self.log_determinant = FIELDS * float(np.log(stretches).sum())
        self.constants = list(tensor(np.stack([times, durations, ratios, np.sqrt(durations) * stretches], 1)))
        self.step = prepared(self._step, variant)

    def _step(self, point: Tensor, log_weight: Tensor, normals: Tensor, constants: Tensor) -> Tensor:
        t, duration, ratio, spread = constants
        x, y, z = point
        (outputs,) = network(self.layers, self.variant.features_first, [t.expand_as(x), x, y, z])
        increment = ratio * outputs + spread * normals
        dx, dy = increment
        change = normals.square() - increment.square() / duration
        return torch.stack([x + dx, y + dy, z + (x * dy - y * dx) / 2]), log_weight + (
            change[0] + change[1]
        ) / 2

    def _sample(self, normals_of: Callable[[int], Tensor]) -> dict[str, Tensor]:
        with torch.inference_mode():
            point, seen = self.start.clone(), []
            log_weight = torch.zeros_like(point[0])
            for step, constants in enumerate(self.constants):
                point, log_weight = self.step(point, log_weight, normals_of(step), constants)
                if step in self.observed:
                    seen.append(point)
            extended = torch.cat([torch.ones_like(point[:1]), point])
            log_weight += self.log_determinant + (extended * (self.start_law @ extended)).sum(dim=0)
            return {
                "end_points": point,
                "log_weights": log_weight,
                **statistics(torch.stack(seen), log_weight),
            }

    def answers(self, noise: Array) -> Answers:
        return {name: value.numpy() for name, value in self._sample(lambda step: tensor(noise[step])).items()}

    def advance(self) -> int:
        paths = int(self.start.shape[1])
        self._sample(lambda _: torch.randn(FIELDS, paths))
        return paths * len(self.constants)


def statistics(seen: Tensor, log_weight: Tensor) -> dict[str, Tensor]:
    """Of x, y, z, |(x, y)| and |z|, from points as [time][coordinate][path]."""
    x, y, z = seen.unbind(dim=1)
    values = torch.stack([x, y, z, torch.hypot(x, y), z.abs()], dim=1)
    weight = log_weight.softmax(dim=0)
    mean = values @ weight
    centred = values - mean[..., None]
    return {
        "log_density": log_weight.logsumexp(dim=0) - math.log(len(weight)),
        "ess_fraction": 1 / (len(weight) * weight @ weight),
        "mean": mean,
        "covariance": (centred * weight) @ centred.mT,
    }
