"""Line integrals through a grid, in mm, for one view of a cylindrical scanner (Joseph's method in 3-D).

All the lines of one view and bin, whatever their segment and height, lie in one upright sheet. That sheet is
walked once, a row or a column of voxels at a time. Each step interpolates one upright line of values from
two columns of voxels, and each segment adds it to all its planes at once, shifted by a·tan θ.
"""

import math
from typing import NamedTuple

import numpy as np

from reconcore.arrays import Doubles, Floats, Integers
from reconcore.jit import helper, kernel
from reconcore.lanes import LANES, load, prefetch, splat, store
from reconcore.pet.columns import add_shifted, share
from reconcore.pet.geometry import Grid, Scanner
from reconcore.stacks import groups_for, scratch


class Fan(NamedTuple):
    """The bins, in voxel sides: their `offsets` s, and the largest |a| that is walked."""

    offsets: Doubles
    reaches: Doubles
    rows: int
    columns: int


class Tilts(NamedTuple):
    """The segments. Each has a run of `groups` vectors from `homes` in a scratch row, a lane per image plane.

    Every `strides`th lane is one of the segment's `planes`. Lane 0 lies at the image plane `bases` where
    a = 0. `slopes` (bin, segment) are planes per voxel side of a, and `lengths` mm of line per voxel side.
    """

    planes: Integers
    strides: Integers
    homes: Integers
    groups: Integers
    bases: Doubles
    slopes: Doubles
    lengths: Doubles


class Walk(NamedTuple):
    """At step i, a sheet is at a + i·da along itself and at u + i·du across the `width` voxels of that step.

    `along` and `across` are the strides between the columns of voxels.
    """

    start: int
    stop: int
    a: float
    da: float
    u: float
    du: float
    width: int
    along: int
    across: int


@helper
def _within(start: int, stop: int, value: float, slope: float, low: float, high: float) -> tuple[int, int]:
    """The steps i of a range at which low ≤ value + i·slope ≤ high."""
    if abs(slope) < 1e-9:
        return (start, stop) if low <= value <= high else (start, start)
    one, other = (low - value) / slope, (high - value) / slope
    return max(start, math.ceil(min(one, other))), min(stop, math.floor(max(one, other)) + 1)


@helper
def _walk(fan: Fan, angle: float, at: int) -> Walk:
    cos, sin, s = math.cos(angle), math.sin(angle), fan.offsets[at]
    middle_row, middle_column = (fan.rows - 1) / 2, (fan.columns - 1) / 2
    if abs(cos) >= abs(sin):
        a, da = (s * sin - middle_row) / cos, 1 / cos
        u, du = middle_column + s * cos + a * sin, da * sin
        steps, width, along, across = fan.rows, fan.columns, fan.columns, 1
    else:
        a, da = -(middle_column + s * cos) / sin, 1 / sin
        u, du = middle_row - s * sin + a * cos, da * cos
        steps, width, along, across = fan.columns, fan.rows, 1, fan.columns
    start, stop = _within(0, steps, u, du, -1.0, float(width))
    start, stop = _within(start, stop, a, da, -fan.reaches[at], fan.reaches[at])
    return Walk(start, stop, a, da, u, du, width, along, across)


@helper
def _neighbours(walk: Walk, step: int) -> tuple[int, int, float, float]:
    """The two columns of voxels beside the sheet, and their weights; 0 for one outside the grid."""
    u = walk.u + step * walk.du
    left = min(int(u + 1), walk.width) - 1
    part, base = u - left, step * walk.along
    return (
        base + max(left, 0) * walk.across,
        base + min(left + 1, walk.width - 1) * walk.across,
        max(1 - part, 0.0) if left >= 0 else 0.0,
        max(part, 0.0) if left + 1 < walk.width else 0.0,
    )


