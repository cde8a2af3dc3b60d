"""Likelihoods by independent methods: Kalman's filter, a grid, and plain particles."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special, stats

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Linear:
    """dx = rates x dt + noise dW, from a Gaussian. Each reading is a row of `reads` times x, with an sd."""

    rates: Array
    noise: Array
    reads: Array
    sd: Array
    first_mean: Array
    first_sd: Array

    def step(self, time: float) -> tuple[Array, Array]:
        """The flow and the covariance, by Van Loan's exponential."""
        d = len(self.rates)
        block = linalg.expm(
            np.block([[-self.rates, self.noise @ self.noise.T], [0 * self.rates, self.rates.T]]) * time
        )
        return block[d:, d:].T, block[d:, d:].T @ block[:d, d:]

    def draw(self, times: Array, random: np.random.Generator) -> Array:
        points = [random.normal(self.first_mean, self.first_sd)]
        for flow, covariance in map(self.step, np.diff(times)):
            points.append(flow @ points[-1] + np.linalg.cholesky(covariance) @ random.normal(size=len(flow)))
        return random.normal(np.array(points) @ self.reads.T, self.sd)

    def filter(self, times: Array, values: Array) -> tuple[Array, Array, Array]:
        """Each row's log density given those before it, and the means and sds given all the rows."""
        mean, covariance = self.first_mean, np.diag(self.first_sd**2)
        shares, history = np.zeros(len(times)), []
        for row, gap in enumerate(np.diff(times, prepend=times[0])):
            flow, added = self.step(gap)
            mean, covariance = flow @ mean, flow @ covariance @ flow.T + added
            predicted = (flow, mean, covariance)
            for read, sd, value in zip(self.reads, self.sd, values[row], strict=True):
                shared = covariance @ read
                variance = read @ shared + sd**2
                if not np.isnan(value) and variance > 0:
                    shares[row] += stats.norm.logpdf(value, read @ mean, np.sqrt(variance))
                    mean = mean + shared * (value - read @ mean) / variance
                    covariance = covariance - np.outer(shared, shared) / variance
            history.append((mean, covariance, predicted))
        smoothed = [(mean, covariance)]
        for (mean, covariance, _), (_, _, later) in zip(history[-2::-1], history[:0:-1], strict=True):
            gain = np.linalg.solve(later[2], later[0] @ covariance).T
            next_mean, next_covariance = smoothed[-1]
            smoothed.append(
                (
                    mean + gain @ (next_mean - later[1]),
                    covariance + gain @ (next_covariance - later[2]) @ gain.T,
                )
            )
        means, covariances = (np.array(part[::-1]) for part in zip(*smoothed, strict=True))
        return shares, means, np.sqrt(np.abs(np.diagonal(covariances, axis1=1, axis2=2)))


class Grid:
    """One coordinate with constant noise on a ring of nodes, by Fourier collocation.

    A process on the line must keep away from the ends of the range. Its drift fades there, since a jump
    would ring through all the chances.
    """

    def __init__(
        self, drift: Callable[[Array], Array], sigma: float, reach: float, gap: float, size: int = 301
    ) -> None:
        self.width = 2 * reach / size
        self.nodes = self.width * (np.arange(size) - size // 2)
        waves = 2j * np.pi * np.fft.fftfreq(size, self.width)
        slope = linalg.circulant(np.fft.ifft(waves).real)
        is_periodic = np.isclose(*drift(np.array([-reach, reach])))
        speeds = drift(self.nodes) * (1 if is_periodic else np.exp(-((self.nodes / (0.9 * reach)) ** 32)))
        generator = speeds[:, None] * slope + sigma**2 / 2 * slope @ slope
        self.chances = np.maximum(linalg.expm(gap * generator), 0)

    def draw(self, start: float, rows: int, random: np.random.Generator) -> NDArray[np.int64]:
        path = [int(np.argmin(abs(self.nodes - start)))]
        while len(path) < rows:
            path.append(
                int(random.choice(len(self.nodes), p=self.chances[path[-1]] / self.chances[path[-1]].sum()))
            )
        return np.array(path)

    def exact(self, path: NDArray[np.int64]) -> float:
        return float(np.log(self.chances[path[:-1], path[1:]] / self.width).sum())

    def shares(self, first: int, densities: Array) -> Array:
        """Each row of `densities` has that of a reading, at every node."""
        law, totals = np.eye(len(self.nodes))[first], []
        for density in densities:
            law = law * density
            totals.append(law.sum())
            law = law / totals[-1] @ self.chances
        return np.log(totals)

    def noisy(self, first: int, densities: Array) -> float:
        return float(self.shares(first, densities).sum())

    def smoothed(self, first: int, densities: Array) -> Array:
        """The law at each row, given all the readings."""
        laws, later = [np.eye(len(self.nodes))[first]], np.ones(len(self.nodes))
        for density in densities[1:]:
            law = laws[-1] @ self.chances * density
            laws.append(law / law.sum())
        for row in range(len(laws) - 2, -1, -1):
            later = self.chances @ (densities[row + 1] * later)
            later /= laws[row] @ later
            laws[row] = laws[row] * later
        return np.array(laws)


class NeighbourGrid(Grid):
    """A chain that jumps between neighbours, down a potential, over a gap of 1. Its order is only 2, but its
    chances keep their digits however small they are."""

    def __init__(self, potential: Callable[[Array], Array], sigma: float, reach: float, size: int) -> None:
        self.nodes, self.width = np.linspace(-reach, reach, size, retstep=True)
        climbs, squarings = np.diff(potential(self.nodes)) / sigma**2, 16
        rates = (np.diag(np.exp(-climbs), 1) + np.diag(np.exp(climbs), -1)) * (sigma / self.width) ** 2 / 2
        step = (rates - np.diag(rates.sum(1))) / 2**squarings
        self.chances = np.eye(size) + step + step @ step / 2
        for _ in range(squarings):
            self.chances = self.chances @ self.chances
            self.chances[self.chances < 1e-150] = 0  # Denormals are slow.


def particle_filter(
    cloud: Array, cross: Callable[[Array, int], tuple[Array, Array]], rows: int, random: np.random.Generator
) -> float:
    """`cross` takes [coordinate][particle] to a row, and gives the log densities of its readings."""
    total, count = 0.0, cloud.shape[1]
    for row in range(1, rows):
        cloud, log_weights = cross(cloud, row)
        total += special.logsumexp(log_weights) - np.log(count)
        passed = np.cumsum(special.softmax(log_weights))
        cloud = cloud[:, np.searchsorted(passed[:-1], (np.arange(count) + random.uniform()) / count)]
    return total
