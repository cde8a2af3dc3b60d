"""Fits of one coordinate on a mesh, against closed forms, Kalman's filter and another discretisation."""

import math

import h5py
import numpy as np
import pytest
from conftest import contents
from fitting import read_table
from known_fits import assert_right, codes, column, drawn, fit

# isort: split
from known_data import Known
from scipy import optimize, special, stats
from warped import Gompertz

ROOT = "coordinates = x\nconvention = ito\nfield = sqrt({})\ndrift = {} - x"


def assert_solved(found, known, error=1e-5):
    assert found["concerns"] == [] and found["mesh_cells"] > 0 and found["log_likelihood_se"] == 0
    assert found["log_likelihood"] == pytest.approx(known.log_likelihood, abs=error)


@pytest.mark.parametrize(
    "name",
    [
        *("root", "root-reflected", "geometric", "killed", "killed-at-a-gap", "threshold", "wells"),
        *("wells-long-gaps", "wells-sharp", "wells-vague", "wells-squared", "folded-reading"),
    ],
)
def test_the_likelihood_is_right_to_many_digits(name, tmp_path):
    known = drawn(name)
    assert_solved(fit(tmp_path, known, "--no-smooth"), known)


def mixed_rows(seed, rows, exact_share=0.2):
    """Gaps over four orders of magnitude; and readings that are exact, sharp, vague or missing."""
    random = np.random.default_rng(seed)
    model = Gompertz(*random.uniform(0.3, 1.5, 2))
    times = np.cumsum(10 ** random.uniform(-3, 1, rows))
    sds = random.choice([0.05, 0.3, 1, math.nan], rows)
    sds[random.uniform(size=rows) < exact_share] = 0
    sds[[0, -2, -1]] = math.nan
    return model, times, model.draw(times, sds, random), sds


@pytest.mark.parametrize("seed", range(6))
def test_each_share_is_kalmans(seed, tmp_path):
    model, *rows = mixed_rows(seed, 200)
    known = model.known(*rows)
    assert_solved(fit(tmp_path, known, "--no-smooth"), known)
    shares = column(read_table(tmp_path / "out/rows.csv"), "share")
    assert shares == pytest.approx(model.filter(*rows)[0], abs=1e-5)


@pytest.mark.parametrize("sd", [0, 0.1])
def test_a_reading_far_in_the_tail_keeps_its_digits(sd, tmp_path):
    model, times, sds = Gompertz(), np.arange(20) / 10, np.append(math.nan, np.full(19, sd))
    values = model.draw(times, sds, np.random.default_rng(1))
    values[10] += 5
    assert model.filter(times, values, sds)[0].min() < -100
    known = model.known(times, values, sds)
    assert_solved(fit(tmp_path, known, "--no-smooth"), known, 1e-3)


@pytest.mark.parametrize("peak", ["exp(-(x/1e-5)^2/2)/(1e-5*sqrt(2*pi))", "(abs(x) < 1e-5)/2e-5"])
def test_a_narrow_barrier_between_the_nodes_is_seen(peak, tmp_path):
    # So thin a step of the potential is skew Brownian motion, which leaves 0 upwards with this chance.
    upwards, values = special.expit(2 * 0.4), np.random.default_rng(1).normal(size=30)
    before, after = values[:-1], values[1:]
    mirrored = np.sign(after) * (2 * upwards - 1) * stats.norm.pdf(abs(before) + abs(after))
    truth = np.log(stats.norm.pdf(after - before) + mirrored).sum()
    known = Known(f"coordinates = x\nfield = 1\ndrift = 0.4*{peak}", {"t": np.arange(30), "x": values}, truth)
    assert_solved(fit(tmp_path, known, "--no-smooth"), known, 1e-3)
    assert abs(stats.norm.logpdf(after - before).sum() - truth) > 0.1


def test_many_vague_readings_pull_the_process_over_a_high_barrier(tmp_path):
    known = drawn("wells-switched")
    assert_solved(fit(tmp_path, known), known, 0.02)
    means = column(read_table(tmp_path / "out/smoothed.csv"), "x_mean")
    assert means[20] < -0.9 and means[-1] > 0.9


