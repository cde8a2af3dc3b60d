"""The processes in which one library works on the given cores."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from . import BenchmarkError
from .variants import Variant

# Otherwise malloc returns every large array to the system, and the peers spend their time on page faults.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(1 << 30), "MALLOC_TRIM_THRESHOLD_": str(1 << 30)}


class Team:
    """One process for each group of cores.

    Several processes each take their share of a batch, and exchange no gradients. That is less work than
    srbridge does, so their rate is a bound on what data parallelism could give the peer.
    """

    def __init__(self, library: str, groups: list[list[int]], reference: Path) -> None:
        self.library = library
        self.label = "one process" if len(groups) == 1 else "a process a core"
        worker = [sys.executable, "-m", f"{__package__}.worker", library, str(reference), str(len(groups))]
        self.processes = [
            subprocess.Popen(
                ["taskset", "-c", ",".join(map(str, cores)), *worker],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                env={**KEEP_MEMORY, **os.environ},
            )
            for cores in groups
        ]

    def close(self) -> None:
        for process in self.processes:
            process.kill()
            process.communicate()

    def _ask(self, variant: Variant, **request: object) -> list[Any]:
        for process in self.processes:
            with suppress(BrokenPipeError):  # The missing reply tells.
                print(json.dumps({"variant": asdict(variant), **request}), file=process.stdin, flush=True)
        replies = [process.stdout.readline() for process in self.processes if process.stdout]
        if not all(replies):
            raise BenchmarkError(f"a peer failed on {variant.task} ({variant}); its messages are above")
        return [json.loads(reply) for reply in replies]

    def differences(self, variant: Variant) -> dict[str, float]:
        """From srbridge's answers. Only for a single process, which has the whole batch."""
        (reply,) = self._ask(variant, action="compare")
        return dict(reply)

    def rate(self, variant: Variant, seconds: float) -> float:
        """Paths times steps a second. The first call for a variant compiles it."""
        return float(sum(self._ask(variant, action="time", seconds=seconds)))
