"""The voxels that are reconstructed, as a list, and who neighbours whom."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Doubles, Flags, Floats

# The offset opposite to number e is number 25 − e.
OFFSETS = np.array([offset for offset in itertools.product((-1, 0, 1), repeat=3) if any(offset)])
FACES = np.flatnonzero(np.abs(OFFSETS).sum(axis=1) == 1)
UNMASKED, OUTSIDE = -1, -2
# Voxels that array operations take at once, which bounds their temporary memory.
BLOCK = 8192


@dataclass(frozen=True)
class Grid:
    """Lists of voxels are in the order of `values[mask]`."""

    mask: Flags
    affine: Doubles

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.mask))

    def places(self) -> NDArray[np.int32]:
        """Each voxel's place in the list, or `UNMASKED`, within a border of `OUTSIDE`."""
        places = np.full(self.mask.shape, UNMASKED, np.int32)
        places[self.mask] = np.arange(self.count)
        return np.ascontiguousarray(np.pad(places, 1, constant_values=OUTSIDE))

    @cached_property
    def neighbours(self) -> NDArray[np.int32]:
        """(voxel, offset): the neighbour's place in the list, which is negative if there is none."""
        places = self.places()
        steps = (OFFSETS @ places.strides // places.itemsize).astype(np.int32)
        return places.ravel()[np.flatnonzero(places >= 0).astype(np.int32)[:, None] + steps]

    @property
    def offsets_mm(self) -> Doubles:
        """In scanner axes."""
        return OFFSETS @ self.affine[:3, :3].T

    def blocks(self) -> list[slice]:
        return [slice(start, min(start + BLOCK, self.count)) for start in range(0, self.count, BLOCK)]

    def planes(self) -> list[tuple[int, int]]:
        """The range of the list that each x plane takes. Planes of equal parity do not touch."""
        return list(itertools.pairwise([0, *np.cumsum(self.mask.sum(axis=(1, 2))).tolist()]))

    def averaged(self, values: Floats, voxels: slice, weight: float) -> Floats:
        """The mean of each of some voxels and its six nearest neighbours, which count `weight` each."""
        beside = self.neighbours[voxels][:, FACES]
        weights = np.float32(weight) * (beside >= 0)
        total = values[voxels].copy()
        for face in range(len(FACES)):
            total += weights[:, face, None] * values[np.maximum(beside[:, face], 0)]
        return total / (1 + weights.sum(axis=1, keepdims=True))

    def volume(self, values: np.ndarray) -> Floats:
        """A list of values as (x, y, z, ...), with zeros outside the mask."""
        volume = np.zeros(self.mask.shape + values.shape[1:], np.float32)
        volume[self.mask] = values
        return volume
