"""Checkpoints, signals, kills and full disks: none may change a bit of the result."""

import os
import random
import resource
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import (
    QUICK,
    REPOSITORY,
    command_line,
    contents,
    environment,
    refusal,
    srbridge,
    stored_settings,
)
from running import ENDLESS, OFTEN, RUN, ending, ranks_of, reach, result, started, timings, wait_for

STOPPED = 75
ONE_STEP = ("--max-time", 0.001)


def paths_simulated(folder, activity):
    return timings(folder)["activities"][activity]["paths"]


def saved_loops(folder):
    with h5py.File(folder / "checkpoint.h5") as file:
        return [file[f"loops/{i}"].attrs["name"].decode() for i in range(file["loops"].attrs["count"])]


@dataclass
class Unbroken:
    folder: Path
    result: tuple
    seconds: float


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    began = time.monotonic()
    srbridge(*RUN, "--output", folder)
    seconds = time.monotonic() - began
    return Unbroken(folder, result(folder), seconds)


@pytest.fixture
def stopped(tmp_path):
    """The folder of a run that stopped after one iteration."""
    srbridge(*RUN, *ONE_STEP, "--output", tmp_path / "run", status=STOPPED)
    return tmp_path / "run"


def test_thirty_kills_at_random_moments_change_nothing(unbroken, tmp_path):
    moments = random.Random(1)
    kills = runs = 0
    killed_in = set()
    while kills < 30:
        runs += 1
        folder = tmp_path / str(runs)
        for attempt in range(100):
            with started(*RUN, *OFTEN, "--resume", "--output", folder, threads=1 + attempt % 2) as job:
                # Ever later, so that a run ends even if the machine has become slower.
                with suppress(subprocess.TimeoutExpired):
                    job.wait(moments.uniform(0, 0.3 + 0.03 * attempt) * unbroken.seconds)
                job.kill()
                if job.wait() == 0:
                    break
                ending(job, -signal.SIGKILL)
            kills += 1
            if (folder / "checkpoint.h5").exists():
                killed_in.add(saved_loops(folder)[-1])
        assert result(folder) == unbroken.result
    assert len(killed_in) >= 3, killed_in


@pytest.mark.parametrize("sign", ["bridges.h5.partial-*", "bridges.h5", "summary.json"])
def test_a_kill_while_an_old_result_is_replaced_costs_no_work(unbroken, quick_run, tmp_path, sign):
    folder = shutil.copytree(quick_run, tmp_path / "run")
    staging = folder / ".srbridge-incoming"
    with started(*RUN, "--overwrite", "--output", folder) as job:
        reach(job, "bias check")
        wait_for(lambda: job.poll() is not None or list(staging.glob(sign)))
    unfinished = (folder / "checkpoint.h5").exists()
    if unfinished:
        (folder / "summary.json").unlink(missing_ok=True)  # As publishing begins.
    srbridge(*RUN, "--resume", "--output", folder)
    assert result(folder) == unbroken.result
    assert not unfinished or paths_simulated(folder, "training") == paths_simulated(folder, "sampling") == 0


def test_each_signal_stops_the_run_and_any_layout_resumes_it(unbroken, tmp_path):
    for number, stage, threads in [
        (signal.SIGTERM, "forward training", 1),
        (signal.SIGUSR1, "refinement", 3),
        (signal.SIGINT, "bridges of", 2),
    ]:
        with started(*RUN, "--resume", "--output", tmp_path, threads=threads) as job:
            reach(job, stage)
            job.send_signal(number)
            messages = ending(job, STOPPED)
        assert number.name in messages and "--resume" in messages and "time by phase" in messages
        assert not (tmp_path / "summary.json").exists()
    srbridge(*RUN, "--resume", "--output", tmp_path, ranks=3)
    assert result(tmp_path) == unbroken.result
    assert paths_simulated(tmp_path, "training") == 0


def test_a_signal_to_one_rank_stops_them_all(unbroken, tmp_path):
    for stage, rank in [("forward training", 1), ("refinement", 0), ("bridges of", 1)]:
        with started(*RUN, "--resume", "--output", tmp_path, ranks=2) as job:
            reach(job, stage)
            os.kill(ranks_of(job)[rank], signal.SIGUSR1)
            assert ending(job, STOPPED).count("stopped by SIGUSR1") == 1
    srbridge(*RUN, *ONE_STEP, "--resume", "--output", tmp_path, ranks=3, status=STOPPED)
    srbridge(*RUN, *OFTEN, "--resume", "--output", tmp_path, ranks=2, threads=2)
    assert result(tmp_path) == unbroken.result
    assert paths_simulated(tmp_path, "sampling") < paths_simulated(unbroken.folder, "sampling")


