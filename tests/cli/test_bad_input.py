"""Bad input gives one message that names the cause, status 2, and no file: alone and on two ranks."""

import shlex
import shutil

import h5py
import pytest
from conftest import refusal

# With these counts, a refusal that came after the work would never come.
ENDLESS = "--iterations 1e9 --paths 1e12"

# Each of these meets its refusal in another place, so they also run on two ranks.
KINDS = [
    ("run --horizn 1", "unknown option '--horizn'; did you mean --horizon?"),
    ("run --start 0,0,0 --end 1,1", "--start has 3 coordinates, but --end has 2"),
    ("run --start 1,2", "an odd number of coordinates"),
    ("run --horizon 1,0", "--horizon: 0 is out of range: it must be positive"),
    ("run --start 0,nan,0", "--start: 'nan' is not a finite number"),
    ("run --paths 2e12", "from 1 to 1e12"),
    ("run --loss divergence --activation relu", "relu"),
    ("run --config missing.ini", "missing.ini"),
    ("run --config twice.ini", "twice.ini, line 3: paths was already set on line 1"),
    (f"run {ENDLESS} --output text.h5/below", "cannot make the output folder"),
    (f"run {ENDLESS} --output /proc", "cannot write /proc/"),
    (f"run {ENDLESS} --output done", "exists already"),
    (f"run {ENDLESS} --keep all --output empty", "lower --keep"),
    ("sample --model missing.h5", "missing.h5"),
    ("sample --model truncated.h5", "truncated"),
    ("sample --model foreign.h5", "did not write it"),
    ("sample --model done --horizon 2", "trained up to"),
    ("score --model done --points zero.csv", "zero.csv, line 3: t is 0"),
    ("simulate --paths 1e12 --output done", "paths.h5 exists already"),
    ("plot empty", "nothing to draw"),
]

DETAILS = [
    ("", "a command is missing"),
    ("smaple", "did you mean sample?"),
    ("--paths 5 run", "the command comes before"),
    ("run --iter 5", "did you mean --iterations?"),
    ("run --learning_rate 1", "did you mean --learning-rate?"),
    ("run -paths 5", "did you mean --paths?"),
    ("run --no-paths", "unknown option"),
    ("run --no-refine=true", "takes no value"),
    ("run --paths", "--paths"),
    ("run --paths=", "--paths"),
    ("run --output --overwrite", "--output needs a value"),
    ("run --output ''", "--output"),
    ("run --paths 5 --paths 6", "more than once"),
    ("run --refine --no-refine", "more than once"),
    ("run --start 0.5, 0, 0.8", "unexpected argument '0,'"),
    ("run --start 1,,2", "lacks a number"),
    ("run --refine maybe", "not one of true|false"),
    ("run --loss divergance", "did you mean divergence?"),
    ("run --sampler learnt --horizon 1e-12", "too short for the learnt sampler"),
    ("run --geometry sphere", "sphere"),
    ("run --horizon -1", "positive"),
    ("run --horizon inf", "not a finite number"),
    ("run --horizon " + ",".join(["1"] * 65), "the limit is 64"),
    ("run --paths 0", "--paths"),
    ("run --paths 1.5", "not a whole number"),
    ("run --paths 1e30", "too large"),
    ("run --seed -1", "negative"),
    ("run --batch 0", "--batch"),
    ("run --iterations 1e10", "--iterations"),
    ("run --steps 4294967297", "--steps"),
    ("run --widths 15,2000", "from 1 to 1024"),
    ("run --widths 15.5", "not a whole number"),
    ("run --widths " + ",".join(["4"] * 65), "the limit is 64"),
    ("run --widths " + ",".join(["1024"] * 8), "too much memory"),
    ("run --times 1001 --start " + ",".join(["1"] * 101), "too much memory"),
    ("run --times 50", "odd"),
    ("run --quantiles 5,95", "from 0 to 1"),
    ("run --keep 0 --resample 5", "--keep is 0"),
    ("run --threads 0", "--threads"),
    ("run --simd sse", "avx512|avx2|portable"),
    ("run --config unknown.ini", "unknown.ini, line 2: unknown option 'pahts'; did you mean paths?"),
    ("run --config nested.ini", "cannot include another"),
    ("run --config truncated.h5", "truncated"),
    ("run --config done", "done"),
    ("run --config blank.ini", "blank.ini is empty"),
    ("simulate --config wrong.ini", "wrong.ini, line 1: batch: 'many' is not a number"),
    ("sample", "--model is missing"),
    ("sample --model text.h5", "not an HDF5 file"),
    ("sample --model done/bridges.h5", "not a 'model' file"),
    ("sample --model done --loss euler", "--loss is among the training options, and sample does not take it"),
    ("sample --model done --start 1,0,0", "sample does not take it"),
    ("sample --model done --config moved.ini", "start is 1,0,0, but the model was trained with 0.5,0,0.8"),
    ("sample --model done --end 0,0", "--end has 2"),
    ("sample --model done --output done", "exists already"),
    ("sample --model done --output trained", "model.h5 exists already"),
    ("score --model done", "--points is missing"),
    ("score --model done --points flat.csv", "'z'"),
    ("score --model done --points nan.csv", "line 2"),
    ("score --model done --points zero.csv --horizon 0.3", "no network refined for 0.3 (it has 1, 0.5)"),
    ("plot missing", "not a folder"),
    ("plot --quiet done --compare empty", "nothing to draw"),
    ("bench --seconds 0", "--seconds"),
]

FILES = {
    "twice.ini": "paths = 5\n[sampling]\nPaths = 6\n",
    "unknown.ini": "\npahts = 5\n",
    "nested.ini": "config = twice.ini\n",
    "blank.ini": "",
    "wrong.ini": "batch = many\n",
    "moved.ini": "start = 1, 0, 0\n",
    "text.h5": "not what its name says\n",
    "zero.csv": "t,x,y,z\n1,0,0,0\n0,0,0,0\n",
    "flat.csv": "t,x,y\n1,0,0\n",
    "nan.csv": "t,x,y,z\n1,nan,0,0\n",
    "done/paths.h5": "an earlier simulation\n",
}


@pytest.fixture(scope="module")
def workspace(quick_run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bad")
    shutil.copytree(quick_run, folder / "done")
    (folder / "empty").mkdir()
    (folder / "trained").mkdir()
    shutil.copy(quick_run / "model.h5", folder / "trained")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    model = (quick_run / "model.h5").read_bytes()
    (folder / "truncated.h5").write_bytes(model[: len(model) // 2])
    with h5py.File(folder / "foreign.h5", "w") as file:
        file["weights"] = [1.0, 2.0]
    return folder


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


CASES = [(1, *case) for case in KINDS + DETAILS] + [(2, *case) for case in KINDS]


@pytest.mark.parametrize(("ranks", "line", "cause"), CASES, ids=[f"{n}-{line[:50]}" for n, line, _ in CASES])
def test_refusal(workspace, ranks, line, cause):
    before = snapshot(workspace)
    assert cause in refusal(*shlex.split(line), ranks=ranks, cwd=workspace)
    assert snapshot(workspace) == before
