"""Pooling each voxel's signal with those of its alike neighbours, by local linear regression.

Smoothing the densities direction by direction does little for a bundle that bends, since neighbours use
other directions, and at its edge it drags the fibres towards those further in. The signal changes nearly
linearly along a bend, so a fitted plane removes noise there without that drag.
"""

import numpy as np

from reconcore.arrays import Floats
from reconcore.dwi.grid import OFFSETS, Grid
from reconcore.jit import kernel
from reconcore.progress import Progress
from reconcore.threads import spread

# Holds the slopes near zero in directions that have no alike neighbours.
SLOPE_RIDGE = 0.1
# Pooling blurs a boundary more than smoothing does, so it raises the likeness of neighbours to this power.
STRICTNESS = 3
_TERMS = np.column_stack([np.ones(len(OFFSETS)), OFFSETS])


@kernel
def _mix(
    start: int, stop: int, signals: Floats, neighbours: np.ndarray, shares: Floats, mixed: Floats
) -> None:
    """mixed holds each voxel's own signal on entry. The neighbours' shares come out of its own."""
    own = np.zeros(signals.shape[1], np.float32)
    for v in range(start, stop):
        for i in range(len(own)):
            own[i] = mixed[v, i]
        for e in range(neighbours.shape[1]):
            if shares[v, e] != 0:
                for i in range(len(own)):
                    mixed[v, i] += shares[v, e] * (signals[neighbours[v, e], i] - own[i])


def pooled(signals: Floats, grid: Grid, alike: Floats, strength: float, progress: Progress) -> Floats:
    """At each voxel, the value of the plane through its own signal and its (voxel, offset) neighbours'."""
    distances = np.linalg.norm(grid.offsets_mm, axis=1)
    products = (_TERMS[:, :, None] * _TERMS[:, None]).reshape(-1, 16)
    mixed = signals.copy()
    for block in grid.blocks():
        progress.update(block.start / grid.count)
        weight = strength * alike[block] ** STRICTNESS * (distances.min() / distances)
        normal = (weight @ products).reshape(-1, 4, 4) + np.diag([1, *[SLOPE_RIDGE] * 3])
        shares = (weight * (np.linalg.solve(normal, np.eye(4)[0]) @ _TERMS.T)).astype(np.float32)
        spread(_mix, len(shares), signals, grid.neighbours[block], shares, mixed[block])
    return mixed
