"""Filling a chunked HDF5 array without the HDF5 library.

h5py lets one thread in at a time, so a thread that wrote through it would hold up the one that reads the next
rows of the scan. Chunks that are allocated at once and not filtered are plain blocks at known places.
"""

import itertools
import math
from typing import Any, BinaryIO

import h5py
import numpy as np

# So that a plane along any axis touches a small share of the file.
BRICK = {"z": 16, "y": 64, "x": 64}
STORED = np.dtype("<f4")


def create_bricked(
    group: h5py.Group, name: str, shape: tuple[int, ...], axes: tuple[str, ...]
) -> h5py.Dataset:
    """An array whose bricks all have their place in the file, and no content yet."""
    # Bricks of equal size that just cover each axis: HDF5 stores a partly filled one in full.
    counts = [-(-size // BRICK.get(axis, size)) for axis, size in zip(axes, shape, strict=True)]
    chunks = tuple(-(-size // count) for size, count in zip(shape, counts, strict=True))
    creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    return group.create_dataset(name, shape, STORED, chunks=chunks, fill_time="never", dcpl=creation)


class Bricks:
    """Where the bricks of an array lie. It is filled a range of the axis `split` at a time, in any order."""

    def __init__(self, data: h5py.Dataset, split: int) -> None:
        self.shape, self._brick, self._split = data.shape, data.chunks, split
        self._places: dict[tuple[int, ...], int] = {}
        data.id.chunk_iter(lambda chunk: self._places.update({chunk.chunk_offset: chunk.byte_offset}))

    def _along(self, whole: tuple[Any, ...], item: Any) -> tuple[Any, ...]:
        return (*whole[: self._split], item, *whole[self._split + 1 :])

    def write(self, file: BinaryIO, start: int, stop: int, values: Any) -> None:
        """`values` is an array in memory or in another HDF5 file, and is read a layer of bricks at a time."""
        if values.shape != (expected := self._along(self.shape, stop - start)):
            raise ValueError(f"A part has the shape {values.shape}, but its place has {expected}.")
        depth, everything = self._brick[self._split], (slice(None),) * len(self.shape)
        for top in range(start - start % depth, stop, depth):
            first, last = max(top, start), min(top + depth, stop)
            layer = values[self._along(everything, slice(first - start, last - start))]
            self._write_layer(file, top, first - top, layer)

    def _write_layer(self, file: BinaryIO, top: int, skipped: int, layer: Any) -> None:
        """`layer` begins `skipped` planes into the bricks that begin at `top`."""
        brick, split = self._brick, self._split
        plane = math.prod(brick[split + 1 :]) * STORED.itemsize
        block = np.zeros(self._along(brick, layer.shape[split]), STORED)
        # Within a brick, the planes of each index of the axes before `split` are one stretch of the file.
        stretches = block.reshape(math.prod(brick[:split]), -1)
        for corner in itertools.product(*map(range, [0] * len(brick), layer.shape, brick)):
            inside = layer[tuple(slice(at, at + size) for at, size in zip(corner, brick, strict=True))]
            block[tuple(map(slice, inside.shape))] = inside
            place = self._places[self._along(corner, top)]
            for number, stretch in enumerate(stretches):
                file.seek(place + (number * brick[split] + skipped) * plane)
                file.write(stretch.data)
