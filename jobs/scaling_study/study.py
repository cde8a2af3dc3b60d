"""Runs the program on each layout, and reads what it measured."""

from __future__ import annotations

import filecmp
import json
import shlex
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from . import RunError
from .launch import Launcher, Layout

# "sampling" is that of the learnt sampler, with the model that "training" leaves.
ACTIVITIES = ("training", "sampling", "guided")
PHASES = ("compute", "allreduce", "waiting", "io", "other")
RESULT_FILES = {"training": "model.h5", "sampling": "summary.json", "guided": "summary.json"}


@dataclass(frozen=True)
class Work:
    """In a weak study, `batch`, `paths` and `guided_paths` are for each core."""

    batch: int
    iterations: int
    paths: int
    steps: int
    horizon: float
    guided_paths: int
    guided_steps: int
    guided_horizon: float
    config: Path | None = None


@dataclass(frozen=True)
class Run:
    activity: str
    layout: Layout
    repeat: int
    paths: float  # The work done in the loops.
    loop_seconds: float
    command_seconds: float
    phases: dict[str, float]  # Of the whole command, as means over the ranks.


@dataclass
class Study:
    kind: str
    program: str
    activities: list[str]
    layouts: list[Layout]
    launcher: Launcher
    work: Work
    repeats: int
    output: Path
    warnings: list[str] = field(default_factory=list)

    def runs(self) -> Iterator[Run]:
        """Every layout in turn, there and back, so that a drift in the machine's speed falls on all."""
        for repeat in range(1, self.repeats + 1):
            for activity in self.activities:
                for layout in self.layouts if repeat % 2 else reversed(self.layouts):
                    self.execute(activity, layout, repeat)
                    yield self.measurement(activity, layout, repeat)

    def differing_results(self) -> list[Path]:
        """The files that are not, byte for byte, those of the baseline's first run."""
        return [
            result
            for activity in self.activities
            for name in [RESULT_FILES[activity]]
            for layout in self.layouts
            for repeat in range(1, self.repeats + 1)
            for result in [self.folder(activity, layout, repeat) / name]
            if not filecmp.cmp(result, self.folder(activity, self.layouts[0], 1) / name, shallow=False)
        ]

    def folder(self, activity: str, layout: Layout, repeat: int) -> Path:
        return self.output / "runs" / str(layout) / f"{activity}-{repeat}"

    def scaled(self, count: int, layout: Layout) -> int:
        return count * layout.cores if self.kind == "weak" else count

    def bridges(self, activity: str, layout: Layout) -> int:
        return self.scaled(self.work.guided_paths if activity == "guided" else self.work.paths, layout)

    def arguments(self, activity: str, layout: Layout, repeat: int) -> list[str]:
        work = self.work
        if activity == "training":
            own = ["train", f"--batch={self.scaled(work.batch, layout)}", f"--iterations={work.iterations}"]
            own += ["--no-refine"]  # Refinement decides its own length.
        elif activity == "sampling":
            own = ["sample", "--sampler=learnt", f"--steps={work.steps}"]
            own += [f"--model={self.folder('training', layout, repeat)}"]
        else:
            own = ["run", "--sampler=guided", f"--steps={work.guided_steps}"]
        if activity != "training":
            own += [f"--paths={self.bridges(activity, layout)}", "--no-figures"]
        own += [f"--config={work.config}"] if work.config else []
        horizon = work.guided_horizon if activity == "guided" else work.horizon
        own += [f"--horizon={horizon}", f"--threads={layout.threads}"]
        return [*own, f"--output={self.folder(activity, layout, repeat)}", "--overwrite"]

    def execute(self, activity: str, layout: Layout, repeat: int) -> None:
        command = [*self.launcher.command(layout), self.program, *self.arguments(activity, layout, repeat)]
        log = self.folder(activity, layout, repeat).with_suffix(".log")
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("w", encoding="utf-8", errors="replace") as file:
            print(shlex.join(command), file=file, flush=True)
            status = subprocess.call(
                command,
                env=self.launcher.environment(layout),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
            )
        said = log.read_text(encoding="utf-8", errors="replace").splitlines()[1:]
        if status != 0:
            ending = "\n".join(said[-20:])
            raise RunError(f"{activity} on {layout} ended with status {status}; from {log}:\n{ending}")
        for line in said:
            warning = f"{activity} on {layout}: {line}"
            if line.startswith("warning: ") and warning not in self.warnings:
                self.warnings.append(warning)
                print(warning, file=sys.stderr)

    def measurement(self, activity: str, layout: Layout, repeat: int) -> Run:
        timings = json.loads((self.folder(activity, layout, repeat) / "timings.json").read_bytes())
        found = Layout(timings["ranks"], timings["threads"])
        if found != layout:
            raise RunError(
                f"{activity} on {layout} ran on {found}: is {self.launcher.name} that of the program's MPI? "
                "For srun, set SLURM_MPI_TYPE"
            )
        loops = timings["activities"]["sampling" if activity == "guided" else activity]
        paths = loops["paths"]
        if activity != "training":
            # The rest are those of the bias check, which have half the steps and stop growing with --paths.
            bridges = self.bridges(activity, layout)
            paths = bridges + (paths - bridges) / 2
        phases = {phase: timings["phases"][phase] for phase in PHASES}
        return Run(activity, layout, repeat, paths, loops["seconds"], timings["wall_seconds"], phases)
