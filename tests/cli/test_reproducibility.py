"""The same bits on any number of ranks and threads, and again from a file's own settings."""

import pytest
from conftest import QUICK, contents, srbridge, stored_settings

LAYOUTS = [(1, 2), (2, 1), (3, 2)]
RESULT_FILES = ["model.h5", "bridges.h5"]

# Neither the batch nor the paths fill their last block, and the last block stored is not the last sampled.
MANY_BLOCKS = (
    "--batch",
    100,
    "--paths",
    333,
    "--keep",
    150,
    "--resample",
    10,
    "--horizon",
    0.5,
    "--iterations",
    12,
)
ONE_BLOCK = (
    "--batch",
    5,
    "--paths",
    7,
    "--keep",
    2,
    "--horizon",
    0.5,
    "--iterations",
    12,
    "--loss",
    "divergence",
)


def run_into(folder, *arguments, **layout):
    table = srbridge("run", *arguments, "--output", folder, **layout).stdout
    return [
        table,
        (folder / "summary.json").read_bytes(),
        *(contents(folder / name) for name in RESULT_FILES),
    ]


def simulate_into(folder, *arguments, **layout):
    return srbridge("simulate", *arguments, "--output", folder, **layout).stdout, contents(
        folder / "paths.h5"
    )


@pytest.mark.parametrize("work", [MANY_BLOCKS, ONE_BLOCK], ids=["many blocks", "more workers than work"])
def test_a_run_is_the_same_on_any_layout(tmp_path, work):
    alone = run_into(tmp_path / "alone", *QUICK, *work)
    for ranks, threads in LAYOUTS:
        assert run_into(tmp_path / f"{ranks}x{threads}", *QUICK, *work, ranks=ranks, threads=threads) == alone
    assert run_into(tmp_path / "root", *QUICK, *work, "--write-through-root", ranks=2) == alone
    reseeded = run_into(tmp_path / "reseeded", *QUICK, *work, "--seed", 2)
    assert all(new != old for new, old in zip(reseeded, alone, strict=True))


def test_work_moved_to_a_faster_rank_changes_nothing(tmp_path):
    """Three ranks on fewer cores, or merely on a busy machine, differ in speed."""
    work = (*QUICK, "--horizon", 0.5, "--batch", 1000, "--iterations", 8, "--no-refine", "--paths", 20000)
    assert run_into(tmp_path / "three", *work, ranks=3) == run_into(tmp_path / "alone", *work)


@pytest.mark.parametrize(
    "work",
    [("--paths", 4001, "--keep", 3000, "--steps", 499), ("--paths", 3, "--steps", 10)],
    ids=["several chunks", "more workers than work"],
)
def test_a_simulation_is_the_same_on_any_layout(tmp_path, work):
    alone = simulate_into(tmp_path / "alone", *work)
    for ranks, threads in LAYOUTS:
        assert simulate_into(tmp_path / f"{ranks}x{threads}", *work, ranks=ranks, threads=threads) == alone
    assert simulate_into(tmp_path / "root", *work, "--write-through-root", ranks=2) == alone


@pytest.mark.parametrize("source", RESULT_FILES)
def test_a_run_is_made_again_from_its_file(tmp_path, source):
    choices = ("--seed", 9, "--start", "-0.1,0.30000000000000004,1e-3", "--widths", "9,7", "--horizon", 0.7)
    first = run_into(tmp_path / "first", *QUICK, *choices)
    assert (
        run_into(tmp_path / "again", "--config", tmp_path / "first" / source, "--no-figures", ranks=2)
        == first
    )
    assert stored_settings(tmp_path / "again" / source) == stored_settings(tmp_path / "first" / source)


def test_a_sample_is_made_again_from_its_folder(quick_run, tmp_path):
    first = tmp_path / "first"
    srbridge("sample", "--model", quick_run, "--seed", 4, "--paths", 50, "--output", first)
    srbridge("sample", "--model", first, "--config", first / "bridges.h5", "--output", tmp_path / "again")
    assert contents(tmp_path / "again" / "bridges.h5") == contents(first / "bridges.h5")


def test_a_simulation_is_made_again_from_its_file(tmp_path):
    first = simulate_into(
        tmp_path / "first", "--paths", 40, "--seed", 3, "--levy", "fourier", "--levy-terms", 2
    )
    assert simulate_into(tmp_path / "again", "--config", tmp_path / "first" / "paths.h5") == first
