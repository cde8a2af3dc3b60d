"""The command line of scaling.py."""

from __future__ import annotations

import argparse
import dataclasses
import shlex
import shutil
import sys
from pathlib import Path

from . import InputError, RunError, report
from .launch import Launcher, Machine, parse_layouts
from .study import ACTIVITIES, Run, Study, Work

USUAL_WORK = Work(
    batch=1024,
    iterations=300,
    paths=65536,
    steps=400,
    horizon=1,
    guided_paths=262144,
    guided_steps=50,
    guided_horizon=0.1,
)
QUICK_WORK = dataclasses.replace(USUAL_WORK, batch=64, iterations=20, paths=512, steps=20, guided_paths=512)
USUAL_REPEATS = 3
OWN_FILES = ("runs.csv", "scaling.csv", "speedup.png", "efficiency.png", "phases.png")


def count(text: str) -> int:
    value = float(text)
    if not (value.is_integer() and 1 <= value <= 1e12):
        raise argparse.ArgumentTypeError(f"{text} is not a whole number from 1 to 1e12")
    return int(value)


def activity_list(text: str) -> list[str]:
    names = text.split(",")
    if not set(names) <= set(ACTIVITIES):
        raise argparse.ArgumentTypeError(f"the activities are {', '.join(ACTIVITIES)}, not {text!r}")
    if "sampling" in names and "training" not in names:
        raise argparse.ArgumentTypeError("sampling needs the model of training, so name both")
    return [name for name in ACTIVITIES if name in names]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description="Times training and both samplers on layouts of ranks and threads.", allow_abbrev=False
    )
    add = parser.add_argument
    add("kind", choices=("strong", "weak"), help="the same work in all, or the same work for each core")
    add("--output", type=Path, required=True, help="the folder of the study")
    add("--program", default="srbridge", help="default: srbridge on PATH")
    add("--activities", type=activity_list, default=",".join(ACTIVITIES), help="default: %(default)s")
    add("--layouts", help="such as 1x1,2x1,1x2 (ranks x threads); default: doublings up to all the cores")
    add("--launcher", choices=("srun", "mpirun"), help="default: srun in a Slurm job, else mpirun")
    add("--placement", metavar="OPTIONS", help="the launcher's options for placing ranks, in place of ours")
    # By default all the threads of a rank might get one core.
    add("--mpirun-options", metavar="OPTIONS", default="--bind-to none", help="default: %(default)s")
    add("--repeats", type=count, help=f"runs of each layout (default {USUAL_REPEATS})")
    add("--quick", action="store_true", help="a trial of the set-up: one repeat, and too little work to time")
    add("--overwrite", action="store_true", help="replace a study that the folder holds")
    add("--no-plots", action="store_true", help="write only the CSV files and the table")
    add = parser.add_argument_group(
        "work", "In a weak study, the batch and the paths are per core."
    ).add_argument
    add("--batch", type=count, help=f"paths an iteration of training (default {USUAL_WORK.batch})")
    add("--iterations", type=count, help=f"of training (default {USUAL_WORK.iterations})")
    add("--paths", type=count, help=f"learnt bridges to sample (default {USUAL_WORK.paths})")
    add("--steps", type=count, help=f"time steps of a bridge (default {USUAL_WORK.steps})")
    add("--horizon", type=float, help=f"the duration of a bridge (default {USUAL_WORK.horizon})")
    add("--guided-paths", type=count, help=f"the same for guided bridges (default {USUAL_WORK.guided_paths})")
    add("--guided-steps", type=count, help=f"default {USUAL_WORK.guided_steps}")
    add("--guided-horizon", type=float, help=f"default {USUAL_WORK.guided_horizon}")
    add("--config", type=Path, help="a config file of srbridge, for the problem and all other options")
    return parser.parse_args()


def split_options(name: str, text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"cannot read {name}: {error}") from error


def plan(arguments: argparse.Namespace) -> Study:
    """Refuses what it can before the first run."""
    machine = Machine.detect()
    layouts = machine.default_layouts() if arguments.layouts is None else parse_layouts(arguments.layouts)
    launcher = Launcher(
        arguments.launcher or ("srun" if machine.slurm else "mpirun"),
        machine,
        None if arguments.placement is None else split_options("--placement", arguments.placement),
        split_options("--mpirun-options", arguments.mpirun_options),
    )
    for name in {arguments.program, *(word for layout in layouts for word in launcher.command(layout)[:1])}:
        if shutil.which(name) is None:
            raise InputError(f"cannot find the program {name}")
    output = arguments.output.absolute()
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is not a folder")
    if not arguments.overwrite and any((output / name).exists() for name in OWN_FILES):
        raise InputError(f"{output} holds a study already; name another folder, or give --overwrite")

    given = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(Work)}
    work = dataclasses.replace(
        QUICK_WORK if arguments.quick else USUAL_WORK,
        **{name: value for name, value in given.items() if value is not None},
    )
    repeats = arguments.repeats or (1 if arguments.quick else USUAL_REPEATS)
    return Study(
        arguments.kind, arguments.program, arguments.activities, layouts, launcher, work, repeats, output
    )


def draw_plots(study: Study, outcomes: list[report.Outcome]) -> None:
    try:
        from .plots import draw_all
    except ImportError as error:
        print(f"warning: no plots, since {sys.executable} lacks matplotlib ({error})", file=sys.stderr)
    else:
        draw_all(study.output, study.kind, outcomes)


def conduct(study: Study, plots: bool) -> None:
    runs: list[Run] = []
    for run in study.runs():
        if not runs:  # An earlier study stays until this one has shown that it can run.
            for name in OWN_FILES:
                (study.output / name).unlink(missing_ok=True)
        runs.append(run)
        report.write_runs(study.output / "runs.csv", runs)  # So that a time limit loses only one run.
        progress = f"repeat {run.repeat} of {study.repeats}: {run.activity} on {run.layout}"
        print(f"{progress}, {run.command_seconds:.2f} s", file=sys.stderr)

    outcomes = report.summarise(runs, study.layouts)
    report.write_outcomes(study.output / "scaling.csv", study.kind, outcomes)
    print(f"{study.kind} scaling against {study.layouts[0]}, over {study.repeats} repeat(s):")
    print(report.table(outcomes), *study.warnings, sep="\n")
    if plots:
        draw_plots(study, outcomes)
    if study.kind == "strong":
        if differing := study.differing_results():
            raise RunError(
                f"results differ from those of {study.layouts[0]}: {', '.join(map(str, differing))}"
            )
        print("The results are identical on all layouts.")
    print(f"the study is in {study.output}", file=sys.stderr)


def main() -> int:
    arguments = parse_arguments()
    try:
        conduct(plan(arguments), plots=not arguments.no_plots)
    except (InputError, RunError, OSError) as error:
        print(f"scaling.py: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    return 0
