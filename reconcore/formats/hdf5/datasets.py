"""A dataset as a stack of frames, or as a few values."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Doubles, Flags
from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.hdf5.arrays import Array, Raw, Stored
from reconcore.formats.hdf5.tree import Node, as_text
from reconcore.formats.hdf5.virtual import Virtual

_MOST_NESTING = 8
_METADATA_BYTES = 2**26


def open_array(node: Node) -> Array:
    opened: dict[Any, Array] = {}

    def open_at(node: Node, depth: int) -> Array:
        if not node.is_dataset:
            raise InputError(f"{node.label} is not a dataset; save the values under that very name.")
        if depth > _MOST_NESTING:
            raise InputError(f"{node.label} is a virtual dataset that leads back to itself; save it again.")
        node.files.reading.note_file(node.path)
        if node.item.id not in opened:
            if node.item.is_virtual:
                opened[node.item.id] = Virtual(node, lambda source: open_at(source, depth + 1))
            elif node.item.shape is None:
                raise InputError(f"{node.label} is empty; check that the scan was saved.")
            else:
                opened[node.item.id] = Raw(node) if node.item.external else Stored(node)
        return opened[node.item.id]

    return open_at(node, 0)


def open_numbers(node: Node) -> Array:
    array = open_array(node)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{node.label} holds values of type {array.dtype.name}; save plain numbers.")
    return array


def values(node: Node) -> NDArray[Any]:
    """All of a small dataset."""
    array = open_array(node)
    count = math.prod(array.shape)
    if max(array.shape, default=1) > limits.ENTRIES or count * array.dtype.itemsize > _METADATA_BYTES:
        raise InputError(
            f"{node.label} has shape {array.shape}, far more than one value a frame; correct it."
        )
    if count and array.unwritten().any():
        raise InputError(f"{node.label} was never fully written and would read as zeros; save it again.")
    return array.read(tuple(slice(0, size) for size in array.shape))


def numbers(node: Node) -> Doubles:
    """A list of numbers, which may have been saved as text or with extra axes of length 1."""
    stored = values(node)
    if sum(size > 1 for size in stored.shape) > 1:
        raise InputError(f"{node.label} has shape {stored.shape}, but should be a list; correct it.")
    try:
        if stored.dtype.kind in "biuf":
            return stored.astype(np.float64).ravel()
        return np.array([float(as_text(item)) for item in stored.flat])
    except ValueError:
        raise InputError(f"{node.label} does not hold numbers; correct it.") from None


def number(node: Node | None) -> float | None:
    """A setting, or None if it is absent or unusable. A log of it may start with a spurious 0."""
    try:
        found = numbers(node) if node else np.empty(0)
    except InputError:
        return None
    found = found[np.isfinite(found)]
    return float(found[np.argmax(found != 0)]) if found.size else None


def text(node: Node | None) -> str:
    """A string, empty if it is absent or unusable."""
    try:
        return as_text(values(node)) if node else ""
    except InputError:
        return ""


class Frames:
    """A 3-D dataset as a stack. A 2-D one is a single frame."""

    def __init__(self, node: Node) -> None:
        self._array = array = open_numbers(node)
        if len(array.shape) not in (2, 3):
            raise InputError(f"{node.label} has shape {array.shape}; save it as (frame, row, column).")
        self.is_plane, self.itemsize = len(array.shape) == 2, array.dtype.itemsize
        frames, rows, columns = (1, *array.shape)[-3:]
        self.shape = (frames, rows, columns)
        self.grain = (1, array.grain[0]) if self.is_plane else (array.grain[0], array.grain[1])

    def read(self, frames: slice, rows: slice) -> NDArray[Any]:
        box = [slice(*frames.indices(self.shape[0])[:2]), slice(*rows.indices(self.shape[1])[:2])]
        box.append(slice(0, self.shape[2]))
        if not self.is_plane:
            return self._array.read(tuple(box))
        return self._array.read(tuple(box[1:]))[None][frames]

    def unwritten(self) -> Flags:
        """Which frames would read as zeros, in whole or in part."""
        absent = self._array.unwritten()
        return np.array([absent.any()]) if self.is_plane else absent
