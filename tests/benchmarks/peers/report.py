"""The results, as tables and as JSON."""

from __future__ import annotations

import platform
import re
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from .contest import TOLERANCE, Contest
from .program import output_of
from .rounds import Rounds
from .rows import Line
from .variants import LIBRARIES


def setting_of(program: Path, cores: list[int], repeats: int) -> dict[str, str]:
    processor = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return {
        "processor": processor[1] if processor else platform.machine(),
        "cores": ",".join(map(str, cores)),
        "repeats": str(repeats),
        "program": output_of(program, "--version").strip(),
        "python": platform.python_version(),
        **{library: version(library) for library in LIBRARIES},
    }


def _table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _cells(line: Line) -> list[str]:
    bounds = {">= ": line.at_least, "<= ": line.at_most}
    bar = "".join(sign + line.style.format(bound) for sign, bound in bounds.items() if bound is not None)
    verdict = {True: "met", False: "MISSED", None: ""}[line.met]
    return [line.name, line.style.format(line.value), bar, verdict, line.detail]


def _peer_tables(contest: Contest, rounds: Rounds) -> list[str]:
    rates = [["Peers, in samples or steps a second", "Best heat", "Median"]]
    agreement = [[f"Largest relative difference from srbridge (at most {TOLERANCE:.0e})", *LIBRARIES]]
    for task, entries in contest.entries.items():
        for entry in entries:
            final = rounds.series.get(entry.name)
            rates.append([entry.name, f"{entry.best:.2e}", f"{final.median('rate'):.2e}" if final else ""])
        found = {entry.variant: contest.differences[entry.variant] for entry in entries}
        for name in found[entries[0].variant]:
            each = [[found[v][name] for v in found if v.library == library] for library in LIBRARIES]
            agreement.append([f"{task}: {name}", *(f"{max(part):.1e}" if part else "" for part in each)])
    return [_table(agreement), _table(rates)] if contest.entries else []


def as_text(setting: dict[str, str], lines: list[Line], contest: Contest, rounds: Rounds) -> str:
    results = [["Work", "Result", "Bar", "", "Medians"], *map(_cells, lines)]
    tables = [
        _table([list(item) for item in setting.items()]),
        *_peer_tables(contest, rounds),
        _table(results),
    ]
    return "\n\n".join(tables)


def as_json(
    setting: dict[str, str], lines: list[Line], contest: Contest, rounds: Rounds
) -> dict[str, object]:
    return {
        **setting,
        "rows": [{**asdict(line), "met": line.met} for line in lines],
        "differences": {
            f"{variant.task}: {variant}": found for variant, found in contest.differences.items()
        },
        "heats": {entry.name: entry.heats for entries in contest.entries.values() for entry in entries},
        "trials": {name: series.trials for name, series in rounds.series.items()},
    }
