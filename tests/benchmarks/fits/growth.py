"""The time and the memory of a fit, for some rows and for ten and a hundred times as many."""

import argparse
import json
import math
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from known_data import KNOWN, Known, square_root
from program import write_inputs


def pendulum(random: np.random.Generator, rows: int, sd: float = 0) -> Known:
    """Its angle is read. The likelihood is not known."""
    gap, steps, x, v, angles = 0.25, 50, 1.0, 0.0, [math.nan]
    for kicks in random.normal(0, math.sqrt(gap / steps), (rows - 1, steps)).tolist():
        for kick in kicks:
            x += gap / steps * v / 2
            v += kick - gap / steps * (4 * math.sin(x) + 0.5 * v)
            x += gap / steps * v / 2
        angles.append(x)
    model = "coordinates = x, v\nfield = 0, 1\ndrift = v, -4*sin(x) - 0.5*v\n"
    model += f"[observations]\ny = x +- {sd}\n[initial]\nx = 1\nv = 0"
    return Known(model, {"t": gap * np.arange(rows), "y": random.normal(angles, sd)}, math.nan)


PROBLEMS: dict[str, Callable[..., Known]] = {
    "oscillator-position": KNOWN["oscillator-position"],
    "root-daily": partial(square_root, a=1, sigma=0.4, gap=0.004),
    "wells": KNOWN["wells"],
    "wells-noisy": KNOWN["wells-noisy"],
    "pendulum": pendulum,
    "pendulum-noisy": partial(pendulum, sd=0.1),
}
# The options, from the rows.
JOBS: dict[str, Callable[[int], list[str]]] = {
    "likelihood": lambda _: ["--no-smooth"],
    "smoothing": lambda _: ["--parts=1"],
    "estimate": lambda _: ["--no-smooth", "--estimate=speed,size", "--parameter=speed=1.5,size=0.7"],
    "root-tolerance": lambda rows: ["--no-smooth", f"--tolerance={0.1 * math.sqrt(rows / 1000)}"],
    "same-effort": lambda _: ["--parts=1", "--paths=1024", "--steps=8", "--smoothing-paths=20"],
}


def with_scales(model: str) -> str:
    """The drift times `speed`, and the noise times `size`."""
    for key, name in (("drift", "speed"), ("field", "size")):
        for entries in re.findall(f"^{key} = (.*)$", model, re.MULTILINE):
            scaled = ", ".join(f"{name}*({entry})" for entry in entries.split(", "))
            model = model.replace(f"{key} = {entries}", f"{key} = {scaled}", 1)
    return model + "\n[parameters]\nspeed = 1 in (0, inf)\nsize = 1 in (0, inf)"


def cost(command: list[str], folder: Path) -> tuple[float, float]:
    """Seconds of the processor, and the peak in MB."""
    meter, figures = Path(__file__).parent.parent / "peers/usage.py", folder / "usage.json"
    subprocess.run([sys.executable, "-S", meter, figures, *command], capture_output=True, check=True)
    usage = json.loads(figures.read_text())
    return usage["processor_seconds"], usage["peak_megabytes"]


def measure(known: Known, job: str, rows: int, command: list[str]) -> tuple[float, str]:
    with tempfile.TemporaryDirectory() as name:
        columns = {key: column[:rows] for key, column in known.columns.items()}
        inputs = write_inputs(with_scales(known.model), columns, Path(name))
        seconds, megabytes = cost([*command, *inputs, *JOBS[job](rows)], Path(name))
        found = json.loads((Path(name) / "out/summary.json").read_text())
    facts = [f"{megabytes:.0f} MB", *(concern["code"] for concern in found["concerns"])]
    if rows == len(known.columns["t"]) and job != "estimate" and not math.isnan(known.log_likelihood):
        miss = found["log_likelihood"] - known.log_likelihood
        facts.append(f"off by {miss:+.3f} +- {found['log_likelihood_se']:.3f}")
    return seconds, ", ".join(facts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default="build/srbridge")
    parser.add_argument("--rows", type=int, nargs="+", default=[1000, 10_000, 100_000])
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS)[:4])
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS)[:3])
    arguments = parser.parse_args()
    for name in arguments.problems:
        known = PROBLEMS[name](np.random.default_rng(1), rows=max(arguments.rows))
        for job in arguments.jobs:
            before = math.nan
            for rows in arguments.rows:
                seconds, facts = measure(known, job, rows, [arguments.program, "fit", "--threads=1"])
                ratio = f"{seconds / before:.1f} times, " if before > 0 else ""
                print(f"{name}, {job}, {rows} rows: {seconds:.2f} s, {ratio}{facts}", flush=True)
                before = seconds


if __name__ == "__main__":
    main()
