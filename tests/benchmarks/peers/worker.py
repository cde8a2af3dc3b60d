"""A peer's process. Answers each line of JSON on standard input with one, and sleeps in between.

Usage: python -m peers.worker LIBRARY REFERENCE_FILE PROCESSES
"""

from __future__ import annotations

import importlib
import json
import math
import statistics
import sys
import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .variants import Variant
from .work import Job, Work, read_work


def differences(job: Job, work: Work, variant: Variant) -> dict[str, float]:
    """The norm of each answer's difference from srbridge's, relative to the norm of srbridge's."""
    # Copies of the same bridges fill the timed shape, and change no statistic.
    noise = work.noise[variant.task]
    copies = max(1, variant.chunk // noise.shape[-1]) if variant.samples else 1
    found = job.answers(np.tile(noise, copies))
    result = {}
    for name, expected in work.answers[variant.task].items():
        if name in ("end_points", "log_weights", "points", "weights"):
            expected = np.tile(expected, copies)
        result[name] = float(np.linalg.norm(found[name] - expected) / np.linalg.norm(expected))
    return result


def rate(job: Job, seconds: float) -> float:
    """The median over short trials, as in `srbridge bench`."""
    rates: list[float] = []
    deadline = time.perf_counter() + seconds
    while (start := time.perf_counter()) < deadline or not rates:
        rates.append(job.advance() / (time.perf_counter() - start))
    return statistics.median(rates)


def serve(library: str, work: Work, processes: int) -> None:
    replies, sys.stdout = sys.stdout, sys.stderr

    @cache
    def job_of(variant: Variant) -> Job:
        # Not sooner: an unused peer would load its library while srbridge is being timed.
        guided = variant.task == "guided"
        peer = importlib.import_module(f"{__package__}.{library}_{'guided' if guided else 'peer'}")
        if guided:
            job: Job = peer.Guided(variant, work)
        elif variant.task == "bridges":
            job = peer.Bridges(variant, work, variant.chunk)
        else:
            job = peer.Training(variant, work, math.ceil(work.batch / processes))
        return job

    for line in sys.stdin:
        request = json.loads(line)
        variant = Variant(**request["variant"])
        reply: Any
        if request["action"] == "compare":
            reply = differences(job_of(variant), work, variant)
        else:
            reply = rate(job_of(variant), request["seconds"])
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    serve(sys.argv[1], read_work(Path(sys.argv[2])), int(sys.argv[3]))
