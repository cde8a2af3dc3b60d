"""Every batch script of jobs/, on a real Slurm."""

import json
import os
import shlex
import sys
from pathlib import Path

import pytest
from conftest import PROGRAM, QUICK, REPOSITORY, contents, environment, srbridge

sys.path.insert(0, str(REPOSITORY / "tests" / "cluster"))
from private_slurm import ENDED, obstacle, private_slurm  # noqa: E402

LAUNCHERS = ("srun", "mpirun")
AWKWARD = 'it\'s a "name" %j $(touch hacked) *'


@pytest.fixture(scope="module")
def slurm():
    if reason := obstacle():
        pytest.skip(reason)
    # The scripts must see to the threads and their binding themselves.
    unset = ("OMP_NUM_THREADS", "OMPI_MCA_hwloc_base_binding_policy")
    settings = {name: value for name, value in environment().items() if name not in unset}
    settings |= {"OMPI_MCA_btl": "self,vader,tcp", "SRBRIDGE_PYTHON": sys.executable}
    with private_slurm(settings) as cluster:
        yield cluster


class User:
    def __init__(self, slurm, folder: Path):
        self.slurm = slurm
        self.folder = folder

    def submit(self, *arguments, launcher="srun", site="") -> list[str]:
        """The default partition takes no job, so none runs unless the site file is read."""
        settings = f"partition=open\nprogram={shlex.quote(str(PROGRAM))}\nlauncher={launcher}\n{site}\n"
        site_file = self.folder / "site.sh"
        site_file.write_text(settings)
        command = (f"SRBRIDGE_SITE={site_file}", REPOSITORY / "jobs" / "submit.sh", *arguments)
        return self.slurm.run(*command, cwd=self.folder).split()

    def log(self) -> str:
        return "".join(log.read_text() for log in sorted(self.folder.glob("srbridge-*.log")))

    def finish(self, job: str, state="COMPLETED") -> dict[str, str]:
        record = self.slurm.finish(job)
        assert record["JobState"] == state, self.log() + str(record) + self.slurm.logs()
        return record

    def read(self, path: str):
        return json.loads((self.folder / path).read_text())


@pytest.fixture
def user(slurm, tmp_path):
    yield User(slurm, tmp_path)
    slurm.run("scancel", "--partition=open")


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_run_on_two_nodes_has_its_cores_and_the_bits_of_a_local_one(user, quick_run, launcher):
    [job] = user.submit("--nodes", 2, "--threads", 2, "run", AWKWARD, *QUICK, launcher=launcher)
    assert user.finish(job)["NodeList"] == "node[1-2]"
    timings = user.read(f"{AWKWARD}/timings.json")
    assert (timings["ranks"], timings["threads"]) == (2, 2)
    assert contents(user.folder / AWKWARD / "bridges.h5") == contents(quick_run / "bridges.h5")
    assert not (user.folder / "hacked").exists()
    if len(os.sched_getaffinity(0)) >= 2:
        assert "share a core" not in user.log()


def test_each_task_of_srun_is_given_the_cpus_of_the_job(user):
    spy = user.folder / "spy"
    spy.write_text('#!/bin/sh\nscontrol show step "$SLURM_JOB_ID.$SLURM_STEP_ID"\n')
    spy.chmod(0o755)
    [job] = user.submit("--threads", 2, "run", "out", site=f"program={shlex.quote(str(spy))}")
    user.finish(job)
    assert " CPUs=2 Tasks=1 " in user.log()


def test_the_site_file_gives_the_account_and_the_modules(user):
    spy = user.folder / "spy"
    spy.write_text('#!/bin/sh\necho "the program sees: $LOADED"\n')
    spy.chmod(0o755)
    site = 'account=physics\nmodules=(gcc hdf5/1.14)\nmodule() { export LOADED="$*"; }'
    [job] = user.submit("run", "out", site=f"program={shlex.quote(str(spy))}\n{site}")
    assert user.finish(job)["Account"] == "physics"
    assert "the program sees: load gcc hdf5/1.14" in user.log()


