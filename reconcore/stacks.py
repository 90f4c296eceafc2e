"""Stacks of planes, stored with the planes as vector lanes: (group, row, column, lane).

Plane z is lane z % LANES of group z // LANES. Spare lanes of the last group hold zeros.
"""

import math

import numpy as np

from reconcore.arrays import Floats
from reconcore.jit import kernel
from reconcore.lanes import LANES, load, store
from reconcore.threads import each, spread

# From this many values, an array is cleared on all cores.
LARGE = 2**20


def groups_for(planes: int) -> int:
    return -(-planes // LANES)


def empty(*shape: int) -> Floats:
    """Room of shape (*shape, LANES), each vector on one cache line."""
    size = math.prod(shape) * LANES
    room = np.empty(size + LANES, np.float32)
    skip = -(room.ctypes.data // 4) % LANES
    return room[skip : skip + size].reshape(*shape, LANES)


def zeros(*shape: int) -> Floats:
    """The same, cleared."""
    values = empty(*shape)
    # Bytes are filled twice as fast as floats.
    raw = values.reshape(-1).view(np.uint8)
    if values.size < LARGE:
        raw.fill(0)
    else:
        each(lambda start: raw[start : start + 2 * LARGE].fill(0), range(0, raw.size, 2 * LARGE))
    return values


@kernel
def scratch(count: int) -> Floats:
    """`count` vectors of zeros, aligned likewise, for use inside kernels."""
    room = np.zeros((count + 1) * LANES, np.float32)
    skip = (LANES - np.intp(room.ctypes.data) // 4 % LANES) % LANES
    return room[skip : skip + count * LANES].reshape(count, LANES)


def per_lane(values: np.ndarray | float, groups: int) -> Floats:
    """One value per plane, or one for all, as (group, lane)."""
    lanes = zeros(groups)
    lanes.reshape(-1)[: np.size(values) if np.ndim(values) else None] = values
    return lanes


@kernel
def _pack(planes: Floats, top: int, left: int, stack: Floats) -> None:
    for row in range(len(planes)):
        for z in range(planes.shape[1]):
            for column in range(planes.shape[2]):
                stack[z // LANES, top + row, left + column, z % LANES] = planes[row, z, column]


def pack(planes: Floats, left: int = 0, right: int = 0) -> Floats:
    """(row, plane, column), as sinograms come, to a stack with `left` and `right` more columns of zeros."""
    rows, count, columns = planes.shape
    stack = zeros(groups_for(count), rows, left + columns + right)

    def work(start: int, stop: int) -> None:
        # A few rows at a time, so that a view of a larger array is never copied whole.
        for row in range(start, stop, 8):
            _pack(np.ascontiguousarray(planes[row : min(row + 8, stop)], np.float32), row, left, stack)

    spread(work, rows)
    return stack


@kernel
def _unpack(
    start: int, stop: int, stack: Floats, first: int, margin: int, scale: float, planes: Floats
) -> None:
    for row in range(start, stop):
        for z in range(first, first + planes.shape[0]):
            for column in range(planes.shape[2]):
                planes[z - first, row, column] = (
                    scale * stack[z // LANES, row + margin, column + margin, z % LANES]
                )


def unpack(stack: Floats, start: int, stop: int, margin: int = 0, scale: float = 1.0) -> Floats:
    """The planes `start` to `stop` of a stack as (plane, row, column), less `margin` on every side."""
    planes = np.empty((stop - start, stack.shape[1] - 2 * margin, stack.shape[2] - 2 * margin), np.float32)
    spread(_unpack, planes.shape[1], stack, start, margin, float(scale), planes)
    return planes


@kernel
def _add_scaled(start: int, stop: int, target: Floats, source: Floats, factors: Floats) -> None:
    for group in range(len(target)):
        for row in range(start, stop):
            for column in range(target.shape[2]):
                at = (group, row, column)
                store(target, at, load(target, at) + load(source, at) * load(factors, group))


def add_scaled(target: Floats, source: Floats, factors: Floats) -> None:
    """target += source · factors, which are (group, lane)."""
    spread(_add_scaled, target.shape[1], target, source, factors)


def apply(function: np.ufunc, *operands: Floats | float, out: Floats) -> None:
    """A numpy function of stacks and numbers, on all cores."""

    def work(start: int, stop: int) -> None:
        rows = (item[:, start:stop] if isinstance(item, np.ndarray) else item for item in operands)
        function(*rows, out=out[:, start:stop])

    spread(work, out.shape[1])
