"""Repeats measurements in turn, so that all meet the same changing load on the machine."""

from __future__ import annotations

import statistics
from collections.abc import Callable
from dataclasses import dataclass, field

from . import say
from .program import Figures


@dataclass
class Series:
    measure: Callable[[], Figures]
    once: bool
    trials: list[Figures] = field(default_factory=list)

    def median(self, figure: str) -> float:
        return statistics.median(trial[figure] for trial in self.trials)

    def over(self, other: Series, figure: str) -> float:
        """The median of the ratios within a round, from which a slow change of load cancels."""
        pairs = zip(self.trials, other.trials, strict=True)
        return statistics.median(mine[figure] / theirs[figure] for mine, theirs in pairs)


@dataclass
class Rounds:
    series: dict[str, Series] = field(default_factory=dict)

    def add(self, name: str, measure: Callable[[], Figures], once: bool = False) -> Series:
        """Rows that ask for the same name share its trials."""
        return self.series.setdefault(name, Series(measure, once))

    def run(self, repeats: int) -> None:
        """What is too long to repeat goes in the middle round."""
        for repeat in range(repeats):
            say(f"round {repeat + 1} of {repeats}")
            for series in self.series.values():
                if not series.once or repeat == repeats // 2:
                    series.trials.append(series.measure())
