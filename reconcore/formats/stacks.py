"""Stacks of frames, whatever their storage, and those that are made from other stacks."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Integers


class Stack(Protocol):
    """Frames that stay on disk until they are read. Threads may read at the same time."""

    @property
    def shape(self) -> tuple[int, int, int]:
        """(frames, rows, columns)."""

    @property
    def grain(self) -> tuple[int, int]:
        """The frames and rows that are decoded to get at any one row: (1, 1) for uncompressed storage."""

    def read(self, frames: slice, rows: slice) -> NDArray[Any]:
        """A (frame, row, column) block of the stored type, in native byte order. Steps are 1."""


def runs(indices: Integers) -> list[slice]:
    """The stretches of consecutive numbers in `indices`, in their order."""
    edges = [0, *(np.flatnonzero(np.diff(indices) != 1) + 1), len(indices)]
    return [slice(int(indices[a]), int(indices[b - 1]) + 1) for a, b in pairwise(edges) if a < b]


def _together(blocks: list[NDArray[Any]]) -> NDArray[Any]:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


class Selection:
    """Some frames of a stack."""

    def __init__(self, stack: Stack, indices: Integers) -> None:
        self._stack, self._indices = stack, indices
        self.shape = (len(indices), *stack.shape[1:])
        self.grain = (min(stack.grain[0], len(indices)), stack.grain[1])

    def read(self, frames: slice, rows: slice) -> NDArray[Any]:
        return _together([self._stack.read(run, rows) for run in runs(self._indices[frames]) or [slice(0)]])


class Joined:
    """Stacks with frames of one size, end to end, in a type that holds the values of them all."""

    def __init__(self, stacks: Sequence[Stack]) -> None:
        self._stacks = stacks
        self._edges = np.cumsum([0, *(stack.shape[0] for stack in stacks)])
        self.dtype = np.result_type(*{stack.read(slice(0), slice(0)).dtype for stack in stacks})
        self.shape = (int(self._edges[-1]), *stacks[0].shape[1:])
        self.grain = (max(stack.grain[0] for stack in stacks), max(stack.grain[1] for stack in stacks))

    def read(self, frames: slice, rows: slice) -> NDArray[Any]:
        wanted = range(self.shape[0])[frames]
        block = np.empty((len(wanted), len(range(self.shape[1])[rows]), self.shape[2]), self.dtype)
        done = 0
        while done < len(wanted):
            index = int(np.searchsorted(self._edges, wanted[done], "right")) - 1
            first = wanted[done] - int(self._edges[index])
            count = min(len(wanted) - done, self._stacks[index].shape[0] - first)
            block[done : done + count] = self._stacks[index].read(slice(first, first + count), rows)
            done += count
        return block


class Flipped:
    """A stack whose frames were saved mirrored."""

    def __init__(self, stack: Stack, up_down: bool, left_right: bool) -> None:
        self._stack, self._up_down, self._left_right = stack, up_down, left_right
        self.shape, self.grain = stack.shape, stack.grain

    def read(self, frames: slice, rows: slice) -> NDArray[Any]:
        if self._up_down:
            start, stop, _ = rows.indices(self.shape[1])
            rows = slice(self.shape[1] - stop, self.shape[1] - start)
        block = self._stack.read(frames, rows)
        return np.ascontiguousarray(block[:, :: -1 if self._up_down else 1, :: -1 if self._left_right else 1])


class Transposed:
    """Frames from a stack of sinograms, which is (row, frame, column)."""

    def __init__(self, stack: Stack) -> None:
        self._stack = stack
        self.shape = (stack.shape[1], stack.shape[0], stack.shape[2])
        self.grain = (stack.grain[1], stack.grain[0])

    def read(self, frames: slice, rows: slice) -> NDArray[Any]:
        return np.ascontiguousarray(self._stack.read(rows, frames).swapaxes(0, 1))


class Uniform:
    """One frame with the same value everywhere, which a file states in place of a flat or a dark."""

    grain = (1, 1)

    def __init__(self, value: float, rows: int, columns: int) -> None:
        self.value, self.shape = value, (1, rows, columns)

    def read(self, frames: slice, rows: slice) -> NDArray[Any]:
        return np.broadcast_to(np.float32(self.value), self.shape)[frames, rows].copy()
