"""What the plans of `jrt` and its preview have in common."""

from typing import Any

import numpy as np

from reconcore.arrays import Doubles
from reconcore.contract import Array
from reconcore.formats.xrf.opening import Opened
from reconcore.xrf.instrument import split_centers
from reconcore.xrf.parameters import XrfParameters
from reconcore.xrf.signals import Signals


def pixel_um(scan: Opened, asked: XrfParameters) -> float:
    return float(scan.facts.pixel_size_um or 0) * asked.binning


def result_array(
    scan: Opened, asked: XrfParameters, names: list[str], planes: int, size: int, units: str
) -> Array:
    pixel = pixel_um(scan, asked)
    return Array(
        shape=(len(names), planes, size, size),
        axes=("component", "z", "y", "x"),
        units=units,
        split=1,
        voxel_size_um=(scan.tomogram.row_step_um or pixel / asked.binning, pixel, pixel),
        labels={"component": names},
    )


def resolved_geometry(
    scan: Opened, asked: XrfParameters, signals: Signals, centers: Doubles, lag: float
) -> dict[str, Any]:
    """The values used, in the columns of the file."""
    center, wobble = split_centers(np.radians(scan.angles_deg), (centers + 0.5) * asked.binning - 0.5)
    return {
        **scan.facts.model_dump(mode="json"),
        **signals.resolved,
        "angles_deg": scan.angles_deg.tolist(),
        "center": center if asked.center is None else asked.center,
        "shifts": wobble.round(3).tolist(),
        "transmission_lag_um": lag * pixel_um(scan, asked) if signals.joint else None,
        "modalities": "joint" if signals.joint else "xrf",
        "slices": list(asked.slices or (0, scan.tomogram.shape[1])),
        "channels": signals.channels,
    }
