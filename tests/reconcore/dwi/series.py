"""Small diffusion series on disk, and running a method on them."""

from functools import cache

import h5py
import nibabel
import numpy as np

from reconcore import pipeline
from reconcore.dwi import simulator
from reconcore.dwi.dataset import survey
from reconcore.dwi.parameters import DwiFacts
from reconcore.progress import Progress
from reconcore.source import Source


@cache
def simulated(**options):
    """Callers share the arrays, and must copy what they change."""
    return simulator.simulated(simulator.Options(**{"phantom": "crossing", "shape": (10, 10, 3)} | options))


def save(folder, series, signals=None):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in simulator.files(series, suffix=".nii").items():
        (folder / name).write_bytes(content)
    if signals is not None:
        save_image(folder / "dwi.nii", signals, series.affine)
    return folder


def save_image(path, values, affine):
    nibabel.save(nibabel.Nifti1Image(values, affine), path)


def table(series):
    """MRtrix's rows."""
    return np.column_stack([series.scheme.g, 1000 * series.scheme.b])


def source(path, roots=None):
    return Source(path, path.name, path.parent / ".cache", roots)


def surveyed(path, **facts):
    return survey(source(path), DwiFacts(**facts), Progress())


def run(path, scratch, method="hardi", **parameters):
    """The arrays of the result, which stays in scratch/result.h5, and its provenance."""
    request = pipeline.Request(Source(path, path.name, scratch / "cache"), method, parameters)
    provenance = pipeline.reconstruct(request, scratch / "result.h5")
    with h5py.File(scratch / "result.h5") as file:
        return {
            name: group["data"][()] for name, group in file["entry"].items() if "data" in group
        }, provenance
