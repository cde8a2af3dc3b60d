"""Times srbridge against itself, and against the same work in JAX and PyTorch. Start it with run.sh."""

import sys


class BenchmarkError(Exception):
    """A failure that needs a message, and no traceback."""


def say(progress: str) -> None:
    print(progress, file=sys.stderr, flush=True)
