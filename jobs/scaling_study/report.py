"""Speed-up and efficiency from the runs, as CSV and as a table."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, median

from .launch import Layout
from .study import PHASES, Run


@dataclass(frozen=True)
class Outcome:
    """One activity on one layout, over the repeats."""

    activity: str
    layout: Layout
    ideal_speedup: float
    paths: float
    loop_seconds: float
    command_seconds: float
    speedups: list[float]  # Each against the baseline's run of the same repeat.
    phases: dict[str, float]

    @property
    def speedup(self) -> float:
        return median(self.speedups)

    @property
    def efficiency(self) -> float:
        return self.speedup / self.ideal_speedup

    @property
    def efficiency_range(self) -> tuple[float, float]:
        return min(self.speedups) / self.ideal_speedup, max(self.speedups) / self.ideal_speedup


def summarise(runs: list[Run], layouts: list[Layout]) -> list[Outcome]:
    """The first layout is the baseline. Speed is paths a second, which serves both kinds of study."""
    baseline = {
        (run.activity, run.repeat): run.paths / run.loop_seconds for run in runs if run.layout == layouts[0]
    }
    outcomes = []
    for activity in dict.fromkeys(run.activity for run in runs):
        for layout in layouts:
            own = [run for run in runs if (run.activity, run.layout) == (activity, layout)]
            outcomes.append(
                Outcome(
                    activity,
                    layout,
                    ideal_speedup=layout.cores / layouts[0].cores,
                    paths=own[0].paths,
                    loop_seconds=median(run.loop_seconds for run in own),
                    command_seconds=median(run.command_seconds for run in own),
                    speedups=[run.paths / run.loop_seconds / baseline[activity, run.repeat] for run in own],
                    phases={phase: fmean(run.phases[phase] for run in own) for phase in PHASES},
                )
            )
    return outcomes


def shared_columns(item: Run | Outcome) -> dict[str, object]:
    return {
        "activity": item.activity,
        "ranks": item.layout.ranks,
        "threads": item.layout.threads,
        "cores": item.layout.cores,
        "paths": round(item.paths),
        "loop_seconds": item.loop_seconds,
        "command_seconds": item.command_seconds,
        **{f"{phase}_seconds": item.phases[phase] for phase in PHASES},
    }


def write_csv(path: Path, rows: list[dict[str, object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow(f"{value:.6g}" if isinstance(value, float) else value for value in row.values())


def write_runs(path: Path, runs: list[Run]) -> None:
    write_csv(path, [{"repeat": run.repeat, **shared_columns(run)} for run in runs])


def write_outcomes(path: Path, kind: str, outcomes: list[Outcome]) -> None:
    rows: list[dict[str, object]] = [
        {
            "study": kind,
            **shared_columns(outcome),
            "speedup": outcome.speedup,
            "efficiency": outcome.efficiency,
            "efficiency_min": outcome.efficiency_range[0],
            "efficiency_max": outcome.efficiency_range[1],
        }
        for outcome in outcomes
    ]
    write_csv(path, rows)


def table(outcomes: list[Outcome]) -> str:
    rows = [["", "layout", "paths", "loop s", "speed-up", "efficiency", "range", "command s", *PHASES]]
    for outcome in outcomes:
        low, high = outcome.efficiency_range
        total = sum(outcome.phases.values())
        rows.append(
            [
                outcome.activity,
                str(outcome.layout),
                f"{outcome.paths:.0f}",
                f"{outcome.loop_seconds:.3f}",
                f"{outcome.speedup:.2f}",
                f"{outcome.efficiency:.1%}",
                f"{100 * low:.0f}-{high:.0%}",
                f"{outcome.command_seconds:.3f}",
                *(f"{outcome.phases[phase] / total:.1%}" for phase in PHASES),
            ]
        )
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]))]
    return "\n".join("  ".join(cell.rjust(widths[i]) for i, cell in enumerate(row)) for row in rows)
