"""The arrays and warnings that both methods give."""

from typing import Any

import numpy as np

from reconcore.arrays import Doubles, Flags
from reconcore.contract import Array, Part, Piece, Plan
from reconcore.formats.optics import Recording
from reconcore.optics.experiment import Experiment
from reconcore.threads import cores

# Photon paths, the interpreter and the kernels.
BASE_MEMORY = 400 * 2**20
POOR_FIT = 0.05


def volume(recording: Recording, units: str, faces: list[str] | None = None) -> Array:
    """An array on the grid; with `faces`, one for each measurement."""
    sizes = tuple(1000 * size for size in recording.voxel_size_mm)
    if faces is None:
        return Array(shape=recording.mu_s.shape, axes=("z", "y", "x"), units=units, voxel_size_um=sizes)
    names = [face if faces.count(face) == 1 else f"{face} ({index})" for index, face in enumerate(faces)]
    return Array(
        shape=recording.data.shape,
        axes=("measurement", "z", "y", "x"),
        units=units,
        split=1,
        voxel_size_um=sizes,
        labels={"measurement": names},
    )


def whole_plan(
    recording: Recording, experiment: Experiment, arrays: dict[str, Array], resolved: dict[str, Any]
) -> Plan:
    """Light couples every voxel to every other, so there is one part."""
    copies = 45 + 14 * len(experiment.data) + 16 * len(experiment.beams) + 2 * cores()
    memory = BASE_MEMORY + 8 * copies * recording.mu_s.size
    return Plan(
        arrays=arrays,
        parts=[Part(start=0, stop=arrays["data"].shape[0], memory=memory)],
        files=recording.files,
        resolved=recording.facts | {"noise": experiment.noise} | resolved,
        warnings=recording.warnings + experiment.doubts(),
    )


def flagged(mu_a: Doubles, unlit: Flags, unexplained: float, further: dict[str, Doubles]) -> Piece:
    """The result, with nothing invented where there is no light."""
    warnings, count = [], int(unlit.sum())
    if count:
        warnings.append(
            f"Too little light reaches {count:,} of the {unlit.size:,} voxels; their μa is unknown, "
            "is written as 0, and is marked in the array unlit."
        )
    if unexplained > POOR_FIT:
        warnings.append(
            f"The result misses the data by {unexplained:.0%} beyond their noise; check the data's scale, "
            "the faces, mu_s_per_cm and g, or try a larger photon_budget or a smaller kappa."
        )
    arrays = {"data": np.where(unlit, 0, mu_a), "unlit": unlit} | further
    floats = {name: np.ascontiguousarray(values, np.float32) for name, values in arrays.items()}
    return Piece(floats, counts={"unlit_voxels": count}, warnings=warnings)
