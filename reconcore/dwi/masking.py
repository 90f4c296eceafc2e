"""Telling tissue from background. A crop may have no background at all, so no histogram is split in two."""

import numpy as np

from reconcore.arrays import Flags, Floats

# Tissue is brighter than this share of the brightest, and than this many standard deviations of the noise.
_SHARE, _DEVIATIONS = 0.04, 3.5
_SPECK = 10


def bright_level(unweighted: Floats) -> float:
    """The level of the brightest tissue, whatever share of the image it fills, despite a few hot voxels."""
    values = unweighted[unweighted > 0]
    return float(np.quantile(values[values >= np.quantile(values, 0.999, method="lower") / 4], 0.9))


def candidates(unweighted: Floats) -> Flags:
    """The voxels that may be tissue, before the noise is known."""
    return unweighted > _SHARE * bright_level(unweighted)


def tissue(unweighted: Floats, noise: float) -> Flags:
    """The candidates that stand clear of the noise, without specks and with pinholes filled."""
    from scipy import ndimage

    def specks(flags: Flags, structure: np.ndarray | None) -> Flags:
        labels = ndimage.label(flags, structure)[0]
        sizes = np.bincount(labels.ravel())
        return flags & (sizes < min(_SPECK, flags.size / 10))[labels]

    possible = candidates(unweighted)
    mask = possible & (unweighted > _DEVIATIONS * noise)
    mask &= ~specks(mask, np.ones((3, 3, 3)))
    return mask | (specks(~mask, None) & possible)
