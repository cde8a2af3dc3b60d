"""Runs srbridge and its peers in turn on the same cores, and prints medians and ratios beside their bars."""

from __future__ import annotations

import argparse
import json
import os
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from . import BenchmarkError, report
from .contest import Contest
from .guided_rows import GUIDED_ROWS
from .program import Program, output_of
from .rounds import Rounds
from .rows import LEARNT_ROWS, Benchmark
from .team import Team
from .variants import LIBRARIES
from .work import read_work

ROWS = GUIDED_ROWS | LEARNT_ROWS


def core_list(text: str) -> list[int]:
    return [int(word) for word in text.split(",")]


def parse_options() -> argparse.Namespace:
    allowed = sorted(os.sched_getaffinity(0))
    parser = argparse.ArgumentParser(prog="run.sh", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("--rows", default=",".join(ROWS), help=f"some of {', '.join(ROWS)}, with commas (default all)")
    add("--repeats", type=int, default=5, help="rounds of measurements (default 5)")
    add("--cores", type=core_list, default=allowed[:2], help="such as 0,1 (default the first two)")
    add("--jax-only", action="store_true", help="leave out PyTorch, which is slow to compile")
    add("--all-variants", action="store_true", help="also try the peers' slower variants")
    add("--json", type=Path, help="also write the results and every trial to this file")
    add("--program", type=Path, required=True, help="srbridge")
    add("--reference", type=Path, required=True, help="peer_reference, from the same sources")
    options = parser.parse_args()
    options.rows = options.rows.split(",")
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}; the rows are {', '.join(ROWS)}")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    if not set(options.cores) <= set(allowed):
        parser.error(f"--cores must be among {','.join(map(str, allowed))}")
    if options.json and (options.json.is_dir() or not os.access(options.json.parent, os.W_OK)):
        parser.error(f"cannot write {options.json}")
    return options


def run(options: argparse.Namespace, stack: ExitStack) -> None:
    cores = options.cores
    os.sched_setaffinity(0, cores)
    scratch = Path(stack.enter_context(TemporaryDirectory()))
    program = Program(options.program.resolve(), len(cores), scratch)
    setting = report.setting_of(program.path, cores, options.repeats)
    program.make_model()
    reference = scratch / "reference.json"
    reference.write_text(output_of(options.reference.resolve(), program.model))

    layouts = [[cores], [[core] for core in cores]] if len(cores) > 1 else [[cores]]
    libraries = ("jax",) if options.jax_only else LIBRARIES
    teams = [Team(library, groups, reference) for library in libraries for groups in layouts]
    for team in teams:
        stack.enter_context(closing(team))
    contest, rounds = Contest(teams, options.all_variants), Rounds()
    benchmark = Benchmark(program, read_work(reference), contest, rounds)
    readers = [book(benchmark) for name, book in ROWS.items() if name in options.rows]
    rounds.run(options.repeats)

    lines = [line for read in readers for line in read()]
    print(report.as_text(setting, lines, contest, rounds))
    if options.json:
        options.json.write_text(json.dumps(report.as_json(setting, lines, contest, rounds), indent=2) + "\n")


if __name__ == "__main__":
    try:
        with ExitStack() as resources:
            run(parse_options(), resources)
    except BenchmarkError as error:
        sys.exit(f"error: {error}")
