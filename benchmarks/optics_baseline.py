"""The textbook voxel Monte Carlo, one photon at a time in numba, as a baseline for speed."""

import math

import numba
import numpy as np


@numba.njit(fastmath=True)
def absorbed(photons: int, side: int, mu_a: float, mu_s: float, g: float) -> np.ndarray:
    """The energy left in each voxel of a uniform cube that is lit on one face. Lengths are in voxels."""
    tally = np.zeros((side, side, side))
    for _ in range(photons):
        x, y, z = side * np.random.random(), side * np.random.random(), 0.0  # noqa: NPY002
        i, j, k, u, v, w, weight = int(x), int(y), 0, 0.0, 0.0, 1.0, 1.0
        free = -math.log(1 - np.random.random()) / mu_s  # noqa: NPY002
        while 0 <= i < side and 0 <= j < side and 0 <= k < side:
            to_x = (i + (u > 0) - x) / u if u else 1e9
            to_y = (j + (v > 0) - y) / v if v else 1e9
            to_z = (k + (w > 0) - z) / w if w else 1e9
            length = min(to_x, to_y, to_z, free)
            left = weight * math.exp(-mu_a * length)
            tally[k, j, i] += weight - left
            x, y, z, weight, free = x + u * length, y + v * length, z + w * length, left, free - length
            if length == to_x:
                i += 1 if u > 0 else -1
            elif length == to_y:
                j += 1 if v > 0 else -1
            elif length == to_z:
                k += 1 if w > 0 else -1
            else:
                first, second, third = np.random.random(), np.random.random(), np.random.random()  # noqa: NPY002
                cosine = (1 + g * g - ((1 - g * g) / (1 - g + 2 * g * first)) ** 2) / (2 * g)
                sine, azimuth = math.sqrt(max(1 - cosine**2, 0)), 2 * math.pi * second
                a, b = sine * math.cos(azimuth), sine * math.sin(azimuth)
                if abs(w) > 0.999999:
                    u, v, w = a, b, cosine * w
                else:
                    r = math.sqrt(1 - w * w)
                    u, v = (a * u * w - b * v) / r + u * cosine, (a * v * w + b * u) / r + v * cosine
                    w = w * cosine - a * r
                free = -math.log(1 - third) / mu_s
    return tally / photons
