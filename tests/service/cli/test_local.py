"""The commands that need no service."""

import json
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
import tifffile

from tests.release.programs import example, shell
from tests.support.processes import BEAMLOOP, beamloop
from tests.support.scans import MISCHIEF, error_against_truth, faulty


def refusal(done):
    """The one line with which a command exited 2."""
    assert done.returncode == 2, done.stderr
    [line] = done.stderr.splitlines()
    return line


def test_the_manuals_lines_simulate_inspect_and_reconstruct(tmp_path):
    printed = shell(example("docs/cli.md", "beamloop simulate"), tmp_path)
    assert "/exchange/theta" in printed
    assert "pixel_size_um" in printed.partition("Each parameter")[2]
    with h5py.File(tmp_path / "volume.h5") as file:
        volume = file["entry/data/data"][()]
    assert error_against_truth(volume, tmp_path / "scan.h5") < 0.3
    with tifffile.TiffFile(tmp_path / "smoother.tif") as file:
        smoother = file.asarray()
    assert smoother.shape == volume[1:3].shape
    assert np.corrcoef(smoother.ravel(), volume[1:3].ravel())[0, 1] > 0.95
    assert np.abs(np.diff(smoother)).sum() < np.abs(np.diff(volume[1:3])).sum()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["scan.h5", "smoother.tif", "volume.h5"]


def test_an_ascii_terminal_gets_symbols_spelt_out_and_sound_json(scan, tmp_path, monkeypatch):
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)
    with h5py.File(path := shutil.copy(scan, tmp_path), "r+") as file:
        file["measurement/instrument/detection_system/objective/resolution"].attrs["units"] = "µm"
    text, document = beamloop("inspect", path).stdout, beamloop("inspect", path, "--json").stdout
    assert (text.isascii(), " um" in text, "\\" in text) == (True, True, False)
    assert json.loads(document)["facts"]["pixel_size_um"] == 10
    assert "µm" in str(json.loads(document))


def test_bad_files_exit_2_with_one_sentence(scan, tmp_path):
    for path, word in faulty(scan, tmp_path).items():
        assert word in refusal(
            beamloop("reconstruct", path, "--method", "fbp", "-o", tmp_path / "out" / "a.h5")
        )
    assert list((tmp_path / "out").iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["scan.h5", "-m", "sirt", "-o", "a.h5"], "sirt"),
        (["scan.h5", "-m", "fbp", "--kappa", "0", "-o", "a.h5"], "kappa"),
        (["scan.h5", "-m", "fbp", "--set", "centre=3", "-o", "a.h5"], "centre"),
        (["scan.h5", "-m", "fbp", "--set", "center", "-o", "a.h5"], "NAME=VALUE"),
        (["scan.h5", "-m", "fbp", "-o", "a.jpg"], ".h5"),
        (["scan.h5", "-m", "fbp", "-o", "scan.h5"], "is the input"),
        (["absent.h5", "-m", "fbp", "-o", "a.h5"], "does not exist"),
    ],
)
def test_bad_arguments_exit_2_with_one_sentence(scan, tmp_path, arguments, word):
    shutil.copy(scan, tmp_path)
    assert word in refusal(beamloop("reconstruct", *arguments, cwd=tmp_path))


@pytest.mark.parametrize(("name", "word"), [("segfault.h5", "SIGSEGV"), ("endless.h5", "did not finish")])
def test_a_file_that_stops_its_reader_gives_one_sentence(scan, tmp_path, monkeypatch, name, word):
    monkeypatch.setenv("PYTHONPATH", MISCHIEF)
    shutil.copy(scan, tmp_path / name)
    limit = 1.5 if name == "endless.h5" else 60
    assert word in refusal(
        beamloop("reconstruct", name, "-m", "fbp", "-o", "a.h5", cwd=tmp_path, inspect_seconds=limit)
    )
    assert [path.name for path in tmp_path.iterdir()] == [name]


def imported_by(*command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *command], capture_output=True, text=True, check=True
    )
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_reconstruct_loads_nothing_of_the_service(scan, tmp_path):
    loaded = imported_by(BEAMLOOP, "reconstruct", scan, "-m", "fbp", "-o", tmp_path / "a.h5")
    assert "h5py" in loaded
    assert not loaded & {"fastapi", "sqlalchemy", "celery", "httpx", "uvicorn"}


def test_the_server_loads_no_kernels():
    assert "numba" not in imported_by("-c", "import service.api.app, service.cli.all_in_one")
