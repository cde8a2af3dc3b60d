"""Starts jobs in the background, watches them, and reads what they leave."""

import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from conftest import QUICK, RUN_FILES, command_line, contents, environment

RUN = ("run", *QUICK, "--horizon", 0.5, "--iterations", 150, "--paths", 20000, "--resample", 5)
OFTEN = ("--checkpoint-interval", 0.01)
ENDLESS = ("run", *QUICK, "--iterations", "1e8")


def result(folder):
    assert set(os.listdir(folder)) == RUN_FILES
    return (
        (folder / "summary.json").read_text(),
        contents(folder / "model.h5"),
        contents(folder / "bridges.h5"),
    )


def timings(folder):
    return json.loads((folder / "timings.json").read_text())


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


@contextmanager
def started(*arguments, ranks=1, threads=1):
    with subprocess.Popen(
        command_line(*arguments, ranks=ranks),
        env=environment(threads),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as job:
        try:
            yield job
        finally:
            for rank in ranks_of(job):
                with suppress(ProcessLookupError):
                    os.kill(rank, signal.SIGKILL)
            job.kill()


def ranks_of(launcher):
    """The process numbers of a launcher's children, in the order in which it started them."""
    children = []
    with suppress(FileNotFoundError, ProcessLookupError):  # It may be ending.
        for file in Path(f"/proc/{launcher.pid}/task").glob("*/children") if launcher.poll() is None else []:
            children += map(int, file.read_text().split())
    return children


def reach(job, stage):
    assert any(stage in line for line in job.stderr), f"the job ended before {stage}"


def ending(job, status):
    messages = job.stderr.read()
    assert job.wait() == status, messages
    return messages
