"""Merged runs against the statistics of all their paths, one big run and the exact density."""

import json
import shutil

import h5py
import numpy as np
import pytest
from conftest import QUICK, contents, refusal, srbridge

SIZES = {11: 500, 12: 1500, 13: 4000}


def horizons(folder):
    return json.loads((folder / "summary.json").read_text())["horizons"]


def merge(output, *folders):
    srbridge("merge", "--no-figures", *folders, "--output", output)
    return output


@pytest.fixture(scope="module")
def sample(quick_run, tmp_path_factory):
    def run(seed, *options, horizon=1):
        folder = tmp_path_factory.mktemp("part")
        model = ("--model", quick_run, *QUICK, "--horizon", horizon)
        srbridge("sample", *model, "--seed", seed, *options, "--output", folder)
        return folder

    return run


@pytest.fixture(scope="module")
def parts(sample):
    return [sample(seed, "--paths", paths, "--keep", "all", "--thin", 1) for seed, paths in SIZES.items()]


@pytest.fixture(scope="module")
def merged(parts, tmp_path_factory):
    return merge(tmp_path_factory.mktemp("merged"), *parts)


def ratio_estimate(values, weights):
    mean = np.average(values, axis=0, weights=weights)
    return mean, np.sqrt(np.tensordot(weights**2, (values - mean) ** 2, 1)) / weights.sum()