def test_a_signal_while_paths_are_stored_costs_only_their_writing(quick_run, tmp_path):
    many = ("--paths", 40000, "--keep", "all", "--weights", "false", "--horizon", 1)
    sample = ("sample", "--model", quick_run, *many, "--output", tmp_path, "--resume")
    with started(*sample) as job:
        reach(job, "storing paths")
        job.terminate()
        ending(job, STOPPED)
    assert set(os.listdir(tmp_path)) == {"model.h5", "checkpoint.h5"}
    srbridge(*sample, *ONE_STEP)  # With nothing else to show, a job finishes the writing however late it is.
    assert paths_simulated(tmp_path, "sampling") == 0


def test_simulate_stops_on_a_signal_and_leaves_nothing(tmp_path):
    with started("simulate", "--paths", "1e12", "--steps", 10, "--output", tmp_path) as job:
        reach(job, "simulation")
        job.terminate()
        ending(job, STOPPED)
    assert os.listdir(tmp_path) == []


def test_max_time_ends_a_long_run(tmp_path):
    done = srbridge(*ENDLESS, "--max-time", "0:01", "--output", tmp_path, ranks=2, status=STOPPED)
    assert done.stderr.count("stopped before --max-time") == 1
    assert saved_loops(tmp_path) == ["forward training"]


def step_by_step(*arguments, threads=1):
    """Resumes with no time to spare until the run ends, and counts the jobs."""
    for jobs in range(1, 50):
        with started(*arguments, *ONE_STEP, "--resume", threads=threads) as job:
            messages = job.stderr.read()
            if job.wait() == 0:
                return jobs
            assert job.returncode == STOPPED, messages
    pytest.fail("the run makes no progress")


def test_training_advances_however_short_the_time(tmp_path):
    train = ("train", *QUICK, "--iterations", 4)
    srbridge(*train, "--output", tmp_path / "whole")
    assert step_by_step(*train, "--output", tmp_path / "steps") == 5
    assert contents(tmp_path / "steps" / "model.h5") == contents(tmp_path / "whole" / "model.h5")


def test_sampling_advances_even_when_its_weights_need_a_second_pass(tmp_path):
    srbridge("train", *QUICK, "--iterations", 1, "--output", tmp_path / "poor")
    wild = ("--horizon", 0.01, "--end", "3,3,9", "--steps", 10, "--paths", 4096, "--times", 3)
    sample = ("sample", "--model", tmp_path / "poor", *wild)
    srbridge(*sample, "--output", tmp_path / "whole")
    assert paths_simulated(tmp_path / "whole", "sampling") > 2 * 4096
    assert step_by_step(*sample, "--output", tmp_path / "steps", threads=8) > 8
    assert result(tmp_path / "steps") == result(tmp_path / "whole")


@pytest.mark.parametrize("text", ["0", "-5", "1:2:3:4", "1-2:3:4:5", "1:", "1-", "ten", "1.5:00", "99999-0"])
def test_a_bad_time_is_refused(text):
    assert "--max-time" in refusal(*RUN, f"--max-time={text}")


def test_changed_settings_are_refused_by_name(stopped):
    before = (stopped / "checkpoint.h5").read_bytes()
    changes = ("--seed", 7, "--learning-rate", 0.5, "--baseline")
    message = refusal(*RUN, *changes, "--resume", "--overwrite", "--output", stopped, ranks=2)
    for change in ["--seed was 1 and is now 7", "--learning-rate was 0.01 and is now 0.5", "--baseline"]:
        assert change in message
    assert "--paths" not in message
    assert "the command was run and is now train" in refusal(
        "train", *RUN[1:], "--resume", "--output", stopped
    )
    assert (stopped / "checkpoint.h5").read_bytes() == before


@pytest.mark.parametrize("fact", ["instruction set", "commit", "compiler", "geometry's definition"])
def test_a_checkpoint_of_another_build_or_geometry_is_refused(stopped, fact):
    with h5py.File(stopped / "checkpoint.h5", "r+") as file:
        values = file.attrs["fact_values"]
        values[[fact in name.decode() for name in file.attrs["fact_names"]]] = b"other"
        file.attrs.modify("fact_values", values)
    message = refusal(*RUN, "--resume", "--output", stopped)
    assert fact in message and "was other" in message


def test_a_state_that_began_from_other_numbers_is_refused(stopped):
    with h5py.File(stopped / "checkpoint.h5", "r+") as file:
        file["loops/0"].attrs.modify("inputs", np.bytes_("0" * 16))
    assert "does not reproduce" in refusal(*RUN, "--resume", "--output", stopped, ranks=2)


def test_sampling_does_not_resume_with_another_model(unbroken, tmp_path):
    model = shutil.copy(unbroken.folder / "model.h5", tmp_path)
    sample = ("sample", "--model", model, "--resume", "--output", tmp_path / "run")
    srbridge(*sample, *ONE_STEP, status=STOPPED)
    with h5py.File(model, "r+") as file:
        file["refined/0/network/parameters"][0] += 0.01
    assert "--model" in refusal(*sample)


