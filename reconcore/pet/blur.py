"""A Gaussian blur of an image. Edges reflect, so it keeps the total and is its own adjoint."""

import math

import numpy as np

from reconcore.arrays import Floats, Integers
from reconcore.jit import kernel
from reconcore.lanes import LANES, load, splat, store
from reconcore.pet.columns import blank, share
from reconcore.pet.geometry import Grid
from reconcore.stacks import scratch

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


def _taps(sigma: float) -> Floats:
    """Samples of a narrow Gaussian have too little variance, so it gets three taps with the right one."""
    if sigma < 0.6:
        return np.array([sigma**2 / 2, 1 - sigma**2, sigma**2 / 2], np.float32)
    reach = math.ceil(3 * sigma)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return (weights / weights.sum()).astype(np.float32)


@kernel
def _blur(
    start: int,
    stop: int,
    image: Floats,
    taps: tuple[Floats, Floats],
    sources: tuple[Integers, Integers, Integers],
    out: Floats,
) -> None:
    """Along y, x and z, a row at a time. `sources` are each axis's indices, padded by reflection."""
    axial, across = taps
    planes, rows, columns = sources
    groups, reach, depth = image.shape[2], len(axial) // 2, len(planes) - len(axial) + 1
    row = scratch(image.shape[1] * groups)
    # Shaped (n, 1), so that a vector can start at any plane.
    upright = scratch(groups + len(axial) // LANES + 1).reshape(-1, 1)
    middle = upright[reach:]
    for y in range(start, stop):
        for x in range(image.shape[1]):
            for group in range(groups):
                total = splat(0)
                for tap in range(len(across)):
                    total += load(image, (rows[y + tap], x, group)) * across[tap]
                store(row, x * groups + group, total)
        for x in range(image.shape[1]):
            for group in range(groups):
                total = splat(0)
                for tap in range(len(across)):
                    total += load(row, columns[x + tap] * groups + group) * across[tap]
                store(middle, group, total)
            for edge in range(reach):
                upright[edge, 0] = middle[planes[edge], 0]
                middle[depth + edge, 0] = middle[planes[reach + depth + edge], 0]
            for group in range(groups):
                total = splat(0)
                for tap in range(len(axial)):
                    total += load(upright[tap:], group) * axial[tap]
                store(out, (y, x, group), total)
            for spare in range(depth, groups * LANES):
                out[y, x, groups - 1, spare % LANES] = 0


class Blur:
    """A call returns a buffer that the next call overwrites."""

    def __init__(self, grid: Grid, sigma_mm: float) -> None:
        axial, across = (_taps(min(sigma_mm / size, max(grid.shape))) for size in grid.sizes[:2])
        self._taps, self._out = (axial, across), blank(grid)
        self._sources = tuple(
            np.pad(np.arange(count), len(taps) // 2, "symmetric")
            for count, taps in zip(grid.shape, (axial, across, across), strict=True)
        )

    def __call__(self, image: Floats) -> Floats:
        share(_blur, len(image), image, self._taps, self._sources, self._out)
        return self._out
