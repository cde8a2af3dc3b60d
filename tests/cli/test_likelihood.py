"""What the particles of `fit` find, against closed forms, Kalman's filter and a grid; and its verdict."""

import math

import known_fits
import numpy as np
import pytest
from conftest import contents, refusal, srbridge
from fitting import read_summary, read_table
from known_fits import assert_right, codes, column, drawn, slack, with_small_steps

# isort: split
from intervals import PENDULUM, TRUTH
from known_data import (
    KNOWN,
    OSCILLATOR,
    WELLS,
    Known,
    heisenberg_track,
    linear,
    linear_system,
    on_grid,
)
from program import write_inputs
from scipy import optimize, stats


def fit(folder, known, *options, **how):
    return known_fits.fit(folder, known, "--no-mesh", *options, **how)


@pytest.mark.parametrize(
    "name",
    [
        *(
            "forced",
            "forced-in-step",
            "dosed",
            "geometric",
            "root-near-zero",
            "root-noisy",
            "killed",
            "killed-at-a-gap",
            "gated",
            "geometric-sharp",
            "sphere-shadow",
            "sphere-shadow-sharp",
        ),
        *(
            "wells-long-gaps",
            "wells-sharp",
            "wells-squared",
            "angle-long-gaps",
            "angle-noisy",
            "sphere",
            "heisenberg",
            "grushin",
            "threshold",
            "folded-reading",
        ),
    ],
)
def test_the_likelihood_is_right(name, tmp_path):
    known = drawn(name, rows=30)
    found = fit(tmp_path, known, "--no-smooth")
    assert_right(found, known)
    assert column(read_table(tmp_path / "out/rows.csv"), "share").sum() == pytest.approx(
        found["log_likelihood"]
    )


@pytest.mark.parametrize("name", ["ou-stiff", "oscillator-position", "smooth-whole"])
def test_a_linear_model_is_exact_and_small_steps_come_near(name, tmp_path):
    known = drawn(name, rows=30)
    found = fit(tmp_path, known, "--no-smooth")
    assert found["log_likelihood"] == pytest.approx(known.log_likelihood, abs=1e-6)
    assert column(read_table(tmp_path / "out/rows.csv"), "steps").max() == 1
    assert_right(fit(tmp_path, with_small_steps(known), "--no-smooth"), known)
    assert column(read_table(tmp_path / "out/rows.csv"), "steps").max() > 1


def test_an_exact_step_may_be_a_million_time_scales(tmp_path):
    values = np.random.default_rng(1).normal(0, 1e-3, 20)
    model = "coordinates = x\nfield = sqrt(2)\ndrift = -1e6*x"
    found = fit(tmp_path, Known(model, {"t": np.arange(20), "x": values}, 0), "--no-smooth")
    assert found["log_likelihood"] == pytest.approx(stats.norm.logpdf(values[1:], 0, 1e-3).sum(), abs=1e-6)


def test_an_exact_step_resolves_a_direction_that_is_nearly_free_of_noise(tmp_path):
    # Twice integrated Brownian motion (p, v, a), as x = p + a, y = v + a and z = a. A covariance of those
    # would have the condition number 1e17.
    gap, scales = 2.0**-12, 2.0 ** (-12 * np.array([2.5, 1.5, 0.5]))
    law = stats.multivariate_normal(cov=[[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1]])
    kicks, points = law.rvs(10, random_state=1), [np.zeros(3)]
    for kick in kicks:
        points.append(np.array([[1, gap, gap**2 / 2], [0, 1, gap], [0, 0, 1]]) @ points[-1] + scales * kick)
    p, v, a = np.transpose(points)
    model = "coordinates = x, y, z\nfield = 1, 1, 1\ndrift = y - z, z, 0"
    columns = {"t": gap * np.arange(11), "x": p + a, "y": v + a, "z": a}
    truth = law.logpdf(kicks).sum() - 10 * np.log(scales).sum()
    found = fit(tmp_path, Known(model, columns, truth), "--no-smooth")
    assert found["log_likelihood"] == pytest.approx(truth, abs=1e-3)


def test_a_linear_estimate_and_shares_bear_gaps_of_very_different_sizes(tmp_path):
    system, times = linear_system(*OSCILLATOR, [[1, 0]], [0]), np.cumsum([1, 1, 2.0**-20] * 20)
    values = system.draw(times, np.random.default_rng(1))
    # With the start's sd in proportion to the noise, the estimate has a closed form.
    model = "coordinates = x, v\nfield = 0, s\ndrift = v, -4*x - 0.7*v\n[observations]\ny = x\n"
    model += "[initial]\nx = 0 +- s/2\nv = 0 +- s/2\n[parameters]\ns = 1 in (0, inf)"
    known = Known(model, {"t": times, "y": values[:, 0]}, 0)
    fit(tmp_path, known, "--no-smooth")
    table = read_table(tmp_path / "out/rows.csv")
    assert column(table, "share") == pytest.approx(system.filter(times, values)[0], abs=1e-3)
    squares = 2 * (system.filter(times, 0 * values)[0] - system.filter(times, values)[0]).mean()
    found = fit(tmp_path, known, "--no-smooth", "--estimate=s")["parameters"]["s"]
    assert found["estimate"] == pytest.approx(math.sqrt(squares), abs=0.03 * found["standard_error"])


