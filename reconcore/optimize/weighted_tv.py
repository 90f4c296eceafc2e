"""The proximal map of total variation, with a strength and a metric for every voxel."""

import math

import numpy as np

from reconcore.arrays import Doubles
from reconcore.jit import kernel


@kernel
def _descend(start: Doubles, reach: Doubles, dual: Doubles, rates: Doubles, image: Doubles) -> None:
    """image = start − reach × ∇ᵀ dual. The dual is zero on the last plane of its axis."""
    planes, rows, columns = start.shape
    for z in range(planes):
        for y in range(rows):
            for x in range(columns):
                pull = rates[0] * ((dual[z - 1, y, x, 0] if z else 0.0) - dual[z, y, x, 0])
                pull += rates[1] * ((dual[z, y - 1, x, 1] if y else 0.0) - dual[z, y, x, 1])
                pull += rates[2] * ((dual[z, y, x - 1, 2] if x else 0.0) - dual[z, y, x, 2])
                image[z, y, x] = start[z, y, x] - reach[z, y, x] * pull


@kernel
def _prox(
    start: Doubles, reach: Doubles, strength: Doubles, dual: Doubles, rates: Doubles, rounds: int
) -> Doubles:
    planes, rows, columns = start.shape
    image, bound = np.empty_like(start), 2 * (rates[0] ** 2 + rates[1] ** 2 + rates[2] ** 2)
    for _ in range(rounds):
        _descend(start, reach, dual, rates, image)
        for z in range(planes):
            for y in range(rows):
                for x in range(columns):
                    zn, yn, xn = min(z + 1, planes - 1), min(y + 1, rows - 1), min(x + 1, columns - 1)
                    widest = max(reach[zn, y, x], reach[z, yn, x], reach[z, y, xn])
                    here, step = image[z, y, x], 1 / (bound * (reach[z, y, x] + widest))
                    a = dual[z, y, x, 0] + step * rates[0] * (image[zn, y, x] - here)
                    b = dual[z, y, x, 1] + step * rates[1] * (image[z, yn, x] - here)
                    c = dual[z, y, x, 2] + step * rates[2] * (image[z, y, xn] - here)
                    shrink = min(1.0, strength[z, y, x] / (math.sqrt(a * a + b * b + c * c) + 1e-300))
                    dual[z, y, x, 0], dual[z, y, x, 1], dual[z, y, x, 2] = a * shrink, b * shrink, c * shrink
    _descend(start, reach, dual, rates, image)
    return image


class WeightedTv:
    """The penalty Σ strength × |∇x| on a 3-D array, with differences along each axis multiplied by `rates`.

    Each call does `rounds` of projected ascent on the dual from where the last call ended, which suffices
    inside an iteration whose arguments change little.
    """

    def __init__(self, shape: tuple[int, ...], rates: tuple[float, ...], rounds: int) -> None:
        self._dual, self._rates, self._rounds = np.zeros((*shape, 3)), np.array(rates, float), rounds

    def prox(self, start: Doubles, reach: Doubles, strength: Doubles) -> Doubles:
        """The x that minimises Σ (x − start)² / (2 reach) + Σ strength × |∇x|."""
        start, reach, strength = (np.ascontiguousarray(array, float) for array in (start, reach, strength))
        return _prox(start, reach, strength, self._dual, self._rates, self._rounds)
