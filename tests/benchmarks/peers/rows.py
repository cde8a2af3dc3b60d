"""What is measured, and its bar. A row books its measurements, and gives a function that reads them later."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from . import BenchmarkError, say
from .contest import Contest, Entry
from .program import Figures, Program
from .rounds import Rounds, Series
from .work import Work

TRIAL_SECONDS = 1.0
SAMPLED_PATHS = 16384  # For each thread.
PAPER_ERROR = 0.12
ITERATION_LADDER = (25, 35, 50, 70, 100, 140, 200, 280, 400, 560, 800, 1100, 1600)
WIDTHS = (32, 64, 128)


@dataclass(frozen=True)
class Line:
    name: str
    value: float
    style: str  # A format for the value and its bar.
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool | None:
        if self.at_least is not None:
            return self.value >= self.at_least
        return None if self.at_most is None else self.value <= self.at_most


Reader = Callable[[], list[Line]]
TIMES, PERCENT = "{:.1f}x", "{:.1%}"


@dataclass(frozen=True)
class Benchmark:
    program: Program
    work: Work
    contest: Contest
    rounds: Rounds

    def bench(self, *options: str) -> Series:
        return self.rounds.add(
            " ".join(["bench", *options]), partial(self.program.bench, TRIAL_SECONDS, *options)
        )

    def faster_peer(self, task: str) -> Callable[[], tuple[float, str]]:
        """The highest median rate among the finalists, and whose it is."""

        def measure(entry: Entry) -> Figures:
            return {"rate": entry.team.rate(entry.variant, TRIAL_SECONDS)}

        booked = [
            (self.rounds.add(entry.name, partial(measure, entry)), entry.variant.library)
            for entry in self.contest.finalists(task)
        ]
        return lambda: max((series.median("rate"), library) for series, library in booked)

    def against_recipe(self, name: str, own: Series, what: str, bar: float) -> Reader:
        """The peer's recipe is not run to its end: its time is extrapolated from its rate."""
        peer = self.faster_peer("euler")

        def read() -> list[Line]:
            rate, library = peer()
            seconds, recipe = own.median("seconds"), self.work.recipe_samples / rate
            detail = f"{what} in {seconds:.3g} s; {library} trains for {recipe:.0f} s (extrapolated)"
            return [Line(name, recipe / seconds, TIMES, detail, at_least=bar)]

        return read


def training(loss: str, name: str, bar: float | None, benchmark: Benchmark) -> Reader:
    own, peer = benchmark.bench("--loss", loss), benchmark.faster_peer(loss)

    def read() -> list[Line]:
        rate, library = peer()
        detail = f"{own.median('rate'):.2e} samples/s; {library} {rate:.2e}"
        return [Line(name, own.median("rate") / rate, TIMES, detail, at_least=bar)]

    return read


def share_line(name: str, own: Series, bar: float) -> Line:
    return Line(name, own.median("share"), PERCENT, f"{own.median('rate'):.2e} samples/s", at_least=bar)


def peak(benchmark: Benchmark) -> Reader:
    own = benchmark.bench("--loss", "euler")
    alone = replace(benchmark.program, threads=1)
    single = benchmark.rounds.add("bench on 1 thread", partial(alone.bench, TRIAL_SECONDS))
    return lambda: [
        share_line("denoising, share of peak", own, 0.65),
        share_line("  on one thread", single, 0.65),
    ]


def sampling(benchmark: Benchmark) -> Reader:
    """Both sides take the same weighted steps of order 1, and give log p, the ESS and weighted moments.

    srbridge's loops also run a pilot and a bias check, and gather quantiles, unweighted moments, standard
    errors and distances from the geodesic. The first line counts their time and credits none of them.
    """
    paths, steps = SAMPLED_PATHS * benchmark.program.threads, len(benchmark.work.bridge_grid) - 1
    own = benchmark.rounds.add("sample", partial(benchmark.program.sample, paths, steps))
    peer = benchmark.faster_peer("bridges")

    def read() -> list[Line]:
        rate, library = peer()
        useful = paths * steps / own.median("loop_seconds")
        # The paths beyond those asked for are the bias check's, which have half the steps.
        taken = useful * (1 + own.median("sampled_paths") / paths) / 2
        detail = f"{useful:.2e} steps/s; {library} {rate:.2e}"
        return [
            Line("bridge sampling", useful / rate, TIMES, detail, at_least=2.5),
            Line("  with the bias check's steps", taken / rate, TIMES, f"{taken:.2e} steps/s"),
        ]

    return read


