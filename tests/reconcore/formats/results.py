"""Result files with known values."""

import numpy as np

from reconcore.contract import Array, Part, Plan
from reconcore.formats.result import ResultWriter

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
    for name, other in (others or {}).items():
        arrays[name] = Array(shape=other.shape, axes=tuple("zyx"), units="1")
    plan = Plan(arrays=arrays, parts=[Part(start=0, stop=len(values), memory=0)], files=[], resolved={})
    result = ResultWriter(folder / "result.h5", plan)
    result.put(plan.parts[0], {"data": values} | (others or {}))
    result.finish(PROVENANCE)
    return folder / "result.h5"
