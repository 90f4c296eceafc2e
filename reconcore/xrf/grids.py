"""Moving between a grid and one with pixels twice as wide. Both have the axis in their middle."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Floats, Integers


def _neighbours(fine: int) -> tuple[Integers, Integers, Floats]:
    """For each fine pixel, the coarse ones on either side, and the share of the second."""
    coarse = (fine + 1) // 2
    position = ((np.arange(fine) - (fine - 1) / 2) / 2 + (coarse - 1) / 2).clip(0, coarse - 1)
    first = position.astype(np.int64)
    return first, np.minimum(first + 1, coarse - 1), (position - first).astype(np.float32)


def interpolate(images: Floats, size: int) -> Floats:
    """Bilinearly, onto the finer grid of `size` pixels a side."""
    first, second, share = _neighbours(size)
    for _ in range(2):
        images = (images[..., first] * (1 - share) + images[..., second] * share).swapaxes(-1, -2)
    return np.ascontiguousarray(images)


def interpolate_transposed(images: Floats) -> Floats:
    first, second, share = _neighbours(images.shape[-1])
    for _ in range(2):
        coarse = np.zeros((*images.shape[:-2], second[-1] + 1, images.shape[-1]), np.float32)
        for row, weight in enumerate(share):
            coarse[..., first[row], :] += (1 - weight) * images[..., row, :]
            coarse[..., second[row], :] += weight * images[..., row, :]
        images = coarse.swapaxes(-1, -2)
    return np.ascontiguousarray(images)


def restrict(images: Floats) -> Floats:
    """Full weighting."""
    return interpolate_transposed(images) * np.float32(0.25)


def bin_columns(values: NDArray[Any], factor: int = 2) -> NDArray[Any]:
    """The mean of each run of `factor` columns, leaving out NaN. The last run may be shorter."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % factor)]
    runs = np.pad(values, padding, constant_values=np.nan).reshape(*values.shape[:-1], -1, factor)
    with np.errstate(invalid="ignore"):
        return np.nansum(runs, axis=-1) / (~np.isnan(runs)).sum(axis=-1, dtype=runs.dtype)
