"""The ways of writing each task that the peers try."""

from __future__ import annotations

from dataclasses import dataclass, replace

LIBRARIES = ("jax", "torch")


@dataclass(frozen=True)
class Variant:
    library: str
    task: str  # euler or divergence, which are training losses; bridges, which are learnt; or guided.
    chunk: int = 0  # Training: the steps that go through the network at once, 0 for all. Bridges: the paths.
    features_first: bool = True  # Whether activations are [feature][sample].
    cumulative: bool = False  # JAX: training paths by cumulative sums, not a scan.
    generator: str = "threefry2x32"  # JAX.
    noise_ahead: bool = False  # JAX: bridges draw all their noise before the first step.
    compiled: bool = False  # PyTorch.

    @property
    def samples(self) -> bool:
        return self.task in ("bridges", "guided")

    def __str__(self) -> str:
        unit = "paths" if self.samples else "steps"
        words = [f"{self.chunk or 'all'} {unit} at once"]
        if self.library == "torch":
            words.append("compiled" if self.compiled else "eager")
        elif not self.samples:
            words.append("cumsum" if self.cumulative else "scan")
        unusual = {
            "samples first": not self.features_first,
            "noise ahead": self.noise_ahead,
            self.generator: self.generator != Variant.generator,
        }
        return ", ".join([self.library, *words, *(word for word, holds in unusual.items() if holds)])


def variants_of(task: str, everything: bool) -> list[Variant]:
    """The likely winners; with `everything`, also those that lost on the development machine."""
    if task == "guided":
        jax = Variant("jax", task, 1024)
        likely = [jax, replace(jax, chunk=4096)]
        others = [replace(jax, chunk=256), replace(jax, chunk=16384), replace(jax, generator="rbg")]
        return likely + (others if everything else [])
    if task == "bridges":
        jax, torch = Variant("jax", task, 1024), Variant("torch", task, 4096)
        likely = [replace(jax, chunk=4096)]
        others = [replace(jax, chunk=256), replace(jax, noise_ahead=True), replace(torch, chunk=16384)]
    else:
        jax, torch = Variant("jax", task, 50 if task == "euler" else 25), Variant("torch", task)
        likely = [replace(jax, cumulative=True)]
        others = [replace(jax, chunk=chunk) for chunk in (0, 10, 100)]
        others += [replace(torch, chunk=125, compiled=compiled) for compiled in (False, True)]
    others += [replace(jax, generator="rbg"), *(replace(v, features_first=False) for v in (jax, torch))]
    return [jax, *likely, torch, replace(torch, compiled=True), *(others if everything else [])]