def test_a_start_in_another_part_of_the_domain_counts(tmp_path):
    x, values = (np.arange(1500) + 0.5) / 250, np.array([-0.5, -0.6, -0.7, -0.6])
    chances = (stats.norm.pdf(x, x[:, None], 0.3) - stats.norm.pdf(-x, x[:, None], 0.3)) / 250
    parts = []
    for places in (0.1 + x, -0.1 - x):
        law = stats.norm.pdf(places, 0.5) * stats.norm.pdf(values[0], places, 0.3) / 250
        for value in values[1:]:
            law = law @ chances * stats.norm.pdf(value, places, 0.3)
        parts.append(law.sum())
    model = "coordinates = x\nfield = 0.3\ndomain = abs(x) > 0.1\n[observations]\ny = x +- 0.3\n"
    known = Known(model + "[initial]\nx = 0.5 +- 1", {"t": np.arange(4), "y": values}, math.log(sum(parts)))
    assert parts[1] > 100 * parts[0]
    assert_right(fit(tmp_path, known, "--no-smooth"), known)


def test_both_branches_of_a_sharp_reading_count(tmp_path):
    times = np.arange(20) / 4
    covariance = 4 + 0.02**2 * np.minimum.outer(times, times) + (0.002 / 4) ** 2 * np.eye(20)
    branches = [stats.multivariate_normal.logpdf(np.full(20, x - 0.5), cov=covariance) for x in (2, -2)]
    model = "coordinates = x\nfield = 0.02\n[observations]\ny = x^2 +- 0.002\n[initial]\nx = 0.5 +- 2"
    known = Known(model, {"t": times, "y": np.full(20, 4)}, np.logaddexp(*branches) - 20 * math.log(4))
    assert_solved(fit(tmp_path, known), known, 1e-3)
    means = column(read_table(tmp_path / "out/smoothed.csv"), "x_mean")
    assert means == pytest.approx(2 * math.tanh((branches[0] - branches[1]) / 2), abs=1e-3)


def test_a_smoothed_law_keeps_a_mode_that_the_next_reading_does_not_share(tmp_path):
    model = "coordinates = x\nfield = 1\ndrift = -x\n[observations]\ny = x^2 +- 0.2\n[initial]\nx = 0 +- 1"
    fit(tmp_path, Known(model, {"t": [0, 1], "y": [4, 0]}, 0))
    table = read_table(tmp_path / "out/smoothed.csv")
    assert column(table, "x_mean") == pytest.approx(0, abs=1e-6)
    assert column(table, "x_sd")[0] == pytest.approx(2, abs=0.02)


def test_a_gap_that_few_paths_survive_is_smoothed_to_the_ground_state(tmp_path):
    model = "coordinates = x\nfield = 0.5\ndomain = 0 < x < 1"
    assert fit(tmp_path, Known(model, {"t": [0, 13], "x": [0.2, 0.3]}, 0))["smoothing"]["mesh_cells"] > 0
    middle = read_table(tmp_path / "out/smoothed.csv")[2:3]
    # The density is 2 sin^2(pi x).
    assert column(middle, "x_mean") == pytest.approx(0.5, abs=1e-3)
    assert column(middle, "x_sd") == pytest.approx(math.sqrt(1 / 12 - 0.5 / math.pi**2), abs=1e-3)


def test_a_wall_that_the_data_would_push_away_for_ever_is_flat(tmp_path):
    values = 3 + np.random.default_rng(1).normal(0, 0.3, 30)
    model = "coordinates = x\nfield = 1\ndomain = x > b\n[parameters]\nb = 2"
    found = fit(
        tmp_path, Known(model, {"t": np.arange(30) / 4, "x": values}, 0), "--estimate=b", "--no-smooth"
    )
    assert codes(found) == {"flat"}


