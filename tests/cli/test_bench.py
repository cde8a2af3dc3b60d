"""srbridge bench --sampler. Times are only checked for being there."""

import json

import pytest
from conftest import srbridge

BRIEFLY = ("--seconds", 0.01)


@pytest.mark.parametrize(
    ("options", "ranks", "sampler", "horizon"),
    [
        (("--sampler", "guided"), 2, "guided", 0.1),
        (("--sampler", "auto", "--horizon", "1e-8,1"), 1, "guided", 1e-8),
        (("--sampler", "learnt", "--start", "0.5,0,0", "--horizon", 1, "--batch", 16), 1, "learnt", 1),
    ],
)
def test_bench_times_the_sampler_that_is_named(options, ranks, sampler, horizon):
    done = srbridge("bench", *BRIEFLY, "--json", "--steps", 60, *options, ranks=ranks)
    report = json.loads(done.stdout)
    assert (report["sampler"], report["horizon"], report["workers"]) == (sampler, horizon, ranks)
    assert report["steps"] >= 60
    assert (0.9 if sampler == "guided" else 0) < report["ess_fraction"] <= 1
    assert report["paths_per_second"] > 0
    assert report["preparation_seconds"] > 0


def test_bench_takes_a_horizon_only_for_a_sampler():
    assert "T = 0.01" in srbridge("bench", *BRIEFLY, "--sampler", "guided", "--horizon", 0.01).stdout
    assert "only with --sampler" in srbridge("bench", *BRIEFLY, "--horizon", 0.01, status=2).stderr
