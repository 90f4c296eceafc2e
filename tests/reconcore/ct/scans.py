"""Simulated scans that a test can spoil, save and prepare."""

import copy
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import h5py
import numpy as np

from reconcore.contract import Task
from reconcore.ct.preparation import Prepared, prepare, read_sinograms
from reconcore.ct.scan_parameters import ScanParameters
from reconcore.ct.simulator import Options, simulated
from reconcore.progress import Progress
from reconcore.source import Source

PHANTOMS = ["foam", "grains", "head", "tube"]
FAULTS = {"drift_share": 0.1, "zinger_share": 0.002}


def small(**changes):
    return Options(**{"width": 128, "slices": 8, "views": 90, "scale": 0.8, "axis_shift": 2.3} | changes)


_simulated = cache(simulated)


def scan_of(**changes):
    """A small scan that the caller may alter."""
    return copy.deepcopy(_simulated(small(**changes)))


def exact(**changes):
    """That scan's true line integrals."""
    options = small(**changes)
    return options.sample().project(options.angles_deg, options.width, options.center)


def dimmed(scan, factor):
    """The projections under a beam that is `factor` times as strong."""
    dark = scan.darks.mean(axis=0)
    return np.rint((scan.projections - dark) * factor + dark).astype(scan.projections.dtype)


def save(folder, scan, **storage):
    path = Path(tempfile.mkdtemp(dir=folder)) / "scan.h5"
    with h5py.File(path, "w") as file:
        file.create_dataset("exchange/data", data=scan.projections, **storage)
        file.create_dataset("exchange/theta", data=scan.angles_deg).attrs["units"] = "degrees"
        for name, frames in (("white", scan.flats), ("dark", scan.darks)):
            if frames is not None:
                file[f"exchange/data_{name}"] = frames
    return path


def source_of(path, folder=None):
    return Source(path, path.name, (folder or path.parent) / "cache")


@dataclass
class Job:
    task: Task
    prepared: Prepared

    def read(self, start=None, stop=None, warnings=None):
        rows = self.prepared.slices if start is None else (start, stop)
        return read_sinograms(self.task, self.prepared, *rows, warnings)

    def warned(self, *words):
        """Whether there is one warning for each of the words, and no other."""
        warnings = self.prepared.warnings
        return len(warnings) == len(words) and all(any(word in text for text in warnings) for word in words)


def job_for(path, folder=None, progress=None, **parameters):
    workdir = Path(tempfile.mkdtemp(dir=folder or path.parent))
    task = Task(source_of(path, folder), ScanParameters(**parameters), workdir, 2**30)
    prepared = prepare(task, progress or Progress())
    return Job(task, Prepared.model_validate_json(prepared.model_dump_json()))


def job(folder, scan, **parameters):
    return job_for(save(folder, scan), **parameters)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64))))