def pareto_k(weights):
    """Zhang and Stephens' estimate, with the prior of Pareto smoothed importance sampling."""
    n = min(len(weights) // 5, int(3 * np.sqrt(len(weights))))
    ordered = np.sort(weights)
    excess = ordered[-n:] - ordered[-n - 1]
    grid = 30 + int(np.sqrt(n))
    theta = 1 / excess[-1] + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * excess[(n + 2) // 4 - 1])
    shape = np.log1p(-np.outer(theta, excess)).mean(axis=1)
    likelihood = n * (np.log(-theta / shape) - shape - 1)
    best = np.average(theta, weights=np.exp(likelihood - likelihood.max()))
    return (np.log1p(-best * excess).sum() + 5) / (n + 10)


def observed(group):
    """The stored paths at the times of the statistics, and their weights."""
    nodes = np.abs(group["paths/path_time"][:][:, None] - group["time"][:]).argmin(axis=0)
    return group["paths/points"][:][:, nodes], np.exp(group["paths/log_weight"][:])


def test_the_statistics_are_those_of_all_the_paths(merged):
    with h5py.File(merged / "bridges.h5") as file:
        group = file["horizons/0"]
        points, weights = observed(group)
        count = sum(SIZES.values())
        assert len(weights) == group.attrs["path_count"] == count
        expected = {
            "log_density": np.log(weights.mean()),
            "log_density_se": weights.std(ddof=1) / weights.mean() / np.sqrt(count),
            "ess_fraction": weights.mean() ** 2 / (weights**2).mean(),
            "largest_weight_share": weights.max() / weights.sum(),
            "pareto_k": pareto_k(weights),
        }
        assert {name: group.attrs[name] for name in expected} == pytest.approx(expected, rel=1e-6)

        # The cross term that merging leaves out of an error is of this relative order.
        slack = 1 / np.sqrt(count * expected["ess_fraction"])
        for prefix, w, error_slack in (("", weights, slack), ("unweighted_", np.ones(count), 1e-5)):
            mean, error = ratio_estimate(points, w)
            assert group[prefix + "mean"][:, :3] == pytest.approx(mean, abs=1e-6)
            assert group[prefix + "mean_se"][:, :3] == pytest.approx(error, rel=error_slack, abs=1e-9)
            for time in range(1, len(mean) - 1):
                covariance = np.cov(points[:, time].T, aweights=w, ddof=0)
                sd = np.sqrt(covariance.diagonal())
                assert group[prefix + "covariance"][time, :3, :3] == pytest.approx(covariance, abs=1e-6)
                assert group[prefix + "sd"][time, :3] == pytest.approx(sd, abs=1e-6)
                # Each quantile has its share of the weight below it, to within the histograms' 0.02 sd.
                levels = group["probability"][:]
                quantiles = group[prefix + "quantiles"][time, :3]
                for sign in (-1, 1):
                    shifted = quantiles + sign * 0.02 * sd[:, None]
                    below = np.average(points[:, time, :, None] <= shifted, axis=0, weights=w)
                    assert (sign * (below - levels) >= -w.max() / w.sum()).all()
        assert (group["quantiles"][0, :3] == np.array([[0.5], [0], [0.8]])).all()


def test_the_distances_are_those_of_all_the_paths(merged):
    with h5py.File(merged / "bridges.h5") as file:
        group = file["horizons/0"]
        points, weights = observed(group)
        geodesic = file["geodesics/points"][0][np.rint(group["time"][:] * 200).astype(int)]
        distances = np.linalg.norm(points - geodesic, axis=2).max(axis=1)
        distance = group["distance"]
        slack = np.linalg.norm(weights) / weights.sum()
        mean, error = ratio_estimate(distances, weights)
        assert distance.attrs["mean"] == pytest.approx(mean, rel=1e-5)
        assert distance.attrs["mean_se"] == pytest.approx(error, rel=slack)
        assert distance.attrs["sd"] ** 2 == pytest.approx(
            np.cov(distances, aweights=weights, ddof=0), rel=1e-4
        )
        tail, tail_error = ratio_estimate(distances[:, None] > distance["threshold"][:], weights)
        assert len(tail) > 24
        assert distance["tail"][:] == pytest.approx(tail, abs=1e-6)
        bulk = (tail > 0.05) & (tail < 0.95)
        assert distance["tail_se"][:][bulk] == pytest.approx(tail_error[bulk], rel=slack)
        assert weights[distances <= distance["quantiles"][2]].sum() / weights.sum() == pytest.approx(
            0.5, abs=0.01
        )


def test_the_merge_is_as_good_as_one_big_run(merged, parts, sample):
    [pooled], [big] = horizons(merged), horizons(sample(14, "--paths", sum(SIZES.values()), "--keep", 0))
    assert abs(pooled["log_density"] - big["log_density"]) < 4 * np.hypot(
        pooled["log_density_se"], big["log_density_se"]
    )
    gap = np.abs(np.subtract(pooled["mid_mean"], big["mid_mean"]))
    assert (gap < 4 * np.hypot(pooled["mid_mean_se"], big["mid_mean_se"])).all()
    bias = pooled["bias"]
    allowed = 4 * pooled["log_density_se"] + abs(bias["step"]) + abs(bias["epsilon"])
    assert abs(pooled["log_density"] - pooled["exact_log_density"]) < allowed < np.log(len(SIZES)) / 2
    steps = [horizons(part)[0]["bias"]["step"] for part in parts]
    assert bias["step"] == pytest.approx(np.average(steps, weights=list(SIZES.values())))
    assert "disagreement" not in [concern["code"] for concern in pooled["concerns"]]


def test_order_and_grouping_do_not_matter(merged, parts, tmp_path):
    assert contents(merge(tmp_path / "back", *parts[::-1]) / "bridges.h5") == contents(merged / "bridges.h5")
    pair = merge(tmp_path / "pair", parts[0], parts[2] / "bridges.h5")
    [nested], [flat] = horizons(merge(tmp_path / "nested", parts[1], pair)), horizons(merged)
    assert nested["seeds"] == list(SIZES)
    for name in ("path_count", "log_density", "log_density_se", "pareto_k", "mid_mean", "mid_sd", "bias"):
        assert nested[name] == pytest.approx(flat[name], rel=1e-9)
    assert "seed 13" in refusal("merge", pair, parts[2], "--output", tmp_path / "twice")


def test_horizons_are_joined_and_the_spread_is_fitted_and_drawn(sample, tmp_path):
    exact = ("--score", "exact", "--paths", 600, "--steps", 200)
    runs = [sample(seed, *exact, horizon=horizon) for seed, horizon in ((1, 0.5), (2, 1))]
    srbridge("merge", *runs, "--output", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["horizons"] == horizons(runs[1]) + horizons(runs[0])
    long, short = (horizon["distance"]["mean"] for horizon in summary["horizons"])
    assert summary["spread"]["exponent"] == pytest.approx(np.log2(long / short))
    assert (tmp_path / "figures" / "spread.png").exists()


def test_the_verdict_is_judged_again(sample, tmp_path):
    runs = [sample(seed, "--score", "exact", "--paths", 90) for seed in (1, 2, 3, 4)]
    codes = [
        [concern["code"] for concern in horizons(run)[0]["concerns"]]
        for run in (*runs, merge(tmp_path, *runs))
    ]
    assert ["few_paths" in found for found in codes] == [True] * 4 + [False]


@pytest.mark.parametrize(("name", "named"), [("run_log_density", "log p"), ("run_mid_mean", "half time")])
def test_runs_that_disagree_are_unreliable_through_later_merges(parts, tmp_path, name, named):
    wrong = shutil.copytree(parts[0], tmp_path / "wrong")
    with h5py.File(wrong / "bridges.h5", "r+") as file:
        pooling = file["horizons/0/pooling"]
        pooling[name][...] += 12 * pooling[name + "_se"][...]
    pair = merge(tmp_path / "pair", wrong, parts[1])
    for folder in (pair, merge(tmp_path / "all", pair, parts[2])):
        concern = horizons(folder)[0]["concerns"][-1]
        assert concern["code"] == "disagreement" and named in concern["message"]


def test_uncorrected_runs_are_pooled_by_their_counts(sample, tmp_path):
    runs = [sample(seed, "--no-weights", "--paths", paths) for seed, paths in ((1, 100), (2**64 - 1, 300))]
    [pooled] = horizons(merge(tmp_path, *runs))
    means = [horizons(run)[0]["mid_mean"] for run in runs]
    assert pooled["mid_mean"] == pytest.approx(np.average(means, axis=0, weights=(1, 3)))
    assert (pooled["log_density"], pooled["reliable"], pooled["seeds"]) == (None, False, [1, 2**64 - 1])


def test_route_shares_are_pooled_by_weight(tmp_path):
    circle = (
        *QUICK,
        "--start",
        "0,0,1",
        "--horizon",
        0.5,
        "--score",
        "exact",
        "--no-refine",
        "--iterations",
        1,
    )
    runs = [tmp_path / str(seed) for seed in (1, 2)]
    for run in runs:
        srbridge("run", *circle, "--seed", run.name, "--output", run)
    first, second, pooled = (horizons(run)[0] for run in (*runs, merge(tmp_path / "both", *runs)))
    shares = [[route["found"] for route in horizon["routes"]] for horizon in (first, second, pooled)]
    weights = np.exp([first["log_density"], second["log_density"]])
    assert len(shares[2]) > 1 and shares[2] == pytest.approx(np.average(shares[:2], axis=0, weights=weights))


@pytest.mark.parametrize(
    "option",
    [
        ("--end", "0,0,0.1"),
        ("--steps", 60),
        ("--step-order", 1),
        ("--epsilon", 0.05),
        ("--times", 5),
        ("--weights", "false"),
    ],
    ids=lambda option: option[0],
)
def test_runs_that_do_not_match_are_refused(parts, sample, tmp_path, option):
    assert option[0] in refusal("merge", parts[0], sample(2, *option), "--output", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_one_seed_is_refused_even_at_another_horizon(parts, sample, tmp_path):
    assert "share random streams" in refusal("merge", parts[0], sample(11, horizon=0.5), "--output", tmp_path)


def test_no_result_is_lost_to_a_merge(parts, merged, tmp_path):
    assert "both an input" in refusal("merge", *parts, "--output", parts[0], "--overwrite", ranks=2)
    assert "--overwrite" in refusal("merge", *parts, "--output", merged)
    assert "finished" in refusal("merge", parts[0], tmp_path, "--output", tmp_path / "out")
    assert "name the folders" in refusal("merge", "--output", tmp_path / "out")


def test_a_geometry_counts_by_its_definition_with_its_parameters(tmp_path):
    line = ("--geometry", "ornstein-uhlenbeck", "--start", 1, "--end", 0, "--horizon", 1, "--no-refine")
    for seed, parameter in ((1, "none"), (2, "rate=1"), (3, "rate=2")):
        options = ("--seed", seed, "--parameter", parameter)
        srbridge("run", *QUICK, *line, *options, "--output", tmp_path / str(seed))
    assert horizons(merge(tmp_path / "same", tmp_path / "1", tmp_path / "2"))[0]["path_count"] == 400
    message = refusal("merge", tmp_path / "1", tmp_path / "3", "--output", tmp_path / "other")
    assert "defined differently" in message