def root_likelihood(values, gap, inflow, is_killed):
    """The killed process has Bessel's function of the opposite order."""
    rate, order = -2 / math.expm1(-gap), 2 * inflow - 1
    u, v = rate * values[:-1] * math.exp(-gap), rate * values[1:]
    bessel = special.iv(abs(order) if is_killed else order, 2 * np.sqrt(u * v))
    return np.log(rate * np.exp(-u - v) * (v / u) ** (order / 2) * bessel).sum()


def test_a_root_that_kills_is_exact_and_a_concern_whose_advice_works(tmp_path):
    values = np.array([0.3, 1e-9, 0.2, 0.15])
    columns = {"t": np.arange(4) / 2, "x": values}
    found = fit(tmp_path, Known(ROOT.format("x", 0.3), columns, 0))
    assert codes(found) == {"failed_steps"}
    assert found["log_likelihood"] == pytest.approx(root_likelihood(values, 0.5, 0.3, True), abs=1e-4)
    for known in (
        Known(ROOT.format("max(x, 0)", 0.3), columns, root_likelihood(values, 0.5, 0.3, False)),
        Known(ROOT.format("x", 0), columns, root_likelihood(values, 0.5, 0, True)),
    ):
        assert_solved(fit(tmp_path, known), known, 1e-4)


@pytest.mark.parametrize("power", [0.25, 0.4, 0.75])
def test_the_zero_of_another_power_kills(power, tmp_path):
    # A power of x is a squared Bessel process, of negative order.
    values, order = np.array([1, 0.5, 0.01, 0.3]), 1 / (2 - 2 * power)
    squares = values ** (1 / order) / (1 - power) ** 2
    before, after = squares[:-1], squares[1:]
    densities = np.exp(-(before + after) / 2) / 2 * (before / after) ** (order / 2)
    densities *= special.iv(order, np.sqrt(before * after)) * after / (order * values[1:])
    model = f"coordinates = x\nconvention = ito\nfield = x^{power}"
    known = Known(model, {"t": np.arange(4), "x": values}, np.log(densities).sum())
    assert_solved(fit(tmp_path, known), known)


def test_a_process_that_stays_at_a_root_still_explains_noisy_readings(tmp_path):
    # From x, Feller's branching diffusion has died out by t with the chance exp(-2x/t).
    x, value = (np.arange(40_000) + 0.5) / 4000, 0.05
    densities = 2 * np.exp(-2 * (0.4 + x)) * np.sqrt(0.4 / x) * special.iv(1, 4 * np.sqrt(0.4 * x))
    dead = math.exp(-0.8) * stats.norm.pdf(value, 0, 0.1)
    living = densities * stats.norm.pdf(value, x, 0.1) / 4000
    model = "coordinates = x\nconvention = ito\nfield = sqrt(max(x, 0))\n[observations]\ny = x +- 0.1\n"
    known = Known(
        model + "[initial]\nx = 0.4", {"t": [0, 1], "y": [math.nan, value]}, math.log(dead + living.sum())
    )
    assert_solved(fit(tmp_path, known, "--keep=2000", "--smoothing-paths=2000", "--parts=2"), known, 1e-4)
    with h5py.File(tmp_path / "out/fit.h5") as file:
        extinct = (file["smoothing/paths"][1:, :, 0] < 1e-5).sum(1)
    chances = np.array([math.exp(-0.8), 1]) * dead / (dead + living.sum())
    assert np.max(abs(extinct - 2000 * chances) / np.sqrt(2000 * chances * (1 - chances))) < 3.5


