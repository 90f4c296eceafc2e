"""Even sets of directions, and the harmonics of functions on them. Opposite directions are the same."""

import math
from functools import cache

import numpy as np

from reconcore.arrays import Doubles

ORDER = 8
COEFFICIENTS = (ORDER + 1) * (ORDER + 2) // 2


def unit(vectors: np.ndarray) -> Doubles:
    """Zero vectors stay zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)


@cache
def hemisphere(count: int) -> Doubles:
    """A golden spiral, relaxed by electrostatic repulsion, which mends its seam at the equator."""
    height, turn = (np.arange(count) + 0.5) / count, np.arange(count) * math.pi * (3 - math.sqrt(5))
    radius = np.sqrt(1 - height**2)
    points = np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])
    for _ in range(40):
        cosine = points @ points.T
        np.fill_diagonal(cosine, 0)
        near, far = 2 - 2 * cosine, 2 + 2 * cosine
        force = (1 / (far * np.sqrt(far)) - 1 / (near * np.sqrt(near))) @ points
        force -= points * (force * points).sum(axis=1, keepdims=True)
        points = unit(points + 1.5 * count**-1.5 * force)
    points.flags.writeable = False
    return points


def watson(first: Doubles, second: Doubles, sharpness: float) -> Doubles:
    """exp(sharpness ((u·v)² − 1)) for every u in `first` and v in `second`."""
    return np.exp(sharpness * ((first @ second.T) ** 2 - 1))


def harmonics(directions: Doubles) -> Doubles:
    """MRtrix's real, orthonormal basis of even order, as (direction, coefficient).

    Column l(l+1)/2 + m is √2 Im Y(l, |m|) for m < 0, Y(l, 0) for m = 0, and √2 Re Y(l, m) for m > 0.
    """
    from scipy.special import sph_harm_y

    polar, azimuth = np.arccos(directions[:, 2].clip(-1, 1)), np.arctan2(directions[:, 1], directions[:, 0])
    columns = []
    for degree in range(0, ORDER + 1, 2):
        for m in range(-degree, degree + 1):
            y = sph_harm_y(degree, abs(m), polar, azimuth) * (math.sqrt(2) if m else 1)
            columns.append(y.imag if m < 0 else y.real)
    return np.column_stack(columns)
