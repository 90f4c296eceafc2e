"""Faulty copies of a sound scan, and checks of a result against its truth."""

import shutil
from pathlib import Path

import h5py
import numpy as np

from reconcore import pipeline
from reconcore.source import Source

MISCHIEF = str(Path(__file__).with_name("mischief"))


def error_against_truth(volume, scan):
    with h5py.File(scan) as file:
        truth = file["truth/data"][()]
    return np.linalg.norm(volume - truth) / np.linalg.norm(truth)


def changed(scan, path, **arrays):
    """A copy in which these arrays of /exchange are replaced, or removed by `None`."""
    shutil.copy(scan, path)
    with h5py.File(path, "r+") as file:
        for name, values in arrays.items():
            del file["exchange"][name]
            if values is not None:
                file["exchange"][name] = values
    return path


def angles_of(scan):
    with h5py.File(scan) as file:
        return file["exchange/theta"][()].tolist()


def faulty(scan, folder):
    """Bad inputs, each with a word that its refusal must contain."""
    (folder / "text.h5").write_text("These are notes, not a scan.\n" * 50)
    (folder / "cut.h5").write_bytes(scan.read_bytes()[: scan.stat().st_size // 2])
    return {
        folder / "text.h5": "HDF5",
        folder / "cut.h5": "truncated",
        changed(scan, folder / "unangled.h5", theta=None): "angles",
        changed(scan, folder / "mismatched.h5", data_white=np.ones((2, 8, 50), np.uint16)): "flat",
    }


def without_a_service(scan, folder, method, parameters):
    """The volume that a job must give."""
    request = pipeline.Request(Source(scan, scan.name, folder / "cache"), method, parameters)
    pipeline.reconstruct(request, folder / "expected.h5")
    with h5py.File(folder / "expected.h5") as file:
        return file["entry/data/data"][()]
