"""Two jobs on one folder cannot damage it."""

import os
import signal
import subprocess

from conftest import QUICK, command_line, environment, refusal, srbridge
from running import ENDLESS, OFTEN, RUN, ending, reach, result, started, wait_for


def test_a_second_job_is_refused_and_the_first_is_unharmed(tmp_path, tmp_path_factory):
    alone = tmp_path_factory.mktemp("alone")
    srbridge(*RUN, "--output", alone)
    with started(*RUN, *OFTEN, "--output", tmp_path) as first:
        reach(first, "refinement")
        first.send_signal(signal.SIGSTOP)
        assert f"process {first.pid}" in refusal(*RUN, "--resume", "--overwrite", "--output", tmp_path)
        first.send_signal(signal.SIGCONT)
        ending(first, 0)
    assert result(tmp_path) == result(alone)


def claim_from_another_node(folder):
    """What a job leaves on a shared file system, where its flock cannot be seen from here."""
    lock = folder / ".srbridge-lock"
    lock.write_text("node7 4321 another-boot cluster/99 0 0123456789abcdef\n")
    return lock


def test_a_claim_from_another_node_holds_while_its_heart_beats(tmp_path):
    lock = claim_from_another_node(tmp_path)
    same_job = {"SLURM_CLUSTER_NAME": "cluster", "SLURM_JOB_ID": "99"}
    train = ("train", *QUICK, "--output", tmp_path)
    with subprocess.Popen(
        command_line(*train), env=environment() | same_job, stderr=subprocess.PIPE, text=True
    ) as rival:
        wait_for(lambda: os.utime(lock) or rival.poll() is not None)
        assert "node7" in ending(rival, 2)
    srbridge(*train, env=same_job | {"SLURM_RESTART_COUNT": "1"})
    assert not lock.exists()


def test_a_silent_claim_is_taken_over_while_a_held_one_is_renewed(tmp_path):
    lock = claim_from_another_node(tmp_path)
    os.utime(lock, (0, 0))
    with started(*ENDLESS, "--output", tmp_path) as job:
        reach(job, "forward training")
        assert str(job.pid) in lock.read_text()
        os.utime(lock, (0, 0))
        wait_for(lambda: lock.stat().st_mtime > 0)


def test_a_job_that_lost_its_claim_writes_nothing_more(tmp_path):
    with started(*ENDLESS, "--output", tmp_path) as job:
        reach(job, "forward training")
        lock = claim_from_another_node(tmp_path)
        job.terminate()
        assert "lost its claim" in ending(job, 1)
    assert list(tmp_path.iterdir()) == [lock]
