"""The build at hand, installed and packaged, and used far from the checkout."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from conftest import PROGRAM, QUICK, REPOSITORY, contents, environment

BUILD = PROGRAM.parent
pytestmark = pytest.mark.skipif(not (BUILD / "CPackConfig.cmake").exists(), reason="not in a build folder")


def run(*command, cwd=None) -> str:
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment(), capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Moved after installing, so that nothing can depend on where it was put."""
    folder = tmp_path_factory.mktemp("install")
    run("cmake", "--install", BUILD, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved prefix")


def test_the_installed_program_copies_templates_that_run(prefix, quick_run, tmp_path):
    program = tmp_path / "link"
    program.symlink_to(prefix / "bin" / "srbridge")
    assert Path(run(program, "jobs").strip()) == prefix / "share" / "srbridge" / "jobs"
    run(program, "jobs", "mine", cwd=tmp_path)
    run(tmp_path / "mine" / "submit.sh", "--local", "run", "out", *QUICK, cwd=tmp_path)
    assert contents(tmp_path / "out" / "bridges.h5") == contents(quick_run / "bridges.h5")


def test_nothing_installed_points_into_the_checkout_or_the_build(prefix):
    files = [path for path in prefix.rglob("*") if path.suffix in (".cmake", ".sh", ".sbatch", ".py", ".ini")]
    assert len(files) > 10 and not any(path.is_symlink() for path in prefix.rglob("*"))
    for folder in (REPOSITORY, BUILD):
        assert [path for path in files if os.fsencode(folder) + b"/" in path.read_bytes()] == []


def test_another_project_links_the_library(prefix, quick_run, tmp_path):
    run(
        "cmake",
        "-S",
        REPOSITORY / "tests" / "data" / "consumer",
        "-B",
        tmp_path,
        f"-DCMAKE_PREFIX_PATH={prefix}",
    )
    run("cmake", "--build", tmp_path)
    densities = list(map(float, run(tmp_path / "consumer", quick_run / "bridges.h5").split()))
    horizons = json.loads((quick_run / "summary.json").read_text())["horizons"]
    assert densities == [horizon["log_density"] for horizon in horizons]


@pytest.mark.skipif(not all(map(shutil.which, ("dpkg-shlibdeps", "file"))), reason="needs dpkg-dev and file")
def test_the_debian_package_runs_a_job_with_figures(tmp_path):
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", tmp_path, cwd=tmp_path)
    [package] = tmp_path.glob("srbridge_*.deb")
    depends = run("dpkg-deb", "--field", package, "Depends")
    for needed in (
        "libhdf5",
        "libopenmpi",
        "libgomp",
        "libhwy",
        "openmpi-bin",
        "python3-matplotlib",
        "python3-h5py",
    ):
        assert needed in depends
    run("dpkg-deb", "--extract", package, tmp_path / "root")
    submit = tmp_path / "root" / "usr" / "share" / "srbridge" / "jobs" / "submit.sh"
    run(
        submit,
        "--local",
        "run",
        "out",
        *QUICK,
        "--figures",
        "--no-compare-losses",
        "--horizon",
        1,
        cwd=tmp_path,
    )
    assert (tmp_path / "out" / "figures" / "bridge.png").exists()
