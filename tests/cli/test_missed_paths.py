"""Data that paths far from the guide's explain, which particles must find or own to having missed."""

import re

import numpy as np
import pytest
from conftest import contents
from fitting import read_table
from known_fits import KNOWN, assert_right, codes, column, drawn, fit

QUICK = ("--no-smooth", "--paths=1024", "--steps=8", "--tolerance=0.5")


def miss(found, known):
    return known.log_likelihood - found["log_likelihood"]


@pytest.mark.parametrize(
    "changes", [{}, {"rows": 3000, "sigma": 0.38, "gap": 0.25, "sd": 0.15}], ids=["short", "long"]
)
def test_the_other_branch_of_a_square_counts_however_seldom_it_is_reached(changes, tmp_path):
    # On these data guided particles are low by 4 and by 6, with small errors.
    known = KNOWN["wells-seldom-crossed"](np.random.default_rng(5), **changes)
    found = fit(tmp_path, known, "--no-smooth", "--paths=4096", "--tolerance=1")
    assert abs(miss(found, known)) < 0.5 + 3 * found["log_likelihood_se"] < 3


@pytest.mark.parametrize("name", ["squared-exactly", "squared-sharply"])
def test_both_solutions_of_a_reading_count(name, tmp_path):
    known = drawn(name)
    assert_right(fit(tmp_path, known, "--no-smooth"), known)


def test_a_guide_that_went_astray_starts_again_from_a_free_path(tmp_path):
    known = KNOWN["angle-sine"](np.random.default_rng(5), rows=2000, sd=0.05)
    found = fit(tmp_path, known, "--no-smooth", "--tolerance=0.3")
    assert found["reliable"] and abs(miss(found, known)) < 0.15 + 3 * found["log_likelihood_se"]
    # Free particles have no twists, and so no second opinion.
    assert found["second_opinion"] is not None
    assert column(read_table(tmp_path / "out/rows.csv"), "share").sum() == pytest.approx(
        found["log_likelihood"]
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"rows": 600, "sd": 3},
        {"reading": "0", "sd": "exp(x/2)"},
        {"reading": "sin(2*x)"},
        {"rows": 700, "reading": "x*cos(t)", "sd": 3},
    ],
    ids=["vague", "vaguer than the distance", "in the sd", "in a curve", "on a carrier"],
)
def test_a_barrier_that_no_particle_crosses_is_a_concern_that_says_how_much(changes, tmp_path):
    known = drawn("wells-switched", **changes)
    found = fit(tmp_path, known, *QUICK)
    assert codes(found) == {"unconfirmed"}
    said = float(re.search(r"about (\S+)$", found["concerns"][0]["message"])[1])
    assert 1 < miss(found, known) / 2 < said < miss(found, known) + 7


def test_more_noise_gets_over_a_barrier(tmp_path):
    known = drawn("wells-switched", sigma=0.5)
    assert_right(fit(tmp_path, known, "--no-smooth", "--no-mesh"), known)


@pytest.mark.parametrize("changes", [{}, {"reading": "0", "sd": "exp(x/2)"}], ids=["vague", "in the sd"])
def test_a_barrier_that_is_not_worth_crossing_is_no_concern(changes, tmp_path):
    known = drawn("wells-switched", first_rows=140, **changes)
    assert_right(fit(tmp_path, known, *QUICK), known)


def test_a_lean_that_gets_over_a_barrier_is_kept(tmp_path):
    known = drawn("wells-switched", rows=100, sigma=0.12, sd=0.7)
    # Staying in the first well would cost 4 for each of the 80 later rows.
    assert miss(fit(tmp_path, known, "--no-smooth", "--paths=1024", "--steps=16"), known) < 80


def test_a_jump_is_a_concern_if_the_other_branch_reaches_it_too(tmp_path):
    known = drawn("squared-jump")
    assert_right(fit(tmp_path, known, "--no-smooth", "--no-mesh"), known)
    known = drawn("squared-jump", mean=0.02, height=1)
    assert "unconfirmed" in codes(fit(tmp_path, known, *QUICK))


@pytest.mark.parametrize(
    ("name", "changes"), [("angle-sine", {"rows": 1100, "sd": 0.05}), ("wells-switched", {})]
)
def test_the_searches_give_the_same_bits_on_any_layout(name, changes, tmp_path):
    known = drawn(name, **changes)
    for folder, layout in {"one": {}, "many": {"ranks": 3, "threads": 2}}.items():
        fit(
            tmp_path / folder, known, "--paths=256", "--steps=2", "--parts=1", "--smoothing-paths=4", **layout
        )
    assert contents(tmp_path / "one/out/fit.h5") == contents(tmp_path / "many/out/fit.h5")
