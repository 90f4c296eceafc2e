"""Decoding gzip chunks outside the HDF5 library, whose lock would let only one thread work at a time."""

import itertools
import math
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

_PIPELINES = ([h5py.h5z.FILTER_DEFLATE], [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE])
# Below this many items a chunk, the library's own loop is faster than one in Python.
_SMALLEST = 2**14


def can_inflate(data: h5py.Dataset, filters: list[int]) -> bool:
    """Only for types that NumPy holds bit for bit as they are stored."""
    return (
        filters in _PIPELINES
        and math.prod(data.chunks) >= _SMALLEST
        and data.dtype.kind in "iuf"
        and data.id.get_type() == h5py.h5t.py_create(data.dtype)
    )


def inflated(data: h5py.Dataset, box: tuple[slice, ...], shuffled: bool) -> NDArray[Any]:
    """The same as `data[box]`."""
    from imagecodecs import deflate_decode

    dtype, chunk = data.dtype, data.chunks
    block = np.empty([axis.stop - axis.start for axis in box], dtype)
    scratch = np.empty(math.prod(chunk) * dtype.itemsize, np.uint8)
    corners = [range(axis.start // n * n, axis.stop, n) for axis, n in zip(box, chunk, strict=True)]
    for corner in itertools.product(*corners):
        part = [
            slice(max(a.start, c), min(a.stop, c + n)) for a, c, n in zip(box, corner, chunk, strict=True)
        ]
        into = block[*(slice(p.start - a.start, p.stop - a.start) for p, a in zip(part, box, strict=True))]
        inner = [slice(p.start - c, p.stop - c) for p, c in zip(part, corner, strict=True)]
        skipped_filters, packed = data.id.read_direct_chunk(corner)
        if skipped_filters:
            into[...] = data[*part]
        elif len(deflate_decode(packed, out=scratch.data)) != len(scratch):
            raise EOFError(f"the chunk at {corner} is too short")
        elif shuffled:
            # The first bytes of all the items come first, then the second bytes, and so on.
            for number, plane in enumerate(scratch.reshape(-1, *chunk)):
                into.view(np.uint8)[..., number :: dtype.itemsize] = plane[*inner]
        else:
            into[...] = scratch.view(dtype).reshape(chunk)[*inner]
    return block
