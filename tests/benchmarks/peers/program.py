"""Runs srbridge's commands, and reads their figures."""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from . import BenchmarkError

Figures = dict[str, float]

PAPER = Path(__file__).resolve().parents[3] / "jobs" / "paper.ini"
USAGE = Path(__file__).with_name("usage.py")
# Lets Open MPI start as root, and leaves the ranks on the benchmark's cores. Other MPIs ignore these.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}


def output_of(*command: object) -> str:
    words = [str(word) for word in command]
    try:
        done = subprocess.run(
            words, capture_output=True, text=True, check=False, env={**OPEN_MPI, **os.environ}
        )
    except OSError as error:
        raise BenchmarkError(f"cannot run {words[0]}: {error.strerror}") from error
    if done.returncode != 0:
        raise BenchmarkError(f"{' '.join(words)} ended with status {done.returncode}:\n{done.stderr}")
    return done.stdout


@dataclass(frozen=True)
class Program:
    path: Path
    threads: int
    scratch: Path
    ranks: int = 1

    @property
    def model(self) -> Path:
        return self.scratch / "model" / "model.h5"

    def _command(self, *arguments: object) -> list[object]:
        launcher = ["mpirun", "-n", self.ranks] if self.ranks > 1 else []
        return [*launcher, self.path, *arguments, "--threads", self.threads, "--quiet"]

    def _run(self, *arguments: object) -> str:
        return output_of(*self._command(*arguments))

    def make_model(self) -> None:
        """The paper's network, trained just enough that its bridges stay near their target."""
        self._run("train", "--config", PAPER, "--iterations", 200, "--output", self.model.parent)

    def bench(self, seconds: float, *options: object) -> Figures:
        figures = json.loads(self._run("bench", "--json", "--seconds", seconds, *options))
        return {"rate": figures["samples_per_second"], "share": figures["share_of_peak"]}

    def draw_guided(self, seconds: float, horizon: str, steps: int) -> Figures:
        options = ("--sampler", "guided", "--horizon", horizon, "--steps", steps)
        figures = json.loads(self._run("bench", "--json", "--seconds", seconds, *options))
        return {"rate": figures["paths_per_second"] * figures["steps"]}

    def timed(self, *arguments: object) -> Figures:
        """What usage.py tells of the whole process, and `loop_seconds` of its training and sampling loops."""
        folder, usage = self.scratch / "timed", self.scratch / "usage.json"
        command = self._command(*arguments, "--output", folder, "--overwrite")
        printed = output_of(sys.executable, "-I", "-S", USAGE, usage, *command)
        figures: Figures = json.loads(usage.read_text())
        loops = json.loads((folder / "timings.json").read_text())["activities"]
        figures["loop_seconds"] = sum(loop["seconds"] for loop in loops.values())
        figures["sampled_paths"] = loops["sampling"]["paths"]
        if error := re.search(r"relative error ([0-9.]+)%", printed):
            figures["error"] = float(error[1]) / 100
        return figures

    def run(self, sampler: str, *options: object) -> Figures:
        """The default problem, from nothing to the files."""
        figures = self.timed("run", "--sampler", sampler, "--no-figures", *options)
        horizons = json.loads((self.scratch / "timed" / "summary.json").read_text())["horizons"]
        effective = sum(horizon["ess_fraction"] * horizon["path_count"] for horizon in horizons)
        figures["reliable"] = all(horizon["reliable"] for horizon in horizons)
        figures["rate"] = effective / figures["seconds"]
        figures["processor_rate"] = effective / figures["processor_seconds"]
        return figures

    def train_default(self, iterations: int) -> Figures:
        return self.timed("train", "--start", "0,0,0", "--horizon", 1, "--iterations", iterations)

    def train_paper(self, iterations: int, steps: int) -> Figures:
        return self.timed("train", "--config", PAPER, "--iterations", iterations, "--training-steps", steps)

    def sample(self, paths: int, steps: int) -> Figures:
        options = ("--sampler", "learnt", "--horizon", 1, "--weights", "true", "--step-order", 1, "--keep", 0)
        return self.timed("sample", "--model", self.model, *options, "--paths", paths, "--steps", steps)
