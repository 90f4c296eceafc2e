"""The peaks of a density: the maxima of f(u) = Σ λ_j exp(k((u·u_j)² − 1)), found off the grid.

A kernel sharp enough to part a narrow crossing is drawn to the grid's directions, and to the noise within a
broad lobe. So each maximum is then centred on its own lobe with a wider kernel.
"""

import math

import numpy as np

from reconcore.arrays import Doubles, Floats, Integers
from reconcore.dwi.sphere import watson
from reconcore.jit import helper, kernel
from reconcore.threads import spread

PEAKS = 3
SHARPNESS, CENTRING = 25.0, 15.0
_APART = math.cos(math.radians(20))
# A peak is none if it is below this share of the voxel's largest, or of a whole fibre's.
_LEAST_SHARE, _LEAST = 0.1, 0.01
_CANDIDATES = 6


@helper
def _cosine(first: Doubles, second: Doubles) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@helper
def _climb(density: Floats, directions: Doubles, u: Doubles, sharpness: float) -> float:
    """Move u to the nearest maximum by mean shifts, each of which raises f, and return f there."""
    height = 0.0
    for _ in range(60):
        height = x = y = z = 0.0
        for j in range(len(density)):
            if density[j] > 0:
                cosine = _cosine(u, directions[j])
                exponent = sharpness * (cosine * cosine - 1)
                if exponent > -10:
                    weight = density[j] * math.exp(exponent)
                    height += weight
                    x += weight * cosine * directions[j, 0]
                    y += weight * cosine * directions[j, 1]
                    z += weight * cosine * directions[j, 2]
        if height == 0:
            break
        length = math.sqrt(x * x + y * y + z * z)
        moved = 1 - (u[0] * x + u[1] * y + u[2] * z) / length
        u[0], u[1], u[2] = x / length, y / length, z / length
        if moved < 1e-7:
            break
    return height


@helper
def _is_summit(heights: Floats, around: Integers, j: int) -> bool:
    highest = heights[j]
    for other in around[j]:
        highest = max(highest, heights[other])
    return highest == heights[j]


@helper
def _keep_lobe(
    density: Floats, directions: Doubles, maxima: Doubles, heights: Doubles, n: int, lobe: Floats
) -> None:
    """The density in the directions where the kernel around maximum n stands above the others'."""
    for j in range(len(density)):
        lobe[j] = density[j]
    for other in range(len(heights)):
        if other != n and heights[other] > 0:
            lead = math.log(heights[n] / heights[other]) / SHARPNESS
            for j in range(len(density)):
                if _cosine(maxima[other], directions[j]) ** 2 > _cosine(maxima[n], directions[j]) ** 2 + lead:
                    lobe[j] = 0


@helper
def _largest(values: Doubles) -> int:
    best = 0
    for n in range(len(values)):
        if values[n] > values[best]:
            best = n
    return best


@kernel
def _find(
    start: int,
    stop: int,
    densities: Floats,
    on_grid: Floats,
    directions: Doubles,
    around: Integers,
    peaks: Floats,
) -> None:
    summits, lobe, u = np.zeros(len(directions)), np.zeros(len(directions), np.float32), np.zeros(3)
    maxima, heights, left = np.zeros((_CANDIDATES, 3)), np.zeros(_CANDIDATES), np.zeros(_CANDIDATES)
    for v in range(start, stop):
        for j in range(len(summits)):
            summits[j] = on_grid[v, j] if _is_summit(on_grid[v], around, j) else 0
        # Between the grid's directions, f can be somewhat higher than on them.
        least = 0.7 * max(_LEAST_SHARE * summits[_largest(summits)], _LEAST)
        for n in range(_CANDIDATES):
            j, heights[n] = _largest(summits), 0
            if summits[j] > least:
                summits[j] = 0
                maxima[n, 0] = directions[j, 0]
                maxima[n, 1] = directions[j, 1]
                maxima[n, 2] = directions[j, 2]
                heights[n] = _climb(densities[v], directions, maxima[n], SHARPNESS)
                for other in range(n):
                    if heights[other] > 0 and abs(_cosine(maxima[n], maxima[other])) > _APART:
                        heights[n if heights[n] <= heights[other] else other] = 0
        for n in range(_CANDIDATES):
            left[n] = heights[n]
        least = max(_LEAST_SHARE * heights[_largest(heights)], _LEAST)
        for place in range(PEAKS):
            n = _largest(left)
            if left[n] < least:
                break
            left[n], u[0], u[1], u[2] = 0, maxima[n, 0], maxima[n, 1], maxima[n, 2]
            _keep_lobe(densities[v], directions, maxima, heights, n, lobe)
            _climb(lobe, directions, u, CENTRING)
            for axis in range(3):
                peaks[v, place, axis] = heights[n] * u[axis]


def find_peaks(densities: Floats, directions: Doubles) -> Floats:
    """(voxel, peak, 3): directions times amplitudes, the largest first, and zero where there is none."""
    closeness = watson(directions, directions, SHARPNESS)
    around = np.argsort(-closeness, axis=1)[:, 1:7].copy()
    peaks = np.zeros((len(densities), PEAKS, 3), np.float32)
    on_grid = densities @ np.where(closeness > 1e-6, closeness, 0).astype(np.float32)
    spread(_find, len(densities), densities, on_grid, directions, around, peaks)
    return peaks
