"""The studies of jobs/ without Slurm, from a copy of the templates."""

import json
import os
import signal
import subprocess
import time

import pytest
from conftest import QUICK, contents, environment, refusal, srbridge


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