def test_the_mesh_widens_when_the_law_comes_to_its_end(tmp_path):
    # The readings say nothing, and the drift carries the process far from its start.
    model = "coordinates = x\nfield = 1\ndrift = 1\n[observations]\ny = 1e-9*x^2 +- 1\n[initial]\nx = 0"
    known = Known(model, {"t": np.arange(60), "y": np.zeros(60)}, 60 * stats.norm.logpdf(0))
    assert_solved(fit(tmp_path, known, "--parts=1"), known)
    table = read_table(tmp_path / "out/smoothed.csv")
    assert column(table, "x_mean") == pytest.approx(np.arange(60), abs=1e-3)
    assert column(table, "x_sd") == pytest.approx(np.sqrt(np.arange(60)), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "options"),
    [("geometric-sharp", ()), ("forced", ()), ("root", ("--no-mesh",)), ("root", ("--paths=1024",))],
)
def test_particles_serve_where_no_mesh_does(name, options, tmp_path):
    known = drawn(name, rows=40)
    found = fit(tmp_path, known, "--smoothing-paths=16", *options)
    assert_right(found, known)
    assert found["mesh_cells"] == found["smoothing"]["mesh_cells"] == 0


def test_estimates_and_their_errors_are_kalmans(tmp_path):
    truth, *rows = mixed_rows(1, 150)

    def cost(parameters):
        return -Gompertz(*parameters).filter(*rows)[0].sum()

    best = optimize.minimize(cost, [truth.rate, truth.sigma], method="Nelder-Mead", tol=1e-6)
    steps = 1e-3 * np.eye(2)
    curvature = [
        [sum(i * j * cost(best.x + i * u + j * v) for i in (-1, 1) for j in (-1, 1)) for u in steps]
        for v in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-6)))
    found = fit(
        tmp_path, truth.known(*rows), "--estimate=rate,sigma", "--parameter=rate=4,sigma=0.2", "--no-smooth"
    )
    assert_solved(found, Known("", {}, -best.fun), 1e-3)
    for row, estimate, error in zip(found["parameters"].values(), best.x, errors, strict=True):
        assert row["estimate"] == pytest.approx(estimate, abs=0.03 * error)
        assert row["standard_error"] == pytest.approx(error, rel=0.02)


@pytest.mark.parametrize(("level", "start"), [(0.5, "s=0.05"), (0.5, "s=0.01"), (0.1, "k=2,m=1,s=0.7")])
def test_a_root_is_estimated_from_far_too_little_noise_and_past_a_plateau(level, start, tmp_path):
    def law(before, k, m, s):
        scale = -(s**2) * math.expm1(-k / 10) / (4 * k)
        return scale, 4 * k * m / s**2, before * math.exp(-k / 10) / scale

    def cost(logs):
        scale, *shape = law(values[:-1], *np.exp(logs))
        return -stats.ncx2.logpdf(values[1:], *shape, scale=scale).sum()

    random, values = np.random.default_rng(1), np.full(300, level)
    for row in range(1, 300):
        scale, *shape = law(values[row - 1], 1, level, 1)
        values[row] = scale * random.noncentral_chisquare(*shape)
    best = optimize.minimize(cost, np.log([1, level, 1]), method="Nelder-Mead", tol=1e-6)
    model = "coordinates = x\nconvention = ito\nfield = s*sqrt(max(x, 0))\ndrift = k*(m - x)\n[parameters]\n"
    model += "".join(f"{name} = 1 in (0, inf)\n" for name in "kms")
    known = Known(model, {"t": np.arange(300) / 10, "x": values}, -best.fun)
    found = fit(tmp_path, known, "--estimate=k,m,s", f"--parameter={start}", "--no-smooth")
    assert_solved(found, known, 1e-3)


def decay(noise):
    """With little noise, Gompertz's model needs many cells to follow its fall."""
    times, sds = np.arange(30) / 5, np.append(math.nan, np.full(29, 0.1))
    rows = times, Gompertz(1, noise, 3).draw(times, sds, np.random.default_rng(1)), sds
    return Gompertz(1, 0.5, 3).known(*rows), lambda sigma: Gompertz(1, sigma, 3).filter(*rows)[0].sum()


def test_a_search_leaves_the_mesh_on_its_way_to_no_noise(tmp_path):
    known, exact = decay(0.0)
    assert exact(0) > max(map(exact, np.geomspace(1e-3, 1, 20)))
    found = fit(tmp_path, known, "--estimate=sigma", "--no-smooth")
    assert codes(found) == {"on_bound"}
    assert found["log_likelihood"] == pytest.approx(exact(0), abs=0.05)


