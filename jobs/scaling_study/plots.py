"""Speed-up, efficiency and time by phase, with a panel for each activity."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .report import Outcome

Axes = Any

# From Okabe and Ito's palette, which stays distinct under every common colour blindness.
BLUE, VERMILION, GREEN, YELLOW, GREY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#999999"
PHASE_STYLES = {
    "compute": ("simulate and compute", BLUE),
    "allreduce": ("allreduce", VERMILION),
    "waiting": ("waiting", YELLOW),
    "io": ("I/O", GREEN),
    "other": ("other", GREY),
}


def draw_against_cores(axes: Axes, outcomes: list[Outcome], unit: Callable[[Outcome], float]) -> None:
    """Speed-ups in the given unit, with bars over the range of the repeats."""
    ideal = {item.layout.cores: item.ideal_speedup / unit(item) for item in outcomes}
    axes.plot(list(ideal), list(ideal.values()), "--", color=GREY, label="ideal")
    families = {
        ("ranks", BLUE, "o"): [item for item in outcomes if item.layout.threads == 1],
        ("threads", VERMILION, "s"): [item for item in outcomes if item.layout.ranks == 1],
        ("ranks and threads", GREEN, "D"): [
            item for item in outcomes if item.layout.ranks > 1 and item.layout.threads > 1
        ],
    }
    for (label, colour, marker), family in families.items():
        if all(item.layout.cores == 1 for item in family):
            continue
        cores = [item.layout.cores for item in family]
        axes.errorbar(
            cores,
            [item.speedup / unit(item) for item in family],
            yerr=[
                [(item.speedup - min(item.speedups)) / unit(item) for item in family],
                [(max(item.speedups) - item.speedup) / unit(item) for item in family],
            ],
            fmt=marker + ("-" if len(set(cores)) == len(cores) else ""),
            color=colour,
            markerfacecolor="none",
            capsize=3,
            label=label,
        )
    axes.set_xscale("log", base=2)
    axes.set_xticks(list(ideal), [str(count) for count in ideal], rotation=45 if max(ideal) > 999 else 0)
    axes.set_xlabel("cores")
    axes.grid(color="#e5e5e5")


def draw_speedup(axes: Axes, outcomes: list[Outcome]) -> None:
    draw_against_cores(axes, outcomes, lambda _: 1)
    axes.set_yscale("log", base=2)
    ideal = sorted({item.ideal_speedup for item in outcomes})
    axes.set_yticks(ideal, [f"{value:g}" for value in ideal])
    axes.set_ylabel(f"speed-up over {outcomes[0].layout}")


def draw_efficiency(axes: Axes, outcomes: list[Outcome]) -> None:
    draw_against_cores(axes, outcomes, lambda item: item.ideal_speedup / 100)
    axes.set_ylim(0, max(110, axes.get_ylim()[1]))
    axes.set_ylabel(f"efficiency against {outcomes[0].layout} (%)")


def draw_phases(axes: Axes, outcomes: list[Outcome]) -> None:
    names = [str(item.layout) for item in outcomes]
    left = [0.0] * len(outcomes)
    for phase, (label, colour) in PHASE_STYLES.items():
        seconds = [item.phases[phase] for item in outcomes]
        axes.barh(names, seconds, left=left, color=colour, label=label)
        left = [edge + seconds[i] for i, edge in enumerate(left)]
    axes.set_xlim(0, 1.05 * max(left))
    axes.invert_yaxis()
    axes.set_xlabel("seconds of the whole command")
    axes.set_ylabel("ranks x threads")


def draw_all(folder: Path, kind: str, outcomes: list[Outcome]) -> None:
    activities = list(dict.fromkeys(item.activity for item in outcomes))
    for name, draw in (("speedup", draw_speedup), ("efficiency", draw_efficiency), ("phases", draw_phases)):
        figure = Figure(figsize=(4.5 * max(2, len(activities)), 4))
        figure.subplots_adjust(left=0.1, right=0.98, top=0.92, bottom=0.25, wspace=0.3)
        for column, activity in enumerate(activities):
            axes = figure.add_subplot(1, len(activities), column + 1, title=f"{activity}, {kind} scaling")
            draw(axes, [item for item in outcomes if item.activity == activity])
        figure.legend(*axes.get_legend_handles_labels(), loc="lower center", ncol=5, frameon=False)
        figure.savefig(folder / f"{name}.png", dpi=150)
