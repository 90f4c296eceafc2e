"""The quick way to a slice of a large result, for scrolling.

A result is stored in bricks many slices deep, and HDF5 reads the whole of each that a slice touches. Knowing
where the bricks lie, only the slice's own share of each need be read.
"""

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Floats
from service.api.viewing.arrays import AXES, Cut

STORED = np.dtype("<f4")


@dataclass(frozen=True)
class Bricks:
    """`offsets` holds the place in the file of each brick of `shape`."""

    path: Path
    shape: tuple[int, int, int]
    offsets: NDArray[np.int64]

    def slice(self, cut: Cut) -> Floats:
        top, left, height, width = cut.window
        deep, high, wide = self.shape
        layer, within = divmod(cut.index, deep)
        rows, columns = np.arange(top, top + height, cut.step), np.arange(left, left + width, cut.step)
        starts = self.offsets[layer] + within * high * wide * STORED.itemsize
        first, last = left // wide, columns[-1] // wide
        tiles, bands = np.empty((last - first + 1, high, wide), STORED), []
        with self.path.open("rb", buffering=0) as file:
            for band in np.unique(rows // high):
                for tile, start in zip(tiles, starts[band, first : last + 1].tolist(), strict=True):
                    if os.preadv(file.fileno(), [tile.data], start) != tile.nbytes:
                        raise OSError(f"{self.path} is cut short")
                lines = tiles[:, rows[rows // high == band] % high].swapaxes(0, 1)
                bands.append(lines.reshape(len(lines), -1)[:, left % wide :: cut.step][:, : columns.size])
        return np.concatenate(bands)


@lru_cache(32)
def bricks_of(path: Path, array: str) -> Bricks | None:
    """None unless the array is (z, y, x), in uncompressed bricks that are all there."""
    with h5py.File(path, "r", locking=False) as file:
        data = file["entry"][array]["data"]
        plain = data.chunks and data.dtype == STORED and not data.id.get_create_plist().get_nfilters()
        if not plain or tuple(dimension.label for dimension in data.dims) != AXES:
            return None
        found: list[tuple[int, ...]] = []
        data.id.chunk_iter(lambda brick: found.append((*brick.chunk_offset, brick.byte_offset)))
        offsets = np.zeros(-np.floor_divide(np.negative(data.shape), data.chunks), np.int64)
        if len(found) != offsets.size:
            return None
        table = np.array(found)
        offsets[*(table[:, :3] // data.chunks).T] = table[:, 3]
        return Bricks(path, data.chunks, offsets)