def paper_error(benchmark: Benchmark) -> Reader:
    say(f"finding the iterations for a score error of {PAPER_ERROR:.0%}")
    for iterations in ITERATION_LADDER:
        train = partial(benchmark.program.train_default, iterations)
        if (error := train()["error"]) <= PAPER_ERROR:
            own = benchmark.rounds.add(f"train {iterations} iterations", train)
            what = f"{error:.1%} after {iterations} iterations"
            return benchmark.against_recipe(f"{PAPER_ERROR:.0%} score error, sooner by", own, what, 200)
    raise BenchmarkError(f"the score error is still {error:.1%} after {iterations} iterations")


def minute(benchmark: Benchmark) -> Reader:
    """The learning rate's schedule needs the iterations beforehand, so a pilot finds how many fit."""

    def train() -> Figures:
        iterations = 4000
        pilot = benchmark.program.train_default(iterations)
        # Ten seconds are left for a change of load.
        spare = 50 - (pilot["seconds"] - pilot["loop_seconds"])
        iterations = round(iterations * spare / pilot["loop_seconds"])
        return {**benchmark.program.train_default(iterations), "iterations": iterations}

    own = benchmark.rounds.add("train for a minute", train, once=True)

    def read() -> list[Line]:
        detail = f"{own.median('iterations'):.0f} iterations"
        return [
            Line("score error after a minute", own.median("error"), "{:.2%}", detail, at_most=0.02),
            Line("  the time it took", own.median("seconds"), "{:.0f} s", "", at_most=60),
        ]

    return read


def widths(benchmark: Benchmark) -> Reader:
    booked = {width: benchmark.bench("--widths", f"{width},{width},{width}") for width in WIDTHS}
    return lambda: [share_line(f"width {width}, share of peak", own, 0.6) for width, own in booked.items()]


def avx2(benchmark: Benchmark) -> Reader:
    own = benchmark.bench("--simd", "avx2")
    return lambda: [share_line("AVX2, share of its peak", own, 0.55)]


def whole_run(benchmark: Benchmark) -> Reader:
    own = benchmark.rounds.add("run", partial(benchmark.program.run, "learnt"), once=True)
    return benchmark.against_recipe("learnt run with defaults, sooner by", own, "training and sampling", 10)


def growth(benchmark: Benchmark) -> Reader:
    """By the time in the loops, since at these sizes a process's fixed costs would hide the growth."""
    program = benchmark.program
    # The bias check is in proportion to the paths from 8192 on.
    sizes: dict[str, Callable[[int], Figures]] = {
        "paths": lambda factor: program.sample(8192 * factor, 300),
        "bridge steps": lambda factor: program.sample(8192, 300 * factor),
        "training steps": lambda factor: program.train_paper(40, 1000 * factor),
        "iterations": lambda factor: program.train_paper(40 * factor, 1000),
    }
    booked = {
        name: [benchmark.rounds.add(f"{factor} x {name}", partial(run, factor)) for factor in (1, 10)]
        for name, run in sizes.items()
    }

    def line(name: str, small: Series, large: Series) -> Line:
        before, after = small.median("loop_seconds"), large.median("loop_seconds")
        whole = large.median("seconds") / small.median("seconds")
        detail = f"{before:.2f} s to {after:.2f} s; whole process {whole:.1f}x"
        return Line(f"time for 10x the {name}", after / before, TIMES, detail, at_most=11)

    return lambda: [line(name, *pair) for name, pair in booked.items()]


def busy(benchmark: Benchmark) -> Reader:
    """More threads must not be slower when another process wants one of the cores."""

    def measure(threads: int) -> Figures:
        with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as rival:
            try:
                return replace(benchmark.program, threads=threads).run("learnt")
            finally:
                rival.kill()

    one, every = (
        benchmark.rounds.add(f"run on {threads} thread(s) beside a busy process", partial(measure, threads))
        for threads in (1, benchmark.program.threads)
    )

    def read() -> list[Line]:
        detail = f"{every.median('seconds'):.1f} s on all threads; {one.median('seconds'):.1f} s on one"
        ratio = one.over(every, "seconds")
        return [Line("learnt run beside a busy process, sooner by", ratio, "{:.2f}x", detail, at_least=1)]

    return read


LEARNT_ROWS: dict[str, Callable[[Benchmark], Reader]] = {
    "denoising": partial(training, "euler", "denoising loss", 5.5),
    "peak": peak,
    "divergence": partial(training, "divergence", "divergence loss", None),
    "sampling": sampling,
    "error": paper_error,
    "minute": minute,
    "widths": widths,
    "avx2": avx2,
    "run": whole_run,
    "growth": growth,
    "busy": busy,
}