def test_a_profile_goes_on_where_the_mesh_gives_out(tmp_path):
    known, exact = decay(0.14)
    found = fit(tmp_path, known, "--estimate=sigma", "--profile=sigma", "--no-smooth")
    best = optimize.minimize_scalar(lambda sigma: -exact(sigma), bounds=(0, 1), method="bounded")
    assert_solved(found, Known("", {}, -best.fun), 1e-3)
    least = -best.fun - stats.chi2.ppf(0.95, 1) / 2
    low = 0 if exact(0) > least else optimize.brentq(lambda sigma: exact(sigma) - least, 0, best.x)
    assert found["profiles"]["sigma"]["low"] == pytest.approx(low, abs=2e-3)


@pytest.mark.parametrize(("rows", "exact_share", "parts"), [(60, 0.3, 3), (60, 1, 8), (1100, 0, 2)])
def test_smoothed_laws_and_paths_are_kalmans(rows, exact_share, parts, tmp_path):
    model, times, values, sds = mixed_rows(2, rows, exact_share)
    keep = 20_000 // (rows * parts)
    found = fit(tmp_path, model.known(times, values, sds), f"--parts={parts}", f"--keep={keep}")
    assert found["smoothing"]["mesh_cells"] > 0
    table = read_table(tmp_path / "out/smoothed.csv")
    fine = np.full((2, len(table)), math.nan)
    fine[:, ::parts] = values, sds
    means, variances, covariances = model.smooth(column(table, "t"), *fine)
    spreads, mean = np.sqrt(np.maximum(variances, 0)), np.exp(means + variances / 2)
    sd = mean * np.sqrt(np.expm1(spreads**2))
    expected = {"x_mean": mean, "x_sd": sd, "x_q0.95": np.exp(means + stats.norm.ppf(0.95) * spreads)}
    for name, right in expected.items():
        assert np.max(abs(column(table, name) - right) - 3e-3 * sd) < 1e-7, name

    # Given the next point of a path, each point is an independent normal.
    with h5py.File(tmp_path / "out/fit.h5") as file:
        offsets = np.log(file["smoothing/paths"][:, :, 0]) - means[:, None]
    gains = covariances / np.maximum(variances[1:], 1e-14)
    free = variances[:-1] > 1e-14
    scales = np.sqrt((variances[:-1] - gains * covariances)[free, None])
    normals = (offsets[:-1] - gains[:, None] * offsets[1:])[free] / scales
    assert stats.kstest(normals.ravel(), "norm").pvalue > 0.001
    assert 0.001 < stats.chi2.sf(np.sum(normals**2), normals.size) < 0.999
    assert stats.kstest(1.1 * normals.ravel(), "norm").pvalue < 0.001


def smooth_geometric(folder, times, logs, drift, *options):
    """Its logarithm has unit noise and this drift."""
    model = f"coordinates = x\nconvention = stratonovich\nfield = x\ndrift = {drift}*x"
    found = fit(folder, Known(model, {"t": times, "x": np.exp(logs)}, 0), *options)
    table = read_table(folder / "out/smoothed.csv")
    return found, {name: column(table, name) for name in ("t", "x_mean", "x_sd", "x_q0.95")}


@pytest.mark.parametrize(("variance", "drift"), [(1, 0), (5, 0), (25, 0), (25, -0.5), (4, 4)])
def test_a_forecast_has_the_variance_of_its_far_tails(variance, drift, tmp_path):
    times = [-1, 0, variance / 2, variance]
    found, table = smooth_geometric(tmp_path, times, [-drift, 0, math.nan, math.nan], drift)
    assert found["concerns"] == [] and found["smoothing"]["mesh_cells"] > 0
    ahead = table["t"] > 0
    mean = np.exp((drift + 0.5) * table["t"][ahead])
    assert table["x_mean"][ahead] == pytest.approx(mean, rel=1e-3)
    assert table["x_sd"][ahead] == pytest.approx(mean * np.sqrt(np.expm1(table["t"][ahead])), rel=1e-3)


