"""The table of time by phase, and the warnings of idle workers."""

from conftest import QUICK, srbridge
from running import timings

PHASES = {"compute", "allreduce", "waiting", "io", "other"}


def test_time_is_accounted_for_and_idle_workers_are_named(tmp_path):
    few = ("--no-refine", "--iterations", 40, "--batch", 16, "--paths", 40, "--horizon", 1)
    messages = srbridge("run", *QUICK, *few, "--output", tmp_path, ranks=2, threads=2).stderr
    assert "3 of the 4 workers (ranks x threads) have no work with --batch 16" in messages
    assert "1 of the 4 workers (ranks x threads) have no work with --paths 40" in messages
    assert messages.count("simulate and compute") == 1
    report = timings(tmp_path)
    assert (report["format_version"], report["ranks"], report["threads"]) == (1, 2, 2)
    assert set(report["phases"]) == PHASES
    assert all(0 < report["phases"][phase] <= report["phases_max"][phase] for phase in PHASES)
    training, sampling = report["activities"]["training"], report["activities"]["sampling"]
    assert (training["paths"], sampling["paths"]) == (40 * 16, 40 + 4096)
    assert training["phases"]["waiting"] > training["phases"]["compute"]
    assert sum(training["phases"].values()) + sum(sampling["phases"].values()) < sum(
        report["phases"].values()
    )
    assert sum(report["phases"].values()) <= report["wall_seconds"] + 1e-6
