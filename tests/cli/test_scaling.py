"""jobs/scaling.py: what a study runs and writes. Times are only compared with each other's arithmetic."""

import csv
import json
import os
import shlex
import subprocess
import sys
from statistics import median

import pytest
from conftest import PROGRAM, REPOSITORY, environment, stored_settings

PHASES = ("compute", "allreduce", "waiting", "io", "other")


def study(kind, output, *options, program=PROGRAM, status=0, env=None):
    inherited = {name: value for name, value in environment().items() if not name.startswith("SLURM_")}
    command = [sys.executable, REPOSITORY / "jobs" / "scaling.py", kind, "--quick", *options]
    done = subprocess.run(
        [*command, f"--program={program}", f"--output={output}"],
        env={**inherited, **(env or {})},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == status, done.stderr
    return done


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def timings(output, layout, activity, repeat=1):
    return json.loads((output / "runs" / layout / f"{activity}-{repeat}" / "timings.json").read_text())


def loop_seconds(output, layout, activity, repeat=1):
    loop = "training" if activity == "training" else "sampling"
    return timings(output, layout, activity, repeat)["activities"][loop]["seconds"]


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def test_a_strong_study(tmp_path):
    pytest.importorskip("matplotlib")
    output = tmp_path / "it's a $study"
    done = study("strong", output, "--layouts=2x1,1x1,1x2")
    assert "identical on all layouts" in done.stdout
    found = rows(output / "scaling.csv")
    assert [(row["activity"], row["ranks"], row["threads"]) for row in found] == [
        (activity, *layout)
        for activity in ("training", "sampling", "guided")
        for layout in ("11", "21", "12")
    ]
    for row in found:
        activity, layout = row["activity"], f"{row['ranks']}x{row['threads']}"
        own = timings(output, layout, activity)
        speedup = loop_seconds(output, "1x1", activity) / loop_seconds(output, layout, activity)
        assert f"{own['ranks']}x{own['threads']}" == layout
        assert float(row["speedup"]) == pytest.approx(speedup, rel=1e-5)
        assert float(row["efficiency"]) == pytest.approx(speedup / int(row["cores"]), rel=1e-5)
        assert {phase: float(row[f"{phase}_seconds"]) for phase in PHASES} == pytest.approx(
            own["phases"], 1e-5
        )
        assert [activity, layout] in [line.split()[:2] for line in done.stdout.splitlines()]
    for activity, sampler in (("sampling", "learnt"), ("guided", "guided")):
        summary = json.loads((output / "runs" / "1x1" / f"{activity}-1" / "summary.json").read_text())
        assert summary["horizons"][0]["sampler"] == sampler
    for name in ("speedup", "efficiency", "phases"):
        assert (output / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in study("strong", output, status=2).stderr


def test_a_weak_study_grows_the_work_and_interleaves_its_repeats(tmp_path):
    work = ("--batch=48", "--paths=1e3", "--guided-paths=800")
    study("weak", tmp_path, "--layouts=1x1,1x2", "--repeats=2", *work, "--no-plots")
    assert [row["threads"] for row in rows(tmp_path / "runs.csv")] == list("121212212121")
    assert stored_settings(tmp_path / "runs/1x2/training-1/model.h5")["batch"] == "96"
    assert stored_settings(tmp_path / "runs/1x2/sampling-1/bridges.h5")["paths"] == "2000"
    assert stored_settings(tmp_path / "runs/1x2/guided-1/bridges.h5")["paths"] == "1600"

    def seconds(layout, activity, repeat):
        return loop_seconds(tmp_path, layout, activity, repeat)

    # The bias check has its least number of paths, 4096, on both layouts.
    growth = {
        "training": 2,
        "sampling": (2000 + 2048) / (1000 + 2048),
        "guided": (1600 + 2048) / (800 + 2048),
    }
    for row in rows(tmp_path / "scaling.csv")[1::2]:
        name = row["activity"]
        ratios = [growth[name] / 2 * seconds("1x1", name, i) / seconds("1x2", name, i) for i in (1, 2)]
        found = [float(row[column]) for column in ("efficiency_min", "efficiency", "efficiency_max")]
        assert found == pytest.approx([min(ratios), median(ratios), max(ratios)], rel=1e-5)


def test_a_study_of_the_guided_sampler_alone_trains_nothing(tmp_path):
    study("strong", tmp_path, "--layouts=1x1", "--activities=guided", "--guided-horizon=1e-8", "--no-plots")
    assert [row["activity"] for row in rows(tmp_path / "scaling.csv")] == ["guided"]
    assert timings(tmp_path, "1x1", "guided")["activities"]["training"]["paths"] == 0


def test_results_that_depend_on_the_layout_fail_a_strong_study(tmp_path):
    faulty = script(tmp_path / "faulty", f'exec {shlex.quote(str(PROGRAM))} "$@" --seed="$OMP_NUM_THREADS"')
    done = study("strong", tmp_path / "out", "--layouts=1x1,1x2", "--no-plots", program=faulty, status=1)
    assert "1x2/training-1/model.h5" in done.stderr
    assert "1x2/sampling-1/summary.json" in done.stderr
    assert "1x2/guided-1/summary.json" in done.stderr
    assert "identical" not in done.stdout


@pytest.mark.parametrize(
    ("launcher", "placement"),
    [
        ("srun", "--ntasks=4 --cpus-per-task=3 --kill-on-bad-exit --nodes=2"),
        ("mpirun", "-n 4 --bind-to none --map-by ppr:2:node --oversubscribe"),
    ],
)
def test_threads_get_their_cores_in_an_allocation(tmp_path, launcher, placement):
    script(tmp_path / launcher, 'echo "$OMP_NUM_THREADS threads: $*"; exit 7')
    job = {"SLURM_JOB_ID": "1", "SLURM_JOB_NUM_NODES": "3", "SLURM_JOB_CPUS_PER_NODE": "16,8(x2)"}
    env = {**job, "PATH": str(tmp_path)}
    options = ("strong", tmp_path / "out", f"--launcher={launcher}")
    said = study(*options, "--layouts=4x3", env=env, status=1).stderr
    assert "status 7" in said
    assert f"3 threads: {placement} {PROGRAM} train" in said
    assert "7x3 does not fit" in study(*options, "--layouts=1x1,7x3", env=env, status=2).stderr


@pytest.mark.parametrize(
    ("options", "given"),
    [
        ('-x "A=it\'s so"', "[-x][A=it's so][--map-by][ppr:2:node]"),
        ("--map-by numa", "[--map-by][numa]"),
        ("", "[--map-by][ppr:2:node]"),
    ],
)
def test_the_batch_script_gives_mpirun_the_options_of_the_site(tmp_path, options, given):
    script(tmp_path / "mpirun", "printf '[%s]' \"$@\"; exit 7")
    site = tmp_path / "site.sh"
    site.write_text(f"program={shlex.quote(str(PROGRAM))}\nlauncher=mpirun\nmpirun_options=({options})\n")
    job = {"SLURM_JOB_ID": "1", "SLURM_JOB_NUM_NODES": "1", "SLURM_JOB_CPUS_PER_NODE": "2"}
    own = {"SRBRIDGE_SITE": site, "SRBRIDGE_PYTHON": sys.executable, "PATH": f"{tmp_path}:{os.defpath}"}
    command = ["bash", "jobs/scaling.sbatch", "weak", tmp_path / "out", "--layouts=2x1"]
    done = subprocess.run(command, cwd=REPOSITORY, env=job | own, capture_output=True, text=True, timeout=300)
    assert f"[-n][2]{given}[--oversubscribe][{PROGRAM}]" in done.stderr


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--layouts=1x0", "RANKSxTHREADS"),
        ("--layouts=1x2,1x2", "twice"),
        ("--repeats=0", "whole number"),
        ("--activities=learnt", "the activities are"),
        ("--activities=sampling", "name both"),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, option, cause):
    assert cause in study("weak", tmp_path / "out", option, status=2).stderr
    assert not (tmp_path / "out").exists()
