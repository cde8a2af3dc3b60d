"""The studies of jobs/ without Slurm, from a copy of the templates."""

import json
import os
import signal
import subprocess
import time

import pytest
from conftest import LAUNCHER, PROGRAM, QUICK, REPOSITORY, contents, environment, refusal, srbridge
from running import ENDLESS, reach


@pytest.fixture(scope="module")
def submit_script(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jobs") / "my 'jobs'"
    srbridge("jobs", folder)
    return folder / "submit.sh"


@pytest.fixture
def submit(submit_script, tmp_path):
    def run(*arguments, status=0):
        command = [submit_script, "--local", *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment(), capture_output=True, text=True, timeout=300
        )
        assert done.returncode == status, done.stderr
        return done.stderr

    return run


def test_the_templates_are_real_files_and_never_replace_the_users(submit_script):
    names = {path.name for path in submit_script.parent.iterdir() if not path.is_symlink()}
    assert {"site.sh", "run.sbatch", "paper.ini"} <= names and "setup.sh" not in names
    assert "exists already" in refusal("jobs", submit_script.parent)


def test_training_then_sampling_on_two_ranks(submit, quick_run, tmp_path):
    name = "a \"b\" $(touch hacked) 'c' *"
    submit("--ranks=2", "train-sample", name, *QUICK, "--end", "0,0,0", "--", *QUICK)
    assert contents(tmp_path / name / "sampled" / "bridges.h5") == contents(quick_run / "bridges.h5")
    assert json.loads((tmp_path / name / "sampled" / "timings.json").read_text())["ranks"] == 2
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_study_over_seeds_can_be_extended(submit, tmp_path):
    submit("seeds", "out", 1, *QUICK, "--", "--no-figures")
    first = (tmp_path / "out" / "parts" / "0" / "bridges.h5").stat()
    submit("seeds", "out", 2, *QUICK, "--", "--no-figures")
    assert (tmp_path / "out" / "parts" / "0" / "bridges.h5").stat().st_mtime_ns == first.st_mtime_ns
    assert json.loads((tmp_path / "out" / "merged" / "summary.json").read_text())["horizons"][0]["seeds"] == [
        1,
        2,
    ]


def test_an_array_of_guided_runs_needs_no_training(submit, tmp_path):
    guided = ("--sampler", "guided", "--horizon", "0.01,1e-12", "--paths", 500)
    for count in (2, 3):
        assert "training" not in submit("seeds", "out", count, *guided, "--", "--no-figures")
    assert not list(tmp_path.rglob("model.h5"))
    merged = json.loads((tmp_path / "out" / "merged" / "summary.json").read_text())["horizons"]
    assert [(horizon["seeds"], horizon["reliable"]) for horizon in merged] == [([1, 2, 3], True)] * 2


def test_the_concentration_study_has_a_baseline_only_where_a_score_can_be_learnt(submit, tmp_path):
    small = ("--sampler", "guided", "--paths", 200, "--iterations", 1)
    config = REPOSITORY / "jobs" / "concentration.ini"
    study = ("horizons", "out", "0.01,1e-8", "--config", config, *small, "--", "--no-figures")
    assert submit(*study).count("no baseline") == 1
    assert [path.parent.name for path in tmp_path.rglob("paper")] == ["0"]
    assert submit(*study).count("nothing to do") == 2


def test_ctrl_c_saves_the_work_under_mpirun(submit_script, tmp_path):
    endless = (*QUICK, "--paths", "1e11", "--checkpoint-interval", "0.1")
    command = [submit_script, "--local", "--ranks", "2", "run", tmp_path, *endless]

    def as_in_a_terminal():
        os.setsid()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        [*command, "--max-time", "300"],
        env=environment(),
        stderr=subprocess.PIPE,
        preexec_fn=as_in_a_terminal,
    ) as job:
        while not (tmp_path / "checkpoint.h5").exists() and job.poll() is None:
            time.sleep(0.05)
        os.killpg(job.pid, signal.SIGINT)
        assert b"SIGUSR1" in job.communicate(timeout=400)[1]
    assert job.returncode == 75


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("walk", "out"), "walk"),
        (("run",), "output folder"),
        (("--ranks", "2;ls", "run", "out"), "--ranks"),
        (("--paths", "10", "run", "out"), "--paths"),
        (("seeds", "out", "a[$(touch hacked)]"), "number of seeds"),
        (("seeds", "out", 2, "--seed=3"), "--seed"),
        (("horizons", "out", "1,,2"), "horizons"),
        (("run", "out", "--", "--paths", 1), "second job"),
    ],
)
def test_a_wrong_study_is_refused_before_any_work(submit, tmp_path, arguments, named):
    assert named in submit(*arguments, status=2)
    assert not list(tmp_path.iterdir())


