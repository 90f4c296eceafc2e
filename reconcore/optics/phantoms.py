"""Samples with a known absorption, in 1/cm."""

import numpy as np

from reconcore.arrays import Doubles

# The centre (z, y, x) and radius as shares of the sample, and μa.
BALLS = [((0.3, 0.35, 0.4), 0.17, 0.4), ((0.68, 0.65, 0.55), 0.2, 0.25), ((0.55, 0.25, 0.75), 0.11, 0.33)]
# Points per voxel along each axis, so that a voxel on an edge holds the mean.
SUBSAMPLES = 3


def layers(count: int) -> Doubles:
    """Two steps and a smooth peak, between 0.1 and 0.4."""
    depth = (np.arange(count) + 0.5) / count
    steps = 0.2 * ((depth > 0.15) & (depth < 0.3)) + 0.1 * ((depth > 0.3) & (depth < 0.45))
    return 0.1 + steps + 0.3 * np.exp(-0.5 * ((depth - 0.7) / 0.06) ** 2)


def ball(shape: tuple[int, ...], centre: tuple[float, ...], radius: float) -> Doubles:
    """The share of each voxel within a ball, which is a cylinder along an axis of length 1."""
    offsets = [
        (np.arange(size * SUBSAMPLES) + 0.5) / (size * SUBSAMPLES) - middle
        if size > 1
        else np.zeros(SUBSAMPLES)
        for size, middle in zip(shape, centre, strict=True)
    ]
    inside = np.asarray(sum(offset**2 for offset in np.ix_(*offsets))) < radius**2
    return inside.reshape([count for size in shape for count in (size, SUBSAMPLES)]).mean((1, 3, 5))


def absorption(shape: tuple[int, ...]) -> Doubles:
    """The layers for a slab; for a grid, three inclusions of up to 0.4 in a background of 0.1."""
    if sum(size > 1 for size in shape) == 1:
        return layers(max(shape)).reshape(shape)
    mu_a = np.full(shape, 0.1)
    for centre, radius, value in BALLS:
        mu_a += ball(shape, centre, radius) * (value - mu_a)
    return mu_a
