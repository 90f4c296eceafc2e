"""Figures that a viewer shows beside a picture."""

import math

import numpy as np
from pydantic import Field

from reconcore.formats.planes import grey_window
from service.api.documents import Outgoing
from service.api.viewing.arrays import Arrays, ArrayView, Axis, coarse, cut_of

BINS = 128
SAMPLE_PLANES, SAMPLE_SIDE = 5, 384


class Histogram(Outgoing):
    window: tuple[float, float] = Field(description="The values to show as black and as white.")
    range: tuple[float, float] = Field(description="The outer edges of the bins.")
    counts: list[int]


class Profile(Outgoing):
    values: list[float | None] = Field(description="At even steps of at most a voxel, from end to end.")


def histogram(arrays: Arrays, view: ArrayView, channel: int) -> Histogram:
    """From a few planes that are spread through the volume, or from all of it if it is small."""
    depth, rows, columns = view.shape
    count = min(depth, max(SAMPLE_PLANES, min(SAMPLE_SIDE**2 // (rows * columns), 64)))
    cuts = [coarse(view, channel, "z", (2 * n + 1) * depth // (2 * count), SAMPLE_SIDE) for n in range(count)]
    sample = np.stack([arrays.read(cut) for cut in cuts])
    low, high = grey_window(sample)
    margin = (high - low) / 4
    edges = low - margin, high + margin
    counts, _ = np.histogram(sample[np.isfinite(sample)].astype(np.float64), BINS, edges)
    return Histogram(window=(low, high), range=edges, counts=counts.tolist())


def profile(
    arrays: Arrays, view: ArrayView, channel: int, axis: Axis, index: int, ends: list[tuple[int, int]]
) -> Profile:
    """The values of the voxels on the line between two (row, column) ends, at full resolution."""
    start, stop = np.minimum(ends, np.subtract(view.plane_shape(axis), 1))
    corner, size = np.minimum(start, stop), np.abs(stop - start) + 1
    top, left, height, width = map(int, (*corner, *size))
    plane = arrays.read(cut_of(view, channel, axis, index, (top, left, height, width)))
    rows, columns = np.rint(np.linspace(start - corner, stop - corner, size.max())).astype(int).T
    return Profile(values=[v if math.isfinite(v) else None for v in plane[rows, columns].tolist()])
