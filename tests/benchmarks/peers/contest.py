"""Checks that the peers do srbridge's work, and picks the variants that are worth timing against it."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from . import BenchmarkError, say
from .team import Team
from .variants import Variant, variants_of

# srbridge approximates the ELU to a few millionths, and a gradient's terms cancel, which magnifies that.
TOLERANCE = 1e-3
HEATS = 3
HEAT_SECONDS = 0.2


@dataclass
class Entry:
    team: Team
    variant: Variant
    heats: list[float] = field(default_factory=list)

    @property
    def best(self) -> float:
        """Other load only slows a trial, so the best of a few ranks variants better than their median."""
        return max(self.heats)

    @property
    def name(self) -> str:
        return f"{self.variant.task}: {self.variant}, {self.team.label}"


@dataclass
class Contest:
    teams: list[Team]
    all_variants: bool
    differences: dict[Variant, dict[str, float]] = field(default_factory=dict)
    entries: dict[str, list[Entry]] = field(default_factory=dict)

    def finalists(self, task: str) -> list[Entry]:
        """The best two, and the best of each library."""
        if task not in self.entries:
            self._hold_heats(task)
        ranked = self.entries[task]
        leaders = {entry.variant.library: entry for entry in reversed(ranked)}.values()
        return [entry for place, entry in enumerate(ranked) if place < 2 or entry in leaders]

    def _hold_heats(self, task: str) -> None:
        say(f"compiling and checking the peers: {task}")
        variants = variants_of(task, self.all_variants)
        with ThreadPoolExecutor(len(self.teams)) as pool:
            by_team = list(pool.map(lambda team: self._enter(team, variants), self.teams))
        entries = [entry for part in by_team for entry in part]
        for _ in range(HEATS):
            for entry in entries:
                entry.heats.append(entry.team.rate(entry.variant, HEAT_SECONDS))
        self.entries[task] = sorted(entries, key=lambda entry: -entry.best)

    def _enter(self, team: Team, variants: list[Variant]) -> list[Entry]:
        entries = [Entry(team, variant) for variant in variants if variant.library == team.library]
        for entry in entries:
            if len(team.processes) == 1:
                self._check(entry)
            team.rate(entry.variant, 0)
        return entries

    def _check(self, entry: Entry) -> None:
        variant = entry.variant
        found = self.differences[variant] = entry.team.differences(variant)
        wrong = [f"{name} by {value:.1e}" for name, value in found.items() if not value <= TOLERANCE]
        if wrong:
            raise BenchmarkError(
                f"{variant.task} ({variant}) does not do srbridge's work. "
                f"It differs in {', '.join(wrong)}, where {TOLERANCE:.0e} is allowed"
            )