def test_a_checkpoint_is_not_lost_by_forgetting_to_resume(stopped):
    message = refusal(*RUN, "--output", stopped)
    assert "--resume" in message and "--overwrite" in message
    srbridge("simulate", "--paths", 1, "--output", stopped)
    assert (stopped / "checkpoint.h5").exists()
    srbridge("train", *QUICK, "--overwrite", "--output", stopped)
    assert not (stopped / "checkpoint.h5").exists()


def test_resume_starts_afresh_if_nothing_was_saved_and_rests_once_finished(unbroken, tmp_path):
    assert "starts afresh" in srbridge(*RUN, "--resume", "--output", tmp_path).stderr
    assert result(tmp_path) == unbroken.result
    written = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert "nothing to do" in srbridge(*RUN, "--resume", "--output", tmp_path, ranks=2).stderr
    assert "--seed was 1 and is now 2" in refusal(*RUN, "--seed", 2, "--resume", "--output", tmp_path)
    assert {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()} == written


@pytest.mark.parametrize("damage", ["truncated", "flipped"])
def test_a_damaged_checkpoint_is_refused(stopped, damage):
    path = stopped / "checkpoint.h5"
    data = bytearray(path.read_bytes())
    with h5py.File(path) as file:
        data[data.index(file["loops/0/state"][10:20].tobytes())] ^= 1
    path.write_bytes(data[: len(data) // 2] if damage == "truncated" else data)
    message = refusal(*RUN, "--resume", "--output", stopped)
    assert "checkpoint.h5" in message and "--overwrite" in message


@pytest.fixture(params=sorted(REPOSITORY.glob("tests/data/formats/checkpoint-v*.h5")), ids=os.path.basename)
def kept(request, tmp_path):
    """A copy of an earlier release's checkpoint, alone in its folder."""
    (tmp_path / "kept").mkdir()
    return Path(shutil.copy(request.param, tmp_path / "kept" / "checkpoint.h5"))


def test_a_kept_checkpoint_is_read_whole(kept):
    assert "--seed was 1 and is now 2" in refusal(*RUN, "--seed", 2, "--resume", "--output", kept.parent)


def test_a_kept_checkpoint_is_described_and_gives_its_settings(kept, quick_run, tmp_path):
    text = " ".join(srbridge("info", kept).stdout.split())
    assert "checkpoint file" in text and "iterations 40" in text
    srbridge("run", "--config", kept, "--figures", "false", "--output", tmp_path / "again")
    assert stored_settings(kept).items() <= stored_settings(tmp_path / "again" / "bridges.h5").items()
    assert contents(tmp_path / "again" / "bridges.h5") == contents(quick_run / "bridges.h5")


@pytest.mark.parametrize("overwrite", [(), ("--overwrite",)], ids=["alone", "overwrite"])
@pytest.mark.parametrize("trouble", ["program's commit", "newer", "truncated"])
def test_resume_leaves_a_checkpoint_that_it_cannot_continue(kept, trouble, overwrite):
    if trouble == "newer":
        with h5py.File(kept, "r+") as file:
            file.attrs.modify("format_version", 1000)
    elif trouble == "truncated":
        os.truncate(kept, 5000)
    before = kept.read_bytes()
    for command in ("run", "train"):
        assert trouble in refusal(command, *QUICK, "--resume", *overwrite, "--output", kept.parent)
        assert os.listdir(kept.parent) == [kept.name] and kept.read_bytes() == before


def on_full_disk(*arguments, room=4096):
    return subprocess.run(
        command_line(*arguments),
        env=environment(),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )


def test_a_full_disk_costs_only_the_work_since_the_last_checkpoint(unbroken, stopped):
    before = (stopped / "checkpoint.h5").read_bytes()
    resume = (*RUN, "--resume", "--output", stopped)
    unsaved = on_full_disk(*resume, *ONE_STEP)
    assert unsaved.returncode == 1 and "since the last checkpoint is lost" in unsaved.stderr, unsaved.stderr
    unwritten = on_full_disk(*resume, *OFTEN)
    assert unwritten.returncode == 1 and "model.h5" in unwritten.stderr.splitlines()[-1], unwritten.stderr
    assert unwritten.stderr.count("warning: no checkpoint was written") > 1
    assert os.listdir(stopped) == ["checkpoint.h5"] and (stopped / "checkpoint.h5").read_bytes() == before
    srbridge(*RUN, "--resume", "--output", stopped)
    assert result(stopped) == unbroken.result


def test_a_baseline_that_does_not_fit_is_written_later(tmp_path):
    run = (
        "run",
        *QUICK,
        "--horizon",
        1,
        "--iterations",
        3,
        "--keep",
        200,
        "--baseline",
        "--output",
        tmp_path,
    )
    full = on_full_disk(*run, room=2_000_000)
    assert full.returncode == 1 and "paper/bridges.h5" in full.stderr.splitlines()[-1], full.stderr
    srbridge(*run, "--resume")
    assert (tmp_path / "paper" / "summary.json").exists()
    assert paths_simulated(tmp_path, "training") == 0
