"""The arrays and warnings that both methods give."""

from typing import Any

import numpy as np

from reconcore.arrays import Doubles, Flags
from reconcore.contract import PROGRAM_MEMORY, Array, Part, Piece, Plan
from reconcore.formats.optics.opening import Recording
from reconcore.optics.experiment import Experiment
from reconcore.optics.medium import Medium
from reconcore.threads import cores

# Room for the paths of the photons in flight.
PATH_MEMORY = 100 * 2**20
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


def strip(medium: Medium, planes: int) -> Array:
    """A stack of middle planes. A slab's are single rows, which are given square pixels."""
    kept = (
        medium.axes * 2 if len(medium.axes) == 1 else [axis for axis in range(3) if axis != medium.shown_axis]
    )
    row, column = (1e4 * medium.spacing[axis] for axis in kept)
    shape = (planes, *medium.middle_plane(medium.mu_s).shape)
    return Array(shape=shape, axes=("z", "y", "x"), units="1/cm", voxel_size_um=(row, row, column))


def whole_plan(
    recording: Recording, experiment: Experiment, arrays: dict[str, Array], resolved: dict[str, Any]
) -> Plan:
    """Light couples every voxel to every other, so there is one part."""
    copies = 85 + 22 * len(experiment.data) + 20 * len(experiment.beams) + 2 * cores()
    memory = PROGRAM_MEMORY + PATH_MEMORY + 8 * copies * recording.mu_s.size
    return Plan(
        arrays=arrays,
        parts=[Part(start=0, stop=arrays["data"].shape[0], memory=memory)],
        files=recording.files,
        resolved=recording.facts | experiment.noise_facts | resolved,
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