def test_shares_bear_a_start_that_is_all_but_unknown(tmp_path):
    model = "coordinates = x\nfield = 0.1\n[observations]\ny = x +- 0.01\n[initial]\nx = 0 +- 1e9"
    fit(tmp_path, Known(model, {"t": [0, 1], "y": [3, 3.1]}, 0), "--no-smooth")
    shares = stats.norm.logpdf([3, 0.1], 0, [1e9, math.sqrt(0.0102)])
    assert column(read_table(tmp_path / "out/rows.csv"), "share") == pytest.approx(shares, abs=1e-4)


def test_a_constant_with_two_branches_is_counted_or_is_a_concern(tmp_path):
    system, times = linear_system([[-1]], [[1]], [[1]], [0.3]), 0.5 * np.arange(600)
    values = 0.49 + system.draw(times, np.random.default_rng(1))
    model = "coordinates = x, a\nfield = 1, 0\ndrift = a^2 - x, 0\n[observations]\ny = x +- 0.3\n"
    model += "[initial]\nx = 0.49 +- 0.5\na = "
    columns = {"t": times, "y": values[:, 0]}
    assert fit(tmp_path, Known(model + "0.7 +- 0.1", columns, 0), "--no-smooth")["reliable"]
    # With the same law on either side of 0, both branches count alike.
    options = ("--parts=1", "--smoothing-paths=16", "--tolerance=0.3")
    found = fit(tmp_path, Known(model + "0.001 +- 0.5", columns, 0), *options)
    assert "unconfirmed" in codes(found) or column(read_table(tmp_path / "out/smoothed.csv"), "a_sd")[0] > 0.3


def test_estimates_are_those_of_the_true_likelihood_and_not_eulers(tmp_path):
    known = drawn("root")
    before, after, gaps = known.columns["x"][:-1], known.columns["x"][1:], np.diff(known.columns["t"])

    def exact(parameters):
        a, sigma = parameters
        scale = -(sigma**2) * np.expm1(-gaps) / 4
        return -stats.ncx2.logpdf(after, 4 * a / sigma**2, before * np.exp(-gaps) / scale, scale=scale).sum()

    def euler(parameters):
        a, sigma = parameters
        return -stats.norm.logpdf(after, before + (a - before) * gaps, sigma * np.sqrt(before * gaps)).sum()

    best, wrong = (
        optimize.minimize(cost, [1, 0.6], method="Nelder-Mead", tol=1e-8) for cost in (exact, euler)
    )
    steps = 1e-3 * np.eye(2)
    curvature = [
        [sum(i * j * exact(best.x + i * u + j * v) for i in (-1, 1) for j in (-1, 1)) for u in steps]
        for v in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-6)))
    model = "coordinates = x\nconvention = ito\nfield = sigma*sqrt(x)\ndrift = a - x\n"
    model += "[parameters]\na = 3 in (0, inf)\nsigma = 0.2 in (0, inf)"
    found = fit(tmp_path, Known(model, known.columns, 0), "--estimate", "a,sigma", "--no-smooth")
    assert_right(found, Known(model, {}, -best.fun))
    for row, estimate, error in zip(found["parameters"].values(), best.x, errors, strict=True):
        assert row["estimate"] == pytest.approx(estimate, abs=0.15 * error)
        assert row["standard_error"] == pytest.approx(error, rel=0.05)
    assert abs(wrong.x[1] - best.x[1]) > 2 * errors[1]
    assert abs(wrong.fun - best.fun) > 3 * slack(found)


def test_a_lucky_second_opinion_does_not_cost_a_good_guide(tmp_path):
    # With this seed free particles seem to find more, though they can hardly meet the exact positions.
    options = [*write_inputs(PENDULUM, {"t": []}, tmp_path), "--seed=40"]
    srbridge(
        "simulate", options[0], "--every=0.25", "--horizon=50", "--seed=40", "--output", tmp_path / "drawn"
    )
    (tmp_path / "drawn/data.csv").replace(tmp_path / "data.csv")
    start = "--parameter=gravity=3,damping=0.6,sigma=1"
    srbridge("fit", *options, "--no-smooth", f"--estimate={','.join(TRUTH)}", start)
    found = read_summary(tmp_path / "out")
    assert found["reliable"] and found["log_likelihood_se"] < 0.005
    for name, truth in TRUTH.items():
        row = found["parameters"][name]
        assert row["estimate"] == pytest.approx(truth, abs=3 * row["standard_error"])