def test_so_has_a_long_gap(tmp_path):
    found, table = smooth_geometric(tmp_path, [0, 100], [0, 0], 0)
    variances = table["t"] * (1 - table["t"] / 100)
    assert found["concerns"] == []
    assert table["x_sd"] == pytest.approx(np.sqrt(np.exp(variances) * np.expm1(variances)), rel=1e-3)


def test_tails_that_no_mesh_holds_are_a_concern_and_spare_the_quantiles(tmp_path):
    found, table = smooth_geometric(tmp_path, [-1, 0, 400], [0, 0, math.nan], 0)
    assert codes(found) == {"smoothing"}
    assert math.log(table["x_q0.95"][-1]) == pytest.approx(20 * stats.norm.ppf(0.95), abs=1e-3)


@pytest.mark.parametrize(("field", "drift"), [("x^1.5", "1 - x"), ("0.1*x", "0.1*x")])
def test_an_infinite_variance_is_a_concern_as_are_heavy_tails_of_particles(field, drift, tmp_path):
    model = f"coordinates = x\nconvention = ito\nfield = {field}\ndrift = {drift}"
    found = fit(tmp_path, Known(model, {"t": [0, 1, 500], "x": [1, 1.1, math.nan]}, 0))
    assert codes(found) == {"smoothing"}
    assert (found["smoothing"]["mesh_cells"] > 0) == (field == "x^1.5")


@pytest.mark.parametrize("inflow", [0.05, 2])
def test_the_forecast_of_a_root_is_no_concern(inflow, tmp_path):
    columns = {"t": [-1, 0, 2, 30], "x": [1, 1, math.nan, math.nan]}
    assert fit(tmp_path, Known(ROOT.format("max(x, 0)", inflow), columns, 0))["concerns"] == []
    table = read_table(tmp_path / "out/smoothed.csv")[5:]
    kept = np.exp(-column(table, "t"))
    variances = kept * (1 - kept) + inflow / 2 * (1 - kept) ** 2
    assert column(table, "x_sd") == pytest.approx(np.sqrt(variances), rel=1e-3)


@pytest.mark.parametrize("wall", ["", "\ndomain = x > -8"])
def test_a_forecast_under_a_strong_drift_is_right(wall, tmp_path):
    model = "coordinates = x\nfield = 1\ndrift = 1.8 - 1e-30*x^3" + wall
    found = fit(tmp_path, Known(model, {"t": [-1, 0, 10, 25], "x": [-1.8, 0, math.nan, math.nan]}, 0))
    assert found["concerns"] == []
    table = read_table(tmp_path / "out/smoothed.csv")[5:]
    assert column(table, "x_mean") == pytest.approx(1.8 * column(table, "t"), abs=3e-3)
    assert column(table, "x_sd") == pytest.approx(np.sqrt(column(table, "t")), rel=1e-3)


def test_particles_that_cannot_smooth_are_a_concern(tmp_path):
    model = "coordinates = x\nfield = 0.5\ndomain = 0 < x < 1"
    found = fit(tmp_path, Known(model, {"t": [0, 1, 40], "x": [0.2, 0.4, math.nan]}, 0))
    assert codes(found) == {"smoothing"} and found["mesh_cells"] > found["smoothing"]["mesh_cells"] == 0


def test_a_mesh_gives_the_same_bits_on_any_layout(tmp_path):
    known = drawn("wells-noisy", rows=5400)
    known.columns["t"] = 0.1 * np.arange(5400)  # Its gaps differ in their last bits.
    known.columns["series"] = np.repeat([0, 1, 2, 3], [4200, 30, 600, 570])
    for name, layout in {"one": {}, "many": {"ranks": 3, "threads": 2}}.items():
        found = fit(tmp_path / name, known, "--parts=2", "--keep=2", **layout)
        assert found["smoothing"]["mesh_cells"] > 0
    assert contents(tmp_path / "one/out/fit.h5") == contents(tmp_path / "many/out/fit.h5")
