"""The kernels of the Fourier projector. Each pair of lanes rides as one complex image.

Every step reads scattered cache lines, fetched ahead, and writes in order. The oversampled 2-D spectrum
is never held whole: its columns are transformed as the samples reach them, in a ring of `TAPS` lines.
A thread computes each of its outputs in full, so results do not depend on the number of threads.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reconcore import fft
from reconcore.arrays import Floats, Integers
from reconcore.jit import helper, kernel
from reconcore.lanes import load, prefetch, splat, store
from reconcore.stacks import scratch

TAPS = 6
PHASES = 8192
AHEAD = 16


class Grid(NamedTuple):
    """The oversampled spectrum, with frequency 0 at index size/2.

    `taper` is what the interpolation does to each image row or column, inverted. `weights` are the
    interpolation's `TAPS` weights at each of `PHASES` positions within a cell.
    """

    plan: fft.Plan
    disc: Integers
    taper: Floats
    weights: Floats


class Samples(NamedTuple):
    """The points on the radial lines, sorted by the first grid column that each touches.

    Those of column c are `first[c]` to `first[c + 1]`. `cell` holds each one's first grid row and its
    phases along the columns and the rows. `ray` is its index in (view, frequency) order, and `slot` the
    inverse. Rows and columns count from −TAPS/2, so that none is negative.
    """

    first: Integers
    cell: NDArray[np.uint16]
    ray: NDArray[np.uint32]
    slot: NDArray[np.uint32]


@helper
def _wrapped(index: int, size: int) -> int:
    return index + size if index < 0 else index - size if index >= size else index


@helper
def _term(index: int, size: int) -> int:
    """The term of the transform that grid row or column `index` holds."""
    return _wrapped(index - TAPS // 2 - size // 2, size)


@helper
def _locate(frequency: float, size: int) -> tuple[int, int]:
    position = int((frequency * size + size // 2 + 1) * PHASES + 0.5)
    return position // PHASES, position % PHASES


@kernel
def sort_samples(cos: NDArray[np.float64], sin: NDArray[np.float64], terms: int, size: int) -> Samples:
    """The samples of `terms` frequencies per view, from −½ up, on a grid of `size`."""
    count = cos.size * terms
    first = np.zeros(size + 3, np.int64)
    for view in range(cos.size):
        for k in range(terms):
            first[_locate((k / terms - 0.5) * cos[view], size)[0] + 1] += 1
    first = np.cumsum(first)
    free = first.copy()
    cell, ray, slot = np.empty((count, 3), np.uint16), np.empty(count, np.uint32), np.empty(count, np.uint32)
    for view in range(cos.size):
        for k in range(terms):
            column, across = _locate((k / terms - 0.5) * cos[view], size)
            row, down = _locate((0.5 - k / terms) * sin[view], size)
            at = free[column]
            free[column] += 1
            cell[at, 0], cell[at, 1], cell[at, 2] = row, across, down
            ray[at], slot[view * terms + k] = view * terms + k, at
    return Samples(first, cell, ray, slot)


@kernel
def transform_rows(start: int, stop: int, image: Floats, grid: Grid, half: Floats) -> None:
    """half[row, term] = the tapered image, transformed along its rows."""
    size, middle = grid.plan.size, image.shape[0] // 2
    line = scratch(size)
    for i in range(start, stop):
        line[:] = 0
        for j in range(grid.disc[i, 0], grid.disc[i, 1]):
            store(line, _wrapped(j - middle, size), load(image, (i, j)) * (grid.taper[i] * grid.taper[j]))
        fft.transform(line, grid.plan)
        for term in range(size):
            store(half, (i, term), load(line, grid.plan.place[term]))


@kernel
def interpolate(start: int, stop: int, half: Floats, grid: Grid, samples: Samples, values: Floats) -> None:
    """values[slot] = the 2-D spectrum at the samples that begin in columns `start` to `stop`."""
    size, rows, weights = grid.plan.size, half.shape[0], grid.weights
    length = size + TAPS + 1
    line, ring = scratch(size), scratch(TAPS * length)
    for column in range(start - TAPS + 1, stop):
        newest = column + TAPS - 1
        term = _term(newest, size)
        for i in range(rows):
            prefetch(half, (i + AHEAD, term))
            store(line, _wrapped(i - rows // 2, size), load(half, (i, term)))
        line[rows - rows // 2 : size - rows // 2] = 0
        fft.transform(line, grid.plan)
        for row in range(length):
            store(ring, newest % TAPS * length + row, load(line, grid.plan.place[_term(row, size)]))
        if column < start:
            continue
        for at in range(samples.first[column], samples.first[column + 1]):
            row, across, down = int(samples.cell[at, 0]), samples.cell[at, 1], samples.cell[at, 2]
            total = splat(0)
            for a in range(TAPS):
                base = (column + a) % TAPS * length + row
                part = load(ring, base) * weights[down, 0]
                for b in range(1, TAPS):
                    part += load(ring, base + b) * weights[down, b]
                total += part * weights[across, a]
            store(values, at, total)


@kernel
def invert_views(
    start: int,
    stop: int,
    values: Floats,
    slot: NDArray[np.uint32],
    factors: Floats,
    plan: fft.Plan,
    sinogram: Floats,
) -> None:
    """sinogram[view] = the inverse transform of the view's samples times its `factors`."""
    terms = plan.size
    line = scratch(terms)
    for view in range(start, stop):
        for k in range(terms):
            prefetch(values, slot[view * terms + min(k + AHEAD, terms - 1)])
            value = fft.rotate(load(values, slot[view * terms + k]), factors[view, k, 0], factors[view, k, 1])
            store(line, _wrapped(terms // 2 - k, terms), value)
        fft.transform(line, plan)
        for column in range(sinogram.shape[1]):
            store(sinogram, (view, column), load(line, plan.place[column]))


@kernel
def transform_views(
    start: int, stop: int, sinogram: Floats, factors: Floats, plan: fft.Plan, values: Floats
) -> None:
    """The adjoint of `invert_views`, with `values` in (view, frequency) order."""
    terms = plan.size
    line = scratch(terms)
    for view in range(start, stop):
        for column in range(sinogram.shape[1]):
            store(line, column, load(sinogram, (view, column)))
        line[sinogram.shape[1] :] = 0
        fft.transform(line, plan)
        for k in range(terms):
            value = load(line, plan.place[_wrapped(k - terms // 2, terms)])
            store(values, view * terms + k, fft.rotate(value, factors[view, k, 0], -factors[view, k, 1]))


@kernel
def distribute(start: int, stop: int, values: Floats, grid: Grid, samples: Samples, half: Floats) -> None:
    """The adjoint of `interpolate`: half[column, row] for the grid columns `start` to `stop`."""
    size, rows, weights = grid.plan.size, half.shape[1] - 1, grid.weights
    length, last = size + TAPS + 1, samples.ray.size - 1
    line, ring = scratch(size), scratch(TAPS * length)
    for column in range(max(start - TAPS + 1, 0), stop):
        for at in range(samples.first[min(column, size + 2)], samples.first[min(column + 1, size + 2)]):
            prefetch(values, samples.ray[min(at + AHEAD // 2, last)])
            row, across, down = int(samples.cell[at, 0]), samples.cell[at, 1], samples.cell[at, 2]
            value = load(values, samples.ray[at])
            parts = (
                value * weights[down, 0], value * weights[down, 1], value * weights[down, 2],
                value * weights[down, 3], value * weights[down, 4], value * weights[down, 5],
            )  # fmt: skip
            for a in range(TAPS):
                base, weight = (column + a) % TAPS * length + row, weights[across, a]
                for b in range(TAPS):
                    store(ring, base + b, load(ring, base + b) + parts[b] * weight)
        done = column % TAPS * length
        if column >= start:
            for row in range(size):
                store(line, _term(row, size), load(ring, done + row))
            for row in range(size, length):
                store(line, _term(row, size), load(line, _term(row, size)) + load(ring, done + row))
            fft.transform(line, grid.plan)
            for i in range(rows):
                store(half, (column, i), load(line, grid.plan.place[_wrapped(rows // 2 - i, size)]))
        ring[done : done + length] = 0


@kernel
def invert_rows(start: int, stop: int, half: Floats, grid: Grid, image: Floats) -> None:
    """The adjoint of `transform_rows`, from the output of `distribute`."""
    size, middle = grid.plan.size, image.shape[0] // 2
    line = scratch(size)
    for i in range(start, stop):
        for column in range(size):
            prefetch(half, (column + AHEAD, i))
            store(line, _term(column, size), load(half, (column, i)))
        for column in range(size, half.shape[0]):
            store(line, _term(column, size), load(line, _term(column, size)) + load(half, (column, i)))
        fft.transform(line, grid.plan)
        for j in range(grid.disc[i, 0], grid.disc[i, 1]):
            value = load(line, grid.plan.place[_wrapped(middle - j, size)])
            store(image, (i, j), value * (grid.taper[i] * grid.taper[j]))