def test_many_paths_that_are_asked_for_are_all_drawn(tmp_path):
    known = drawn("wells-noisy", rows=10)
    assert_right(fit(tmp_path, known, "--paths=8192", "--no-smooth"), known)
    assert set(column(read_table(tmp_path / "out/rows.csv"), "paths")) == {8192}


def over_seeds(folder, known, paths, seeds):
    """The log likelihoods, and the mean square of their stated errors."""
    options = (f"--paths={paths}", "--steps=8", "--no-smooth")
    found = [fit(folder, known, *options, f"--seed={seed}") for seed in range(seeds)]
    return column(found, "log_likelihood"), np.mean(column(found, "log_likelihood_se") ** 2)


@pytest.mark.parametrize(("name", "paths"), [("exponential-reading", 1024), ("killed", 64), ("killed", 4096)])
def test_the_errors_of_resampled_paired_and_evenly_spread_paths_match_their_scatter(name, paths, tmp_path):
    known = drawn(name, rows=40)
    values, variance = over_seeds(tmp_path, known, paths, 16)
    squares = np.sum((values - known.log_likelihood) ** 2) / variance
    assert 0.001 < stats.chi2.sf(squares, len(values)) < 0.999
    assert stats.chi2.sf(9 * squares, len(values)) < 0.001


def test_the_variance_falls_faster_than_that_of_independent_particles(tmp_path):
    known = drawn("van-der-pol", rows=25)
    few, many = (over_seeds(tmp_path, known, paths, 4)[1] for paths in (1024, 16 * 1024))
    assert many < few / (2 * 16)


def test_a_reading_very_near_the_zero_of_a_root_takes_few_paths(tmp_path):
    values, scale = np.array([0.23, 2e-4, 0.09]), -0.49 * math.expm1(-0.5) / 4
    truth = stats.ncx2.logpdf(values[1:], 1.2 / 0.49, values[:-1] * math.exp(-0.5) / scale, scale=scale).sum()
    model = "coordinates = x\nconvention = ito\nfield = 0.7*sqrt(x)\ndrift = 0.3 - x"
    known = Known(model, {"t": np.arange(3) / 2, "x": values}, truth)
    assert_right(fit(tmp_path, known, "--no-smooth", "--paths=4096"), known)


def test_transitions_that_are_mostly_area_keep_their_ring_of_routes(tmp_path):
    steps = np.arange(9)
    known = heisenberg_track(0.3 * steps, 0 * steps, 0.65 * steps, 1)
    assert_right(fit(tmp_path, known, "--no-smooth", "--steps=4", "--paths=65536"), known)


def test_a_flat_ridge_that_is_curved_is_a_concern(tmp_path):
    model = "coordinates = x\nfield = s\ndrift = -a*b*x\n[observations]\ny0 = x\n"
    model += "[parameters]\na = 1\nb = 2\ns = 0.7"
    for seed in range(6):
        columns = KNOWN["ou"](np.random.default_rng(seed), rows=100, missing=0).columns
        assert codes(fit(tmp_path, Known(model, columns, 0), "--estimate", "a,b,s", "--no-smooth")) == {
            "flat"
        }


def test_a_negligible_sd_is_as_good_as_none(tmp_path):
    known = drawn("ou", rows=30)
    assert_right(
        fit(
            tmp_path, Known(known.model.replace("+- 0.0\n", "+- 1e-12\n", 1), known.columns, 0), "--no-smooth"
        ),
        known,
    )


def test_a_first_reading_with_two_solutions_is_refused(tmp_path):
    model = "coordinates = x\nfield = 1\n[observations]\ny = x^2\n[initial]\nx = 1 +- 1"
    assert "line 2: y is read exactly" in refusal(
        "fit", *write_inputs(model, {"t": [0, 1], "y": [1, 2]}, tmp_path)
    )


def test_a_mirrored_start_is_counted_or_is_a_concern_whose_advice_works(tmp_path):
    def squared(sd, initial):
        """A reading of x^2 = 4 stands for one of x = 2 or -2, with a quarter of the sd."""
        times = np.arange(20) / 4
        covariance = initial[1] ** 2 + 0.02**2 * np.minimum.outer(times, times) + (sd / 4) ** 2 * np.eye(20)
        branches = [
            stats.multivariate_normal.logpdf(np.full(20, x - initial[0]), cov=covariance) for x in (2, -2)
        ]
        model = f"coordinates = x\nfield = 0.02\n[observations]\ny = x^2 +- {sd}\n"
        model += "[initial]\nx = {} +- {}".format(*initial)
        return Known(model, {"t": times, "y": np.full(20, 4)}, np.logaddexp(*branches) - 20 * math.log(4))

    for known in (squared(0.002, (0.5, 2)), squared(1e-5, (2, 0.3))):
        assert_right(fit(tmp_path, known, "--no-smooth"), known)
    assert codes(fit(tmp_path, squared(1e-5, (0.5, 2)), "--no-smooth")) == {"unconfirmed"}


