"""Datasets as arrays that are read in blocks, and that know which of their parts were never written."""

import math
from collections.abc import Iterator
from typing import Any, Protocol

import h5py
import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Flags
from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.hdf5.gzip_chunks import can_inflate, inflated
from reconcore.formats.hdf5.tree import Node
from reconcore.formats.messages import damage_reported, shown

Box = tuple[slice, ...]


class Array(Protocol):
    """`grain` is the block that is decoded to get at one item."""

    shape: tuple[int, ...]
    grain: tuple[int, ...]
    dtype: np.dtype[Any]

    def read(self, box: Box) -> NDArray[Any]:
        """A block in native byte order. Each slice has a start and a stop within the shape."""

    def unwritten(self) -> Flags:
        """For each index of the first axis, whether any of its items has never been written."""


def extent(box: Box) -> tuple[int, ...]:
    return tuple(max(axis.stop - axis.start, 0) for axis in box)


def _check_filters(node: Node, filters: list[int]) -> None:
    if not all(map(h5py.h5z.filter_avail, filters)):
        import hdf5plugin  # noqa: F401 (registers bitshuffle, LZ4, Blosc and others; slow to import)
    for code in filters:
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{node.label} is compressed with HDF5 filter {code}, which is not installed; "
                "save it with gzip, LZ4, Blosc or bitshuffle."
            )


class Stored:
    """A dataset whose values lie in its own file."""

    def __init__(self, node: Node) -> None:
        self._data, self._label = node.item, node.label
        self.shape, self.dtype = node.item.shape, node.item.dtype.newbyteorder("=")
        self._chunks = node.item.chunks
        layout = node.item.id.get_create_plist()
        self._filters = [layout.get_filter(index)[0] for index in range(layout.get_nfilters())]
        _check_filters(node, self._filters)
        self._inflates = can_inflate(node.item, self._filters)
        self.grain = tuple(map(min, self._chunks, self.shape)) if self._filters else (1,) * len(self.shape)
        if self._filters and (size := math.prod(self._chunks) * self.dtype.itemsize) > limits.CHUNK_BYTES:
            raise InputError(
                f"{node.label} is compressed in chunks of {limits.in_bytes(size)}, and the limit is "
                f"{limits.in_bytes(limits.CHUNK_BYTES)}; save it with one frame per chunk."
            )

    def read(self, box: Box) -> NDArray[Any]:
        if 0 in extent(box):
            return np.empty(extent(box), self.dtype)
        with damage_reported(self._label):
            if self._inflates:
                return inflated(self._data, box, len(self._filters) > 1).astype(self.dtype, copy=False)
            return np.asarray(self._data[box]).astype(self.dtype, copy=False)

    def unwritten(self) -> Flags:
        length = self.shape[0] if self.shape else 1
        if self._chunks is None:
            return np.full(length, self._data.id.get_storage_size() == 0)
        grid = [-(-size // chunk) for size, chunk in zip(self.shape, self._chunks, strict=True)]
        if self._data.id.get_num_chunks() >= math.prod(grid):
            return np.zeros(length, bool)
        counts = np.zeros(grid[0], np.int64)

        def count(chunk: Any) -> None:
            counts[chunk.chunk_offset[0] // self._chunks[0]] += 1

        self._data.id.chunk_iter(count)
        return (counts < math.prod(grid[1:]))[np.arange(length) // self._chunks[0]]


class Raw:
    """A dataset whose values lie in plain files beside the HDF5 file."""

    def __init__(self, node: Node) -> None:
        self._label, self._stored = node.label, node.item.dtype
        self.shape, self.dtype = node.item.shape, self._stored.newbyteorder("=")
        self.grain = (1,) * len(self.shape)
        self._segments = []
        left = math.prod(self.shape) * self.dtype.itemsize
        for name, offset, size in node.item.external:
            path, size = node.files.locate(node, name), min(size, left)
            if path.stat().st_size < offset + size:
                raise InputError(
                    f"{node.label} keeps data in {shown(name)}, which is cut short; copy it again."
                )
            node.files.reading.note_file(path)
            self._segments.append((path, offset, size))
            left -= size

    def _bytes(self, start: int, count: int) -> Iterator[bytes]:
        for path, offset, size in self._segments:
            if start < size and count > 0:
                with path.open("rb") as file:
                    file.seek(offset + start)
                    yield file.read(min(count, size - start))
                count -= size - start
            start = max(start - size, 0)

    def read(self, box: Box) -> NDArray[Any]:
        block = np.empty(extent(box), self.dtype)
        if not block.size:
            return block
        # One read for each index of the first axis, spanning the wanted range of the second.
        first, second, *rest = (*box, slice(0, 1), slice(0, 1))[: max(len(box), 2)]
        length, *inner = self.shape[1:] or (1,)
        line = math.prod(inner) * self.dtype.itemsize
        with damage_reported(self._label):
            for index, into in enumerate(block.reshape(extent((first, second, *rest))), first.start):
                data = b"".join(self._bytes((index * length + second.start) * line, len(into) * line))
                into[...] = np.frombuffer(data, self._stored).reshape(-1, *inner)[:, *rest]
        return block

    def unwritten(self) -> Flags:
        return np.zeros(self.shape[0] if self.shape else 1, bool)
