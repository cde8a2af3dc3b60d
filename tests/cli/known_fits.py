"""Fits of the benchmarks' data, whose answers are known. Importing this makes those modules importable."""

import sys

import numpy as np
import pytest
from conftest import REPOSITORY, srbridge
from fitting import read_summary

pytest.importorskip("scipy")
sys.path.append(str(REPOSITORY / "tests/benchmarks/fits"))
from known_data import KNOWN, Known  # noqa: E402
from program import write_inputs  # noqa: E402

TOLERANCE = 0.1


def drawn(name, **changes):
    return KNOWN[name](np.random.default_rng(1), **changes)


def fit(folder, known, *options, **how):
    folder.mkdir(exist_ok=True)
    srbridge("fit", *write_inputs(known.model, known.columns, folder), *options, **how)
    return read_summary(folder / "out")


def slack(found):
    return TOLERANCE / 2 + 3 * found["log_likelihood_se"]


def assert_right(found, known):
    assert found["concerns"] == []
    assert found["log_likelihood_se"] <= TOLERANCE
    assert found["log_likelihood"] == pytest.approx(known.log_likelihood, abs=slack(found))


def codes(found):
    return {concern["code"] for concern in found["concerns"]}


def column(table, name):
    return np.array([float(row[name]) for row in table])


def with_small_steps(known):
    """A negligible force keeps a linear model from its exact steps."""
    return Known(
        known.model.replace("drift = ", "drift = 1e-30*sin(t) + "), known.columns, known.log_likelihood
    )
