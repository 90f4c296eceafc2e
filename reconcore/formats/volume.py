"""An array of a result file, seen as channels of (z, y, x) whatever the order of its own axes."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.contract import Array
from reconcore.formats.result import find_array, open_result

SPACE = ("z", "y", "x")
_LAYER_BYTES = 2**28


class Volume:
    """Axes other than z, y and x count as channels, except that the first stands in for a missing z.

    `voxel_size_um` is (z, y, x), or None. `affine` maps (x, y, z) indices to millimetres, if the result has
    its own.
    """

    def __init__(self, group: h5py.Group, array: Array) -> None:
        self._data, self.array = group["data"], array
        self._others = [number for number, axis in enumerate(array.axes) if axis not in SPACE]
        self._space = [array.axes.index(axis) if axis in array.axes else None for axis in SPACE]
        for place, number in enumerate(self._space):
            if number is None and len(self._others) >= self._space[place:].count(None):
                self._space[place] = self._others.pop(0)
        self.shape = tuple(1 if number is None else array.shape[number] for number in self._space)
        self.channels = math.prod(array.shape[number] for number in self._others)
        self.affine: Doubles | None = group.attrs.get("affine")
        self.voxel_size_um: tuple[float, ...] | None = None
        if array.voxel_size_um:
            sizes = dict(zip((a for a in array.axes if a in SPACE), array.voxel_size_um, strict=True))
            self.voxel_size_um = tuple(sizes.get(axis, array.voxel_size_um[-1]) for axis in SPACE)

    @property
    def channel_names(self) -> list[str]:
        """Empty if there are no axes but those of space."""
        axes = [(self.array.axes[number], self.array.shape[number]) for number in self._others]
        labels = [self.array.labels.get(axis) or [f"{axis} {i}" for i in range(size)] for axis, size in axes]
        return [", ".join(map(str, names)) for names in itertools.product(*labels) if names]

    def block(self, channel: int, z: slice, y: slice, x: slice) -> Floats:
        channels = np.unravel_index(channel, [self.array.shape[number] for number in self._others] or [1])
        where: dict[int | None, object] = dict(zip(self._others, channels, strict=False))
        where |= dict(zip(self._space, (z, y, x), strict=True))
        values = self._data[tuple(where[number] for number in range(len(self.array.shape)))]
        kept = [number for number in self._space if number is not None]
        values = values.transpose([sorted(kept).index(number) for number in kept])
        return values[tuple(None if number is None else slice(None) for number in self._space)]

    def layers(self, sharing: int = 1) -> list[slice]:
        """Ranges of z that are quick to read whole, and of which `sharing` fit in memory together."""
        brick = 1 if self._space[0] is None or not self._data.chunks else self._data.chunks[self._space[0]]
        depth = max(min(brick, _LAYER_BYTES // (4 * sharing * self.shape[1] * self.shape[2])), 1)
        return [slice(top, min(top + depth, self.shape[0])) for top in range(0, self.shape[0], depth)]


@contextmanager
def open_volume(result: Path, name: str = "data") -> Iterator[Volume]:
    with open_result(result) as file:
        yield Volume(*find_array(file, name))