@pytest.mark.parametrize("variant", [lambda known: known, with_small_steps], ids=["exact", "small steps"])
def test_shares_and_smoothing_are_kalmans(variant, tmp_path):
    system, paths = linear_system(*OSCILLATOR, [[1, 0.5], [0, 1]], [0, 0.2]), 1000
    known = linear(np.random.default_rng(1), system, rows=20, missing=0.4)
    fit(tmp_path, variant(known), "--parts", 2, "--smoothing-paths", paths)
    table = read_table(tmp_path / "out/smoothed.csv")
    values = np.full((len(table), 2), math.nan)
    values[::2] = np.column_stack([known.columns["y0"], known.columns["y1"]])
    shares, means, sds = system.filter(column(table, "t"), values)
    assert column(read_table(tmp_path / "out/rows.csv"), "share") == pytest.approx(shares[::2], abs=0.005)
    for i in range(2):
        noise = sds[:, i] / math.sqrt(paths)
        assert np.max(abs(column(table, f"x{i}_mean") - means[:, i]) / noise) < 4
        assert np.max(abs(column(table, f"x{i}_sd") - sds[:, i]) / noise) < 4 / math.sqrt(2)
        assert np.max(abs(column(table, f"x{i}_q0.75") - means[:, i] - 0.6745 * sds[:, i]) / noise) < 4 * 1.37
    filtered = [
        system.filter(column(table, "t")[:end], values[:end])[1][-1, 0] for end in range(1, len(table))
    ]
    assert np.max(abs(filtered - means[:-1, 0]) / sds[:-1, 0]) > 40 / math.sqrt(paths)


def test_a_smoothed_angle_that_may_have_turned_meets_its_readings(tmp_path):
    known = drawn("angle-long-gaps", rows=12)
    fit(tmp_path, known, "--parts", 2)
    table = read_table(tmp_path / "out/smoothed.csv")[::2]
    assert np.cos(column(table, "x_mean") - known.columns["x"]) == pytest.approx(1)
    assert column(table, "x_sd") == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("option", "code"), [("--steps=2", "step_bias"), ("--paths=16", "monte_carlo")])
def test_too_little_effort_is_a_concern_whose_advice_works(option, code, tmp_path):
    known = on_grid(np.random.default_rng(1), WELLS, 1, 0.5, rows=40)
    found = fit(tmp_path, known, "--no-smooth", option)
    assert (
        f"leave {option.split('=')[0]} out"
        in {each["code"]: each["advice"] for each in found["concerns"]}[code]
    )
    assert_right(fit(tmp_path, known, "--no-smooth"), known)


def test_a_root_that_kills_is_a_concern_whose_advice_works(tmp_path):
    values = np.array([0.3, 0.1, 0.2, 0.15])
    scale = -math.expm1(-0.5) / 4
    truth = stats.ncx2.logpdf(values[1:], 1.2, values[:-1] * math.exp(-0.5) / scale, scale=scale).sum()
    model = "coordinates = x\nconvention = ito\nfield = sqrt(x)\ndrift = 0.3 - x"
    columns = {"t": np.arange(4) / 2, "x": values}
    assert "failed_steps" in codes(fit(tmp_path, Known(model, columns, truth), "--no-smooth", "--steps", 8))
    guarded = Known(model.replace("(x)", "(max(x, 0))"), columns, truth)
    assert_right(fit(tmp_path, guarded, "--no-smooth"), guarded)


@pytest.mark.parametrize(("horizon", "is_heavy"), [(0.1, False), (25, True)])
def test_a_forecast_with_heavy_tails_has_a_warning(horizon, is_heavy, tmp_path):
    model = "coordinates = x\nconvention = ito\nfield = x"
    inputs = write_inputs(model, {"t": [0, 0.1, 0.1 + horizon], "x": [1, 1.1, math.nan]}, tmp_path)
    assert ("x has heavy tails" in srbridge("fit", *inputs, "--no-mesh").stderr) == is_heavy


def test_resampled_particles_give_the_same_bits_on_any_layout(tmp_path):
    known = drawn("wells-noisy", rows=20)
    for name, layout in {"one": {}, "many": {"ranks": 3, "threads": 2}}.items():
        fit(tmp_path / name, known, "--smoothing-paths", 20, **layout)
    assert contents(tmp_path / "one/out/fit.h5") == contents(tmp_path / "many/out/fit.h5")
