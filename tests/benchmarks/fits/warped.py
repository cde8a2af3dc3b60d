"""Gompertz's model, whose logarithm is linear, so that Kalman's filter knows its likelihood and its paths."""

from dataclasses import dataclass

import numpy as np
from known_data import Known
from scipy import stats
from solvers import Array


@dataclass(frozen=True)
class Gompertz:
    """u = log x has the drift -rate u and the noise sigma, and starts at `start`."""

    rate: float = 1
    sigma: float = 0.8
    start: float = 0.3

    def model(self) -> str:
        """A row reads x exactly, or its logarithm with the error `sd`."""
        return (
            "coordinates = x\nconvention = stratonovich\nfield = sigma*x\ndrift = -rate*x*log(x)\n"
            f"[observations]\nx = x\ny = log(x) +- sd\n[initial]\nx = exp({self.start})\n"
            f"[parameters]\nrate = {self.rate} in (0, inf)\nsigma = {self.sigma} in (0, inf)"
        )

    def step(self, gap: float) -> tuple[float, float]:
        """The flow and the variance."""
        return np.exp(-self.rate * gap), -(self.sigma**2) * np.expm1(-2 * self.rate * gap) / (2 * self.rate)

    def draw(self, times: Array, sds: Array, random: np.random.Generator) -> Array:
        """Readings of u. An sd of NaN gives none, and one of 0 an exact one."""
        points = [self.start]
        for flow, variance in map(self.step, np.diff(times)):
            points.append(random.normal(flow * points[-1], np.sqrt(variance)))
        return points + sds * random.normal(size=len(times))

    def filter(self, times: Array, values: Array, sds: Array) -> tuple[Array, Array, Array]:
        """Each row's share, and then the mean and the variance of u given the rows up to it."""
        mean, variance, found = self.start, 0.0, []
        for gap, value, sd in zip(np.diff(times, prepend=times[0]), values, sds, strict=True):
            flow, added = self.step(gap)
            mean, variance, share = flow * mean, flow**2 * variance + added, 0.0
            if not np.isnan(value):
                total = variance + sd**2
                share = stats.norm.logpdf(value, mean, np.sqrt(total)) - (value if sd == 0 else 0)
                mean, variance = mean + variance / total * (value - mean), variance * sd**2 / total
            found.append((share, mean, variance))
        shares, means, variances = np.transpose(found)
        return shares, means, variances

    def smooth(self, times: Array, values: Array, sds: Array) -> tuple[Array, Array, Array]:
        """The means and the variances of u given all the rows, and its covariance with the next."""
        _, means, variances = self.filter(times, values, sds)
        covariances = np.zeros(len(times) - 1)
        for row in range(len(times) - 2, -1, -1):
            flow, added = self.step(times[row + 1] - times[row])
            predicted = flow**2 * variances[row] + added
            gain = flow * variances[row] / predicted
            means[row] += gain * (means[row + 1] - flow * means[row])
            variances[row] += gain**2 * (variances[row + 1] - predicted)
            covariances[row] = gain * variances[row + 1]
        return means, variances, covariances

    def known(self, times: Array, values: Array, sds: Array) -> Known:
        columns = {
            "t": times,
            "x": np.where(sds == 0, np.exp(values), np.nan),
            "y": np.where(sds > 0, values, np.nan),
            "sd": np.where(sds > 0, sds, 1),
        }
        return Known(self.model(), columns, self.filter(times, values, sds)[0].sum())
