"""Joseph's projector, with footprints computed on the fly.

A voxel at detector position t meets the two nearest columns c with weight max(1 − |t − c|/m, 0)/m, where
m = max(|cos θ|, |sin θ|). Every slice has the same footprints, so sixteen share each one.
"""

from typing import NamedTuple

import numpy as np

from reconcore.arrays import Floats, Integers
from reconcore.ct.geometry import Geometry
from reconcore.jit import helper, kernel
from reconcore.lanes import load, splat, store
from reconcore.stacks import scratch
from reconcore.threads import spread_all


class Rays(NamedTuple):
    """A geometry as kernels take it. Voxel (i, j) falls on origin + j cos − i sin; `slope` is 1/m."""

    cos: Floats
    sin: Floats
    slope: Floats
    origin: np.ndarray
    disc: Integers


def rays_of(geometry: Geometry) -> Rays:
    cos, sin = np.cos(geometry.angles).astype(np.float32), np.sin(geometry.angles).astype(np.float32)
    origin = geometry.center + (geometry.size - 1) / 2 * (sin.astype(np.float64) - cos)
    return Rays(cos, sin, np.reciprocal(np.maximum(abs(cos), abs(sin))), origin, geometry.disc)


@helper
def footprint(position: float, slope: float) -> tuple[np.int32, np.float32, np.float32]:
    """The column at or below `position`, and the weights of it and the next."""
    one, zero = np.float32(1), np.float32(0)
    column = np.floor(position)
    past = np.float32(position - column)
    return (
        np.int32(column),
        max(one - past * slope, zero) * slope,
        max(one - (one - past) * slope, zero) * slope,
    )


@kernel
def _project(start: int, stop: int, image: Floats, rays: Rays, sinogram: Floats) -> None:
    size, columns = image.shape[0], sinogram.shape[1]
    # Two lines take the voxels in turn, so that an addition seldom waits for the one before.
    line = scratch(2 * (size + 4))
    at, near, far = np.empty(size, np.int32), np.empty(size, np.float32), np.empty(size, np.float32)
    for view in range(start, stop):
        cos, sin, slope = rays.cos[view], rays.sin[view], rays.slope[view]
        shift = int(np.floor(rays.origin[view] + (size - 1) / 2 * (cos - sin) - size / 2)) - 1
        line[:] = 0
        for i in range(size):
            first, last = rays.disc[i]
            left = np.float32(rays.origin[view] - shift - i * sin + first * cos)
            for k in range(last - first):
                at[k], near[k], far[k] = footprint(left + np.float32(np.int32(k)) * cos, slope)
            for k in range(last - first):
                value, c = load(image, (i, first + k)), 2 * int(at[k]) + (k & 1)
                store(line, c, load(line, c) + value * near[k])
                store(line, c + 2, load(line, c + 2) + value * far[k])
        for column in range(columns):
            c = column - shift
            store(
                sinogram,
                (view, column),
                load(line, 2 * c) + load(line, 2 * c + 1) if 0 <= c < size + 4 else splat(0),
            )


def project(geometry: Geometry, images: Floats, sinograms: Floats) -> None:
    rays = rays_of(geometry)
    spread_all(_project, geometry.views, zip(images, [rays] * len(images), sinograms, strict=True))
