"""Finding a flipped or swapped gradient axis.

A wrong table fits the data just as well, and only mirrors every fibre. But mirrored fibres run out of
their bundles, so the right table is the one with which short streamlines get furthest.
"""

import itertools

import numpy as np

from reconcore.arrays import Doubles
from reconcore.dwi.grid import OUTSIDE, Grid
from reconcore.dwi.scheme import rearrangement
from reconcore.dwi.sphere import unit
from reconcore.dwi.tensors import Tensors

# A table and its negative mean the same, so one minus sign is all that it takes.
ARRANGEMENTS = [
    ",".join("-" * (place == minus) + axis for place, axis in enumerate(order))
    for order in itertools.permutations("xyz")
    for minus in (None, 0, 1, 2)
]
# Another table must lengthen the streamlines by this share, and by this many standard errors.
_GAIN, _SIGNIFICANCE = 0.04, 4.0
_SEEDS, _STEPS = 1500, 8
# A streamline ends where less than this share of its seed's anisotropy lies along it, and it goes straight
# on where the tensor's axis is further off than this. Both let it pass through crossings.
_FADED, _SHARPEST_BEND = 0.15, np.cos(np.radians(35))


class _Tracker:
    """Streamlines both ways from the more fibre-like voxels, in steps of one voxel."""

    def __init__(self, tensors: Tensors, grid: Grid) -> None:
        trace = np.trace(tensors.matrices, axis1=1, axis2=2)[:, None, None]
        size = np.maximum(np.linalg.norm(tensors.matrices, axis=(1, 2), keepdims=True), 1e-3)
        self._anisotropy, self._axes = (tensors.matrices - trace / 3 * np.eye(3)) / size, tensors.axis
        self._to_voxels = np.linalg.inv(grid.affine[:3, :3])
        self._places = grid.places()
        seeds = np.flatnonzero(tensors.linearity >= np.quantile(tensors.linearity, 0.6))
        self._seeds = np.tile(seeds[:: len(seeds) // _SEEDS + 1], 2)
        self._starts = np.argwhere(self._places >= 0)[self._seeds].astype(np.float64)

    def _along(self, voxels: np.ndarray, headings: Doubles) -> Doubles:
        return np.einsum("vi,vij,vj->v", headings, self._anisotropy[voxels], headings)

    def lengths(self, turn: Doubles) -> Doubles:
        """(2, seed) for turned fibres: as if they ended at the image's edge, and as if they went on."""
        count, to_voxels = len(self._seeds), (self._to_voxels @ turn).T
        headings = self._axes[self._seeds] * np.repeat([1, -1], count // 2)[:, None]
        least = _FADED * self._along(self._seeds, headings)
        lengths, alive, points = np.zeros((2, count)), np.arange(count), self._starts
        for step in range(_STEPS):
            points = points + unit(headings @ to_voxels)
            voxels = self._places[tuple(np.rint(points).astype(int).T)]
            lengths[1, alive[voxels == OUTSIDE]] += _STEPS - step
            going = (voxels >= 0) & (self._along(np.maximum(voxels, 0), headings) > least[alive])
            alive, points, headings, axes = (
                alive[going],
                points[going],
                headings[going],
                self._axes[voxels[going]],
            )
            lengths[:, alive] += 1
            cosines = (axes * headings).sum(axis=1, keepdims=True)
            headings = np.where(np.abs(cosines) > _SHARPEST_BEND, np.sign(cosines) * axes, headings)
        return lengths.reshape(2, 2, -1).sum(axis=1)


def better_arrangements(tensors: Tensors, grid: Grid, axes: Doubles, current: str) -> list[str]:
    """The values of `gradient_axes` that clearly beat the current one, the best first.

    `axes` turns the table's own axes into the scanner's.
    """
    tracker, undo = _Tracker(tensors, grid), (axes @ rearrangement(current)).T
    lengths = np.array([tracker.lengths(axes @ rearrangement(name) @ undo) for name in ARRANGEMENTS])
    present = tracker.lengths(np.eye(3))
    gains = (lengths - present).mean(axis=2)
    errors = (lengths - present).std(axis=2) / np.sqrt(present.shape[1])
    # What lies past the edge of a crop or a thin slab is unknown, so a gain must not depend on it.
    clear = ((gains > _GAIN * present.mean(axis=1)) & (gains > _SIGNIFICANCE * errors)).all(axis=1)
    gain = gains.sum(axis=1) * clear
    # Fibres that lie in one plane cannot tell some tables apart, and of those a mere flip is the likeliest.
    tied = np.flatnonzero(clear & (gain > 0.8 * gain.max()))
    return [ARRANGEMENTS[index] for index in sorted(tied, key=lambda index: (index >= 4, -gain[index]))]


def table_warning(better: list[str], current: str) -> str:
    flipped = [name[name.index("-") + 1] for name in better if name in ARRANGEMENTS[1:4]]
    if current != ARRANGEMENTS[0]:
        fault = f"The gradient table seems flipped or swapped by gradient_axes = {current}"
    elif flipped:
        fault = f"The {' or '.join(flipped)} axis of the gradient table seems flipped"
    else:
        fault = "The axes of the gradient table seem swapped or flipped"
    return (
        f"{fault}: the fibres are more coherent with gradient_axes = {' or '.join(better[:2])}; "
        "check the table, or set that parameter."
    )