def interrupt(user, launcher: str, output: str, work, *signal: str) -> str | None:
    """Submits a run and signals it once it has a checkpoint. None if it had finished by then."""
    saving = ("--checkpoint-interval", 0.2)
    [job] = user.submit("--nodes", 2, "run", output, *work, *saving, launcher=launcher)
    checkpoint = user.folder / output / "checkpoint.h5"
    user.slurm.wait_until(lambda: checkpoint.exists() or user.slurm.job(job)["JobState"] in ENDED)
    user.slurm.run("sh", "-c", 'scancel "$@" || true', "sh", *signal, job)
    user.slurm.wait_until(lambda: (now := user.slurm.job(job))["JobState"] in ENDED or now["Restarts"] != "0")
    finished = (user.folder / output / "summary.json").exists() and not checkpoint.exists()
    return None if finished and user.slurm.job(job)["Restarts"] == "0" else job


def interrupted_job(user, launcher: str, *signal: str):
    """Gives the run more work until the signal comes in time."""
    for paths in (100_000, 400_000, 1_600_000, 6_400_000):
        output, work = f"paths-{paths}", (*QUICK, "--horizon", 1, "--paths", paths)
        if job := interrupt(user, launcher, output, work, *signal):
            return job, user.folder / output, work
    pytest.fail("the signal never stopped a run\n" + user.log())


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_signalled_job_is_requeued_and_ends_as_an_unbroken_one(user, launcher):
    job, output, work = interrupted_job(user, launcher, "--batch", "--signal=USR1")
    assert user.finish(job)["Restarts"] == "1"
    assert "SIGUSR1" in user.log() and f"Requeueing job {job}" in user.log()
    srbridge("run", *work, "--output", user.folder / "unbroken")
    for name in ("model.h5", "bridges.h5"):
        assert contents(output / name) == contents(user.folder / "unbroken" / name)


def test_a_cancelled_job_stays_cancelled(user):
    job, output, _ = interrupted_job(user, "srun")
    assert user.finish(job, "CANCELLED")["Restarts"] == "0"
    assert (output / "checkpoint.h5").exists()


def test_sampling_waits_for_training(user, quick_run):
    _, sampling = user.submit("--ranks", 2, "train-sample", "out", *QUICK, "--end", "0,0,0", "--", *QUICK)
    user.finish(sampling)
    assert contents(user.folder / "out" / "sampled" / "bridges.h5") == contents(quick_run / "bridges.h5")


def test_a_failed_job_is_not_requeued_and_leaves_none_waiting(user):
    training, sampling = user.submit("train-sample", "out", "--batch", 0, launcher="mpirun")
    record = user.finish(training, "FAILED")
    assert (record["ExitCode"], record["Restarts"]) == ("2:0", "0")
    user.finish(sampling, "CANCELLED")


def test_an_array_over_horizons_is_merged(user):
    _, merge = user.submit("horizons", AWKWARD, "1,0.25", *QUICK, "--", "--no-figures", launcher="mpirun")
    user.finish(merge)
    horizons = user.read(f"{AWKWARD}/merged/summary.json")["horizons"]
    assert [(horizon["horizon"], horizon["seeds"]) for horizon in horizons] == [(1, [1]), (0.25, [2])]


def test_an_array_over_seeds_is_merged_after_one_task_was_requeued(user):
    """The last task has the id of the whole array, and must requeue only itself."""
    once = user.folder / "once"
    once.write_text(
        '#!/bin/sh\n[ "$SLURM_ARRAY_TASK_ID.${SLURM_RESTART_COUNT:-0}" = 1.0 ] && exit 75\n'
        f'exec {shlex.quote(str(PROGRAM))} "$@"\n'
    )
    once.chmod(0o755)
    study = ("--first-seed", 7, "seeds", "out", 2, *QUICK, "--", "--no-figures")
    array, merge = user.submit(*study, site=f"program={shlex.quote(str(once))}")
    user.finish(merge)
    assert [user.slurm.job(f"{array}_{task}")["Restarts"] for task in (0, 1)] == ["0", "1"]
    horizons = user.read("out/merged/summary.json")["horizons"]
    assert [(horizon["path_count"], horizon["seeds"]) for horizon in horizons] == [(400, [7, 8])] * 2


@pytest.mark.parametrize(("study", "launcher"), [("strong", "srun"), ("weak", "mpirun")])
def test_a_scaling_study(user, study, launcher):
    [job] = user.submit("--nodes", 2, study, "out", "--layouts", "1x1,2x1", "--quick", launcher=launcher)
    user.finish(job)
    timings = [json.loads(path.read_text()) for path in (user.folder / "out").rglob("timings.json")]
    assert {timing["ranks"] for timing in timings} == {1, 2}
    assert list((user.folder / "out").glob("*.csv"))
