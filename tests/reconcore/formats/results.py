"""Result files with known values."""

import h5py
import numpy as np

from reconcore.contract import Array, Part, Plan
from reconcore.formats.result import write_result
from reconcore.progress import Progress

PROVENANCE = {
    "method": "fbp",
    "software": {"beamloop": "0.1"},
    "started": "2026-01-01T00:00:00",
    "warnings": ["1.3 µm"],
}


def noise(*shape):
    return np.random.default_rng(0).random(shape, np.float32)


def save_result(folder, values, axes="zyx", others=None, **described):
    """A result whose main array is `values`, with further (z, y, x) arrays from `others`."""
    arrays = {"data": Array(shape=values.shape, axes=tuple(axes), units="1/cm", **described)}
    with h5py.File(folder / "part.h5", "w") as part:
        part["data"] = values
        for name, other in (others or {}).items():
            arrays[name] = Array(shape=other.shape, axes=tuple("zyx"), units="1")
            part[name] = other
    plan = Plan(arrays=arrays, parts=[Part(start=0, stop=len(values), memory=0)], files=[], resolved={})
    write_result(folder / "result.h5", plan, [folder / "part.h5"], lambda: PROVENANCE, Progress())
    return folder / "result.h5"
