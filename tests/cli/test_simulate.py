"""The law of simulated Heisenberg paths against closed forms, and the layout of paths.h5."""

import h5py
import numpy as np
import pytest
from conftest import srbridge

PATHS = 40_000
HORIZON = 2.0
ERRORS_ALLOWED = 4.5


def simulate(folder, *arguments):
    srbridge("simulate", *arguments, "--output", folder)
    with h5py.File(folder / "paths.h5") as file:
        return {name: item[()] for name, item in file.items()} | dict(file.attrs)


def paths_from(start, folder, *arguments):
    problem = ("--start", ",".join(map(str, start)), "--horizon", HORIZON, "--paths", PATHS, "--keep", "all")
    return simulate(folder, *problem, *arguments)["paths"]


def agrees(values, expected):
    return abs(values.mean() - expected) < ERRORS_ALLOWED * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize(
    "scheme",
    [
        "--scheme euler --steps 400 --thin 200",
        "--scheme heun --steps 400 --thin 200",
        "--scheme group --steps 8 --thin 4 --levy fourier --levy-terms 3",
        "--scheme taylor --steps 8 --thin 4 --levy polynomial --levy-terms 3",
    ],
)
def test_the_law_from_a_point_off_the_origin(tmp_path, scheme):
    x0, y0, z0 = 0.5, -1.0, 0.8
    paths = paths_from((x0, y0, z0), tmp_path, *scheme.split())
    for slot, t in [(1, HORIZON / 2), (2, HORIZON)]:
        u, v, rise = (paths[:, slot] - paths[:, 0]).T
        area = rise - (x0 * v - y0 * u) / 2
        assert all(agrees(values, 0) for values in [u, v, area, u * v, u * area])
        assert agrees(u**2, t)
        assert agrees(v**2, t)
        assert agrees(area**2, t**2 / 4)
        assert agrees(np.cos(2 * area), 1 / np.cosh(t))
        assert not agrees(np.cos(2 * area), np.exp(-(t**2) / 2)), "a Gaussian area would pass"
        assert not agrees(np.cos(2 * rise), 1 / np.cosh(t)), "ignoring the group law would pass"


@pytest.mark.parametrize("expansion", ["fourier", "polynomial"])
def test_the_tail_restores_the_conditional_variance_of_one_step(tmp_path, expansion):
    def variance_is_right(tail):
        x, y, z = paths_from((0, 0, 0), tmp_path / tail, "--steps", 1, "--levy", expansion, tail)[:, -1].T
        return agrees(z**2 / (HORIZON * (HORIZON + x**2 + y**2) / 12), 1)

    assert variance_is_right("--levy-tail")
    assert not variance_is_right("--no-levy-tail")


def test_areas_add_up_in_five_dimensions(tmp_path):
    z = paths_from((0,) * 5, tmp_path, "--steps", 16, "--thin", 16)[:, -1, -1]
    assert agrees(np.cos(z), np.cosh(HORIZON / 2) ** -2)
    assert not agrees(np.cos(z), np.cosh(HORIZON / 2) ** -1)


def test_the_defaults_and_the_names_of_the_dimensions(tmp_path):
    stored = simulate(tmp_path)
    assert (stored["file_type"], stored["format_version"], stored["lost"]) == (b"paths", 2, 0)
    np.testing.assert_array_equal(stored["paths"][:, 0], [[0.5, 0, 0.8]] * 1000)
    np.testing.assert_allclose(stored["time"], np.linspace(0, 1, 501))
    with h5py.File(tmp_path / "paths.h5") as file:
        assert [axis[0].name for axis in file["paths"].dims] == ["/path", "/time", "/coordinate"]


def test_keeping_and_thinning_only_select(tmp_path):
    work = ("--paths", 100, "--steps", 50)
    whole = simulate(tmp_path / "whole", *work)
    part = simulate(tmp_path / "part", *work, "--keep", 21, "--thin", 7)
    none = simulate(tmp_path / "none", *work, "--keep", 0)
    nodes = [*range(0, 50, 7), 50]
    np.testing.assert_array_equal(part["time"], whole["time"][nodes])
    np.testing.assert_array_equal(part["paths"], whole["paths"][:21, nodes])
    assert len(none["paths"]) == 0
    ends = whole["paths"][:, -1]
    for stored in [whole, part, none]:
        np.testing.assert_allclose(stored["end_mean"], ends.mean(axis=0), atol=1e-9)
        np.testing.assert_allclose(stored["end_sd"], ends.std(axis=0), rtol=1e-9)
