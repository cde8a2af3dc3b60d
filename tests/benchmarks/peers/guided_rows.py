"""The rows of the guided sampler. A rate is of effective paths, over the whole of `srbridge run`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from .program import Figures, Program
from .rounds import Series
from .rows import PERCENT, TIMES, TRIAL_SECONDS, Benchmark, Line, Reader

HORIZON = 0.1
PATHS = 100_000
STEPS = 50
PARALLEL_PATHS = 1_000_000
# Buffers that fill up once, and the allocator's whims.
MEMORY_ALLOWANCE = 1.1


def runs(benchmark: Benchmark, threads: int, sampler: str, horizon: float) -> Series:
    program = replace(benchmark.program, threads=threads)
    run = partial(program.run, sampler, "--horizon", horizon, "--paths", PATHS)
    return benchmark.rounds.add(f"{sampler} run for T = {horizon:g} on {threads} thread(s)", run)


def compare_runs(
    benchmark: Benchmark, name: str, own: tuple[str, float], other: tuple[str, float], bar: float
) -> Reader:
    """On one thread by processor time, which other load hardly changes; and on all of them by the clock."""
    threads = benchmark.program.threads
    ways = [(name, 1, "processor_rate"), (f"  on {threads} threads", threads, "rate")]
    booked = [
        (label, figure, runs(benchmark, count, *own), runs(benchmark, count, *other))
        for label, count, figure in ways[: min(threads, 2)]
    ]

    def line(label: str, figure: str, mine: Series, theirs: Series) -> Line:
        detail = f"{mine.median(figure):.2e} against {theirs.median(figure):.2e} effective paths/s"
        if not all(trial["reliable"] for trial in mine.trials + theirs.trials):
            detail += "; a run was UNRELIABLE"
        return Line(label, mine.over(theirs, figure), "{:.2f}x", detail, at_least=bar)

    return lambda: [line(*entry) for entry in booked]


def against_learnt(benchmark: Benchmark) -> Reader:
    readers = [
        compare_runs(benchmark, f"guided against learnt, T = {t:g}", ("guided", t), ("learnt", t), bar)
        for t, bar in ((HORIZON, 10), (0.001, 20))
    ]
    return lambda: [line for read in readers for line in read()]


def short_horizon(benchmark: Benchmark) -> Reader:
    name = f"guided, T = 1e-8 against {HORIZON:g}"
    return compare_runs(benchmark, name, ("guided", 1e-8), ("guided", HORIZON), 0.5)


def against_jax(benchmark: Benchmark) -> Reader:
    """Both sides draw weighted paths with a point at every node, from tables that are ready."""
    durations = benchmark.work.anchor.durations
    draw = partial(benchmark.program.draw_guided, TRIAL_SECONDS, f"{durations.sum():g}", len(durations))
    own, peer = benchmark.rounds.add("bench --sampler guided", draw), benchmark.faster_peer("guided")

    def read() -> list[Line]:
        mine, (theirs, library) = own.median("rate"), peer()
        detail = f"{mine / len(durations):.2e} paths/s; {library} {theirs / len(durations):.2e}"
        return [Line("guided drawing", mine / theirs, TIMES, detail, at_least=5)]

    return read


def fixed_run(program: Program, paths: int, steps: int) -> Figures:
    """With its steps given, a run draws each path once."""
    return program.run("guided", "--horizon", HORIZON, "--paths", paths, "--steps", steps)


def growth(benchmark: Benchmark) -> Reader:
    """On one thread. At the smaller size the bias check has stopped growing with the paths."""
    program, paths = replace(benchmark.program, threads=1), 1 << 18
    base, more_paths, more_steps = (
        benchmark.rounds.add(f"{size[0]} guided paths of {size[1]} steps", partial(fixed_run, program, *size))
        for size in ((paths, STEPS), (10 * paths, STEPS), (paths, 10 * STEPS))
    )

    def line(name: str, larger: Series, figure: str, unit: str, bar: float | None) -> Line:
        detail = f"{base.median(figure):.3g} {unit} to {larger.median(figure):.3g} {unit}"
        return Line(name, larger.over(base, figure), "{:.2f}x", detail, at_most=bar)

    return lambda: [
        line("guided, time for 10x the paths", more_paths, "processor_seconds", "s", 11),
        line("  peak memory", more_paths, "peak_megabytes", "MB", MEMORY_ALLOWANCE),
        line("guided, time for 10x the steps", more_steps, "processor_seconds", "s", 11),
        line("  peak memory", more_steps, "peak_megabytes", "MB", None),
    ]


def parallel(benchmark: Benchmark) -> Reader:
    """By the clock in the loops, as in the scaling study. The whole process includes the start of MPI."""
    cores = benchmark.program.threads
    alone = replace(benchmark.program, threads=1)
    layouts = {"1 thread": alone, "ranks": replace(alone, ranks=cores), "threads": benchmark.program}
    works: dict[str, Callable[[Program], Figures]] = {
        "guided": lambda program: fixed_run(program, PARALLEL_PATHS, STEPS),
        "learnt sampling": lambda program: program.sample(65536, 400),
        "training": lambda program: program.train_paper(600, 1000),
    }
    booked = {
        (work, layout): benchmark.rounds.add(f"{work} on {layout}", partial(measure, program))
        for work, measure in works.items()
        for layout, program in layouts.items()
    }

    def line(work: str, layout: str) -> Line:
        one, many = booked[work, "1 thread"], booked[work, layout]
        detail = f"{one.median('loop_seconds'):.2f} s to {many.median('loop_seconds'):.2f} s"
        detail += f"; whole process {one.over(many, 'seconds') / cores:.0%}"
        efficiency = one.over(many, "loop_seconds") / cores
        return Line(f"{work}, efficiency of {cores} {layout}", efficiency, PERCENT, detail, at_least=0.9)

    return lambda: [line(work, layout) for work in works for layout in ("ranks", "threads")]


GUIDED_ROWS: dict[str, Callable[[Benchmark], Reader]] = {
    "guided": against_learnt,
    "short": short_horizon,
    "guided-jax": against_jax,
    "guided-growth": growth,
    "parallel": parallel,
}