@helper
def _height(tilts: Tilts, at: int, segment: int, a: float) -> tuple[int, float]:
    """The image plane below a segment's lane 0, and the share of the way to the next."""
    z = tilts.bases[segment] - a * tilts.slopes[at, segment]
    below = math.floor(z)
    return below, z - below


@kernel
def _forward(start: int, stop: int, image: Floats, fan: Fan, tilts: Tilts, angle: float, out: Floats) -> None:
    groups = image.shape[1]
    upright, row = scratch(groups + 2), scratch(tilts.homes[-1] + tilts.groups[-1] + 1)
    values, sums = upright.reshape(-1, 1), row.reshape(-1)
    for at in range(start, stop):
        walk = _walk(fan, angle, at)
        for group in range(len(row)):
            store(row, group, 0)
        for step in range(walk.start, walk.stop):
            left, right, to_left, to_right = _neighbours(walk, step)
            ahead = right + 3 * walk.along
            for group in range(groups):
                prefetch(image, (ahead, group))
                prefetch(image, (ahead - walk.across, group))
                value = load(image, (left, group)) * to_left + load(image, (right, group)) * to_right
                store(upright, group + 1, value)
            for segment in range(len(tilts.homes)):
                below, part = _height(tilts, at, segment, walk.a + step * walk.da)
                home, count = tilts.homes[segment], tilts.groups[segment]
                add_shifted(row, home, count, values, LANES, groups * LANES, below, 1 - part, part)
        plane = 0
        for segment in range(len(tilts.homes)):
            length = tilts.lengths[at, segment] * abs(walk.da)
            for k in range(tilts.planes[segment]):
                out[at, plane] = length * sums[tilts.homes[segment] * LANES + k * tilts.strides[segment]]
                plane += 1


@kernel
def _backward(
    start: int, stop: int, image: Floats, fan: Fan, tilts: Tilts, angle: float, lines: Floats, squared: bool
) -> None:
    """Only the steps `start` to `stop` of each sheet, so that no two threads write to one voxel."""
    groups = image.shape[1]
    upright, row = scratch(groups), scratch(tilts.homes[-1] + tilts.groups[-1] + 1)
    values = row.reshape(-1, 1)
    for at in range(len(lines)):
        walk = _walk(fan, angle, at)
        if max(walk.start, start) >= min(walk.stop, stop):
            continue
        plane = 0
        for segment in range(len(tilts.homes)):
            length = tilts.lengths[at, segment] * abs(walk.da)
            length = length * length if squared else length
            for k in range(tilts.planes[segment]):
                values[tilts.homes[segment] * LANES + k * tilts.strides[segment], 0] = (
                    length * lines[at, plane]
                )
                plane += 1
        for step in range(max(walk.start, start), min(walk.stop, stop)):
            for segment in range(len(tilts.homes)):
                below, part = _height(tilts, at, segment, walk.a + step * walk.da)
                low, high = (part**2, (1 - part) ** 2) if squared else (part, 1 - part)
                first, count = tilts.homes[segment] * LANES, tilts.groups[segment] * LANES
                add_shifted(upright, 0, groups, values, first, count, -below - 1, low, high)
            left, right, to_left, to_right = _neighbours(walk, step)
            if squared:
                to_left, to_right = to_left**2, to_right**2
            ahead = right + 3 * walk.along
            for group in range(groups):
                prefetch(image, (ahead, group))
                prefetch(image, (ahead - walk.across, group))
                value = load(upright, group)
                store(image, (left, group), load(image, (left, group)) + value * to_left)
                store(image, (right, group), load(image, (right, group)) + value * to_right)
                store(upright, group, 0)


