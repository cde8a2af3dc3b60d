"""Runs srbridge's commands, and reads their figures."""

from __future__ import annotations

import json
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from . import BenchmarkError

Figures = dict[str, float]

PAPER = Path(__file__).resolve().parents[3] / "jobs" / "paper.ini"


def output_of(*command: object) -> str:
    words = [str(word) for word in command]
    try:
        done = subprocess.run(words, capture_output=True, text=True, check=False)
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

    @property
    def model(self) -> Path:
        return self.scratch / "model" / "model.h5"

    def _run(self, *arguments: object) -> str:
        return output_of(self.path, *arguments, "--threads", self.threads, "--quiet")

    def make_model(self) -> None:
        """The paper's network, trained just enough that its bridges stay near their target."""
        self._run("train", "--config", PAPER, "--iterations", 200, "--output", self.model.parent)

    def bench(self, seconds: float, *options: object) -> Figures:
        figures = json.loads(self._run("bench", "--json", "--seconds", seconds, *options))
        return {"rate": figures["samples_per_second"], "share": figures["share_of_peak"]}

    def timed(self, *arguments: object) -> Figures:
        """`seconds` is of the whole process, and `loop_seconds` of its training and sampling loops."""
        folder = self.scratch / "timed"
        start = time.perf_counter()
        printed = self._run(*arguments, "--output", folder, "--overwrite")
        figures = {"seconds": time.perf_counter() - start}
        loops = json.loads((folder / "timings.json").read_text())["activities"]
        figures["loop_seconds"] = sum(loop["seconds"] for loop in loops.values())
        figures["sampled_paths"] = loops["sampling"]["paths"]
        if error := re.search(r"relative error ([0-9.]+)%", printed):
            figures["error"] = float(error[1]) / 100
        return figures

    def train_default(self, iterations: int) -> Figures:
        return self.timed("train", "--start", "0,0,0", "--horizon", 1, "--iterations", iterations)

    def train_paper(self, iterations: int, steps: int) -> Figures:
        return self.timed("train", "--config", PAPER, "--iterations", iterations, "--training-steps", steps)

    def sample(self, paths: int, steps: int) -> Figures:
        options = ("--horizon", 1, "--weights", "true", "--step-order", 1, "--keep", 0)
        return self.timed("sample", "--model", self.model, *options, "--paths", paths, "--steps", steps)
