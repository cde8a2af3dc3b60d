"""Series that `fit` crosses in several windows."""

import math

import h5py
import numpy as np
import pytest
from conftest import contents, srbridge
from fitting import read_summary, read_table
from known_fits import codes, column, drawn, fit, with_small_steps

# isort: split
from known_data import Known, linear_system
from program import write_inputs
from scipy import stats
from solvers import Grid


@pytest.mark.parametrize(
    ("variant", "slack"),
    [(lambda known: known, 1e-6), (with_small_steps, 0.005)],
    ids=["exact", "small steps"],
)
def test_a_hidden_constant_is_known_from_all_the_rows(variant, slack, tmp_path):
    # x0 is drawn towards x1, which stands still, so the process never forgets.
    system, paths = linear_system([[-1, 1], [0, 0]], [[1, 0]], [[1, 0]], [0.3]), 200
    times, random = 0.3 * np.arange(1700), np.random.default_rng(1)
    values = 0.4 + linear_system([[-1]], [[1]], [[1]], [0.3]).draw(times, random)
    values[490:570] = values[1690:] = math.nan
    model = "coordinates = x0, x1\nfield = 1, 0\ndrift = x1 - x0, 0\n[observations]\ny = x0 +- 0.3\n"
    known = Known(model + "[initial]\nx0 = 0 +- 0.5\nx1 = 0 +- 0.5", {"t": times, "y": values[:, 0]}, 0)
    found = fit(tmp_path, variant(known), "--parts=1")
    shares, means, sds = system.filter(times, values)
    assert found["reliable"] and found["log_likelihood_se"] < slack
    assert column(read_table(tmp_path / "out/rows.csv"), "share") == pytest.approx(shares, abs=slack)
    table = read_table(tmp_path / "out/smoothed.csv")
    for i in range(2):
        noise = sds[:, i] / math.sqrt(paths)
        assert np.max(abs(column(table, f"x{i}_mean") - means[:, i]) / noise) < 4.5
        assert np.max(abs(column(table, f"x{i}_sd") - sds[:, i]) / noise) < 4.5 / math.sqrt(2)
    assert system.filter(times[:544], values[:544])[2][0, 1] - sds[0, 1] > 8 * noise[0]
    with h5py.File(tmp_path / "out/fit.h5") as file:
        constants = file["smoothing/paths"][:, :, 1]
    assert np.ptp(constants, axis=0).max() < 1e-9 < np.ptp(constants[0])


def test_levelled_islands_state_their_error_and_a_loose_tolerance_is_reliable(tmp_path):
    known = drawn("exponential-reading", rows=8000)
    options = ("--paths=1024", "--steps=2", "--tolerance=1", "--no-smooth")
    found = [fit(tmp_path, known, *options, f"--seed={seed}") for seed in range(8)]
    errors = column(found, "log_likelihood_se")
    squares = np.sum(((column(found, "log_likelihood") - known.log_likelihood) / errors) ** 2)
    assert 0.001 < stats.chi2.sf(squares, len(found)) < 0.999
    assert stats.chi2.sf(16 * squares, len(found)) < 0.001
    # Islands that were pooled only at the end would be too noisy to trust.
    assert any(error**2 > 0.05 and not codes(each) for error, each in zip(errors, found, strict=True))

    grid = Grid(lambda x: -2 * x, 1, math.pi, 0.25)
    densities = stats.norm.pdf(known.columns["y"][:, None], np.exp(grid.nodes), 0.2)
    shares = column(read_table(tmp_path / "out/rows.csv"), "share")
    assert shares.sum() == pytest.approx(found[-1]["log_likelihood"])
    misses = abs(shares - grid.shares(np.argmin(abs(grid.nodes - 1)), densities))
    assert misses[511:7500:512].mean() < 3 * misses.mean() < 0.3


def test_a_long_series_is_smoothed_by_the_rows_about_each_time(tmp_path):
    known, paths = drawn("wells-noisy", rows=4000), 16
    options = ("--paths=256", "--steps=12", "--parts=1", f"--smoothing-paths={paths}")
    assert (
        "rows on either side"
        in srbridge("fit", *write_inputs(known.model, known.columns, tmp_path), *options).stderr
    )
    assert read_summary(tmp_path / "out")["smoothing"]["reach"] >= 100
    grid = Grid(lambda x: 4 * x - 4 * x**3, 1, math.pi, 0.25)
    laws = grid.smoothed(
        np.argmin(abs(grid.nodes - 1)), stats.norm.pdf(known.columns["y"][:, None], grid.nodes, 0.2)
    )[1:]
    means = laws @ grid.nodes
    sds = np.sqrt(laws @ grid.nodes**2 - means**2)
    found = column(read_table(tmp_path / "out/smoothed.csv"), "x_mean")[1:]
    # Uneven weights may halve the paths that count.
    assert (
        np.mean(((found - means) / sds) ** 2)
        < 2 / paths
        < np.mean(((known.columns["y"][1:] - means) / sds) ** 2)
    )


def test_stored_paths_go_on_across_the_windows(tmp_path):
    # The hidden y is the integral of x, which a path that changed its past would break.
    model = "coordinates = x, y\nfield = 1, 0\ndrift = -2*x, x\n[observations]\nread = exp(x) +- 0.2\n"
    columns = drawn("exponential-reading", rows=1600).columns
    known = Known(model + "[initial]\nx = 1\ny = 0", {"t": columns["t"], "read": columns["y"]}, 0)
    fit(tmp_path, known, "--paths=256", "--steps=4", "--smoothing-paths=10")
    with h5py.File(tmp_path / "out/fit.h5") as file:
        x, y = np.moveaxis(file["smoothing/paths"][:], 2, 0)
    step = 0.25 / 4
    misses = np.diff(y, axis=0) - step * (x[1:] + x[:-1]) / 2
    assert abs(misses).max() < 6 * math.sqrt(step**3 / 12) < np.std(y[-1]) / 10


def test_windows_give_the_same_bits_on_any_layout(tmp_path):
    known = drawn("exponential-reading", rows=2200)
    known.columns["series"] = np.repeat([0, 1, 2], [1100, 30, 1070])
    for name, layout in {"one": {}, "many": {"ranks": 3, "threads": 2}}.items():
        fit(tmp_path / name, known, "--paths=256", "--steps=2", "--parts=2", "--smoothing-paths=20", **layout)
    assert contents(tmp_path / "one/out/fit.h5") == contents(tmp_path / "many/out/fit.h5")
