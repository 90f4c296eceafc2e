"""Small fluorescence scans, and running them through the pipeline."""

import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from reconcore import pipeline
from reconcore.progress import Progress
from reconcore.source import Source
from reconcore.xrf.simulator import Options, simulate


class Result(NamedTuple):
    data: np.ndarray
    names: list
    resolved: dict
    warnings: str
    history: list


@cache
def _simulated(options):
    with tempfile.TemporaryDirectory() as folder:
        simulate(path := Path(folder) / "scan.h5", options, Progress())
        with h5py.File(path) as file:
            content = {name: item[()] for name, item in file["exchange"].items()}
            return content | dict(file["exchange"].attrs), {
                name: item[()] for name, item in file["truth"].items()
            }


def scan(**options):
    """The datasets and attributes of /exchange, as a fresh dictionary, and those of /truth."""
    content, truth = _simulated(Options(**{"width": 32, "views": 32, "slices": 1} | options))
    return {
        name: np.copy(value) if isinstance(value, np.ndarray) else value for name, value in content.items()
    }, truth


def save(path, content, **changes):
    """In the plain layout. A change to None leaves that item out."""
    with h5py.File(path, "w") as file:
        group = file.create_group("exchange")
        for name, value in (content | changes).items():
            if value is not None:
                datasets = ("data", "elements", "theta", "transmission", "spectra", "energy")
                (group if name in datasets else group.attrs)[name] = value
    return path


def source(path, cache=None):
    return Source(path, path.name, cache or path.parent / ".cache")


def reconstruct(path, method="jrt", folder=None, **parameters):
    folder = folder or path.parent
    request = pipeline.Request(source(path, folder / ".cache"), method, parameters)
    document = pipeline.reconstruct(request, folder / ".result.h5")
    with h5py.File(folder / ".result.h5") as file:
        data, names = file["entry/data/data"][()], list(file["entry/data/component"].asstr())
    return Result(data, names, document["resolved"], " ".join(document["warnings"]), document["history"])


def errors(images, truth):
    return np.sqrt(((images - truth) ** 2).sum(axis=(1, 2, 3)) / (truth**2).sum(axis=(1, 2, 3)))


def masses(images, truth):
    return images.sum(axis=(1, 2, 3)) / truth.sum(axis=(1, 2, 3))