def test_a_file_system_without_locks_serves(quick_run, tmp_path):
    source = "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }\n"
    library = tmp_path / "no_locks.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", library], input=source, text=True, check=True)
    no_locks = {"LD_PRELOAD": str(library)}
    assert subprocess.run(["flock", tmp_path, "true"], env={**os.environ, **no_locks}).returncode != 0
    srbridge("sample", "--model", quick_run, *QUICK, "--output", tmp_path / "out", ranks=2, env=no_locks)
    assert contents(tmp_path / "out" / "bridges.h5") == contents(quick_run / "bridges.h5")


@pytest.mark.parametrize(("command", "file"), [("run", "bridges.h5"), ("simulate", "paths.h5")])
def test_nfs_without_locks_is_found_early_and_written_by_one_rank(tmp_path, command, file):
    library = tmp_path / "lockless_nfs.so"
    source = REPOSITORY / "tests" / "cluster" / "lockless_nfs.c"
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library, "-ldl"], check=True)
    romio_on_nfs = {"LD_PRELOAD": str(library), "OMPI_MCA_io": "^ompio"}
    output = tmp_path / "lockless-nfs"
    said = srbridge(command, *QUICK, "--output", output, ranks=2, env=romio_on_nfs).stderr
    assert said.startswith("warning: fcntl locks fail") and said.count("fcntl") == 1
    assert "fcntl" not in srbridge(command, *QUICK, "--output", tmp_path / "local", ranks=2).stderr
    assert contents(output / file) == contents(tmp_path / "local" / file)


def test_sigterm_to_mpirun_saves_the_work_of_wrapped_ranks(tmp_path):
    wrapper = ("sh", "-c", '"$@"; exit', "sh")
    command = [*LAUNCHER, "-n", "2", *wrapper, PROGRAM, *ENDLESS, "--max-time", "200", "--output", tmp_path]
    usual_grace = {"OMPI_MCA_odls_base_sigkill_timeout": "1"}
    with subprocess.Popen(
        command, env=environment() | usual_grace, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as job:
        reach(job, "forward training")
        job.terminate()
        job.communicate(timeout=300)
    assert (tmp_path / "checkpoint.h5").exists()


@pytest.mark.parametrize("arguments", [("--version",), ("--help",), ("run", "--help")])
def test_help_and_version_need_no_mpi_and_are_printed_once(arguments):
    text = srbridge(*arguments, env={"OMPI_MCA_pml": "missing"}).stdout
    assert text and srbridge(*arguments, ranks=2).stdout == text


@pytest.mark.parametrize(
    ("scontrol", "most", "named"),
    [
        ("exit 1", 1001, "default MaxArraySize"),
        ("echo 'MaxArraySize   = 3000'", 3000, "MaxArraySize"),
        (
            "echo 'MaxArraySize = 3000'; echo 'SchedulerParameters = a,max_array_tasks=7'",
            7,
            "max_array_tasks",
        ),
    ],
)
def test_an_array_may_be_as_long_as_the_site_allows(submit_script, tmp_path, scontrol, most, named):
    for name, body in {"scontrol": scontrol, "sbatch": "echo 1"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)

    def submit_seeds(count):
        command = [submit_script, "seeds", "out", str(count)]
        return subprocess.run(
            command, env={"PATH": f"{tmp_path}:{os.defpath}"}, capture_output=True, text=True
        )

    assert submit_seeds(most).stdout == "1\n1\n"
    refused = submit_seeds(most + 1)
    assert (refused.returncode, refused.stdout) == (2, "") and named in refused.stderr