@kernel
def _forward_direct(
    start: int, stop: int, image: Floats, fan: Fan, side: float, angle: float, out: Floats
) -> None:
    """`_forward` where the sinogram's planes are the image's own, so that sums stay in a register."""
    row = scratch(image.shape[1])
    for at in range(start, stop):
        walk = _walk(fan, angle, at)
        for group in range(len(row)):
            total = splat(0)
            for step in range(walk.start, walk.stop):
                left, right, to_left, to_right = _neighbours(walk, step)
                total += load(image, (left, group)) * to_left + load(image, (right, group)) * to_right
            store(row, group, total * (side * abs(walk.da)))
        for plane in range(out.shape[1]):
            out[at, plane] = row[plane // LANES, plane % LANES]


@kernel
def _backward_direct(
    start: int, stop: int, image: Floats, fan: Fan, side: float, angle: float, lines: Floats, squared: bool
) -> None:
    row = scratch(image.shape[1])
    for at in range(len(lines)):
        walk = _walk(fan, angle, at)
        length = side * abs(walk.da)
        for plane in range(lines.shape[1]):
            row[plane // LANES, plane % LANES] = lines[at, plane] * (length * length if squared else length)
        for step in range(max(walk.start, start), min(walk.stop, stop)):
            left, right, to_left, to_right = _neighbours(walk, step)
            if squared:
                to_left, to_right = to_left**2, to_right**2
            for group in range(len(row)):
                value = load(row, group)
                store(image, (left, group), load(image, (left, group)) + value * to_left)
                store(image, (right, group), load(image, (right, group)) + value * to_right)


def _tilts(scanner: Scanner, grid: Grid) -> Tilts:
    planes = np.array([segment.planes for segment in scanner.segments])
    steps = np.array([segment.step for segment in scanner.segments]) / grid.plane_spacing
    strides = np.rint(steps).astype(np.int64)
    if not np.allclose(steps, strides):
        raise ValueError("Each segment's step must be a whole number of the grid's planes.")
    spans = (planes - 1) * strides + 1
    groups = np.array([groups_for(span) for span in spans])
    # A vector of zeros lies before each run.
    homes = np.cumsum(groups + 1) - groups
    tangents = np.array([segment.rise for segment in scanner.segments]) / scanner.chords[:, None]
    slopes, lengths = tangents * grid.voxel_size / grid.plane_spacing, np.hypot(1, tangents) * grid.voxel_size
    return Tilts(planes, strides, homes, groups, (grid.shape[0] - spans) / 2, slopes, lengths)


class Projector:
    """Between images (see `columns`) and the (bin, plane) sinogram of one view."""

    def __init__(self, scanner: Scanner, grid: Grid) -> None:
        self.scanner, self.grid = scanner, grid
        planes, rows, columns = grid.shape
        # Wide enough for every step whose interpolation touches the field of view.
        radius = min(grid.radius + grid.voxel_size, scanner.radius, (rows + columns) * grid.voxel_size)
        reaches = np.sqrt(np.maximum(radius**2 - scanner.offsets**2, 0))
        self._fan = Fan(scanner.offsets / grid.voxel_size, reaches / grid.voxel_size, rows, columns)
        self._tilts = tilts = _tilts(scanner, grid)
        self._direct = list(tilts.planes) == [planes] and tilts.strides[0] == 1 and not tilts.slopes.any()

    def forward(self, image: Floats, view: int) -> Floats:
        lines = np.empty(self.scanner.shape[1:], np.float32)
        work, heights = (_forward_direct, self._side) if self._direct else (_forward, self._tilts)
        share(work, len(lines), _flat(image), self._fan, heights, self.scanner.angles[view], lines)
        return lines

    def backward(self, lines: Floats, view: int, image: Floats, squared: bool = False) -> None:
        """Add the adjoint to `image`; if `squared`, with the square of every weight."""
        work, heights = (_backward_direct, self._side) if self._direct else (_backward, self._tilts)
        steps, angle = max(image.shape[:2]), self.scanner.angles[view]
        share(work, steps, _flat(image), self._fan, heights, angle, lines, squared)

    @property
    def _side(self) -> float:
        return float(self.grid.voxel_size)


def _flat(image: Floats) -> Floats:
    return image.reshape(-1, *image.shape[2:])
