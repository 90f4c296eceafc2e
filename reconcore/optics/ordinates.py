"""Deterministic radiative transport by discrete ordinates, which shares nothing with the Monte Carlo model.

The collimated beam is exact. The scattered light has diamond differences in space and spherical harmonics
in angle, with the forward peak beyond the last order counted as unscattered (delta-M).
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.special import sph_harm_y

from reconcore import threads
from reconcore.arrays import Doubles
from reconcore.errors import InputError
from reconcore.jit import kernel
from reconcore.optics.medium import Medium, entry

# By the number of finite axes; each comes to about 3 GB.
MOST_CELLS = {1: 2**15, 2: 2**15, 3: 2**17}


class Accuracy(NamedTuple):
    """The harmonics' order, the directions in an octant, a cell's largest optical depth, and for GMRES."""

    order: int
    polar: int
    azimuths: int
    depth: float
    tolerance: float
    restart: int


# By the number of finite axes.
ACCURACY = {
    1: Accuracy(47, 24, 1, 0.02, 1e-8, 200),
    2: Accuracy(15, 12, 8, 0.25, 1e-5, 25),
    3: Accuracy(7, 6, 4, 1.0, 1e-4, 15),
}


@kernel
def _stream(light: Doubles, mu_t: Doubles, rates: Doubles, signs: tuple[int, ...]) -> None:
    """Turn the source `light[z, y, x, direction]` into radiance: ψ = (q + Σ r ψ_in) / (μt + Σ r).

    `rates[axis, direction]` is r = 2 |cosine| / the cell's size; what leaves a cell is 2ψ − ψ_in.
    """
    planes, rows, columns, count = light.shape
    from_plane = np.zeros((rows, columns, count))
    for plane in range(planes):
        z, from_row = plane if signs[0] > 0 else planes - 1 - plane, np.zeros((columns, count))
        for row in range(rows):
            y, from_column = row if signs[1] > 0 else rows - 1 - row, np.zeros(count)
            for column in range(columns):
                x = column if signs[2] > 0 else columns - 1 - column
                for d in range(count):
                    a, b, c = from_plane[y, x, d], from_row[x, d], from_column[d]
                    gain = light[z, y, x, d] + rates[0, d] * a + rates[1, d] * b + rates[2, d] * c
                    mean = light[z, y, x, d] = gain / (
                        mu_t[z, y, x] + rates[0, d] + rates[1, d] + rates[2, d]
                    )
                    from_plane[y, x, d], from_row[x, d], from_column[d] = (
                        2 * mean - a,
                        2 * mean - b,
                        2 * mean - c,
                    )


def _harmonics(directions: Doubles, degrees: list[tuple[int, int]]) -> Doubles:
    """Real harmonics (degree, direction) with a mean square of 1, so that the first moment is the fluence."""
    polar, azimuth = np.arccos(directions[0]), np.arctan2(directions[1], directions[2])
    rows = [(sph_harm_y(order, abs(m), polar, azimuth), m) for order, m in degrees]
    return np.array(
        [(y.imag if m < 0 else y.real) * math.sqrt(4 * math.pi * (2 if m else 1)) for y, m in rows]
    )


def _octant(accuracy: Accuracy) -> tuple[Doubles, Doubles]:
    """Directions (axis, direction) in the first octant, and their weights, which add up to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(accuracy.polar)
    cosine = np.repeat((nodes + 1) / 2, accuracy.azimuths)
    azimuth = np.tile((np.arange(accuracy.azimuths) + 0.5) * math.pi / 2 / accuracy.azimuths, accuracy.polar)
    sine = np.sqrt(1 - cosine**2)
    shares = np.repeat(weights / 2 / accuracy.azimuths, accuracy.azimuths)
    return np.array([cosine, sine * np.sin(azimuth), sine * np.cos(azimuth)]), shares


def _from_above(medium: Medium, mu_a: Doubles, tick: Callable[[], None]) -> Doubles:
    """The fluence for light that enters by the face z−."""
    slab = len(medium.axes) == 1
    accuracy = ACCURACY[len(medium.axes)]
    # Symmetry along an infinite axis removes harmonics and octants.
    degrees = [
        (order, m)
        for order in range(accuracy.order + 1)
        for m in range(0 if medium.shape[1] == 1 else -order, 1 if slab else order + 1)
    ]
    octants = list(
        itertools.product(*([1, -1] if axis != 1 or medium.shape[1] > 1 else [1] for axis in range(3)))
    )
    octants = [(1, 1, 1), (-1, 1, 1)] if slab else octants
    peak = max(medium.g, 0) ** (accuracy.order + 1)
    phase = np.array([medium.g**order - peak for order, _ in degrees])

    mu_s, mu_t = medium.mu_s, mu_a + medium.mu_s * (1 - peak)
    splits = [math.ceil(mu_t.max() / (rate * accuracy.depth)) if rate else 1 for rate in medium.per_cm]
    if mu_t.size * math.prod(splits) > MOST_CELLS[len(medium.axes)]:
        raise InputError("That sample is too large or too turbid to simulate; make it smaller or clearer.")
    for axis, split in enumerate(splits):
        mu_s, mu_t = np.repeat(mu_s, split, axis), np.repeat(mu_t, split, axis)
    per_cm = np.array(medium.per_cm) * splits
    depth = mu_t / per_cm[0]
    beam = np.exp(depth - np.cumsum(depth, axis=0)) * -np.expm1(-depth) / depth

    directions, weights = _octant(accuracy)
    rates = 2 * directions * per_cm[:, None]
    bases = {signs: _harmonics(directions * np.array(signs)[:, None], degrees) for signs in octants}

    def scattered_once_more(moments: Doubles) -> Doubles:
        source = moments.reshape(-1, len(degrees)) * mu_s.reshape(-1, 1)

        def radiance(signs: tuple[int, ...]) -> Doubles:
            light = source @ (phase[:, None] * bases[signs])
            _stream(light.reshape(*mu_t.shape, -1), mu_t, rates, signs)
            return light

        tick()
        analysis = np.concatenate([(bases[signs] * weights).T for signs in octants]) / len(octants)
        return (np.concatenate(threads.each(radiance, octants), axis=1) @ analysis).ravel()

    first = scattered_once_more(np.outer(beam, _harmonics(np.array([[1.0], [0], [0]]), degrees)))
    system = LinearOperator((first.size,) * 2, lambda m: m - scattered_once_more(m), dtype=float)
    moments, failed = gmres(system, first, rtol=accuracy.tolerance, restart=accuracy.restart, maxiter=50)
    if failed:
        raise InputError("That sample is too turbid to simulate; lower mu_s_per_cm or make it thinner.")
    fine = beam + moments.reshape(*beam.shape, -1)[..., 0]
    return fine.reshape([n for pair in zip(mu_a.shape, splits, strict=True) for n in pair]).mean((1, 3, 5))


def fluence(medium: Medium, mu_a: Doubles, face: str, tick: Callable[[], None] = lambda: None) -> Doubles:
    """The mean fluence in each voxel, for collimated light of unit irradiance on a face, and μa > 0."""
    axis, sign = entry(face)
    # The beam's axis comes first, and an infinite one second.
    order = [axis, *sorted({0, 1, 2} - {axis}, key=lambda other: medium.shape[other])]
    turned = Medium(medium.mu_s.transpose(order)[::sign], medium.g, tuple(medium.spacing[a] for a in order))
    return _from_above(turned, mu_a.transpose(order)[::sign], tick)[::sign].transpose(np.argsort(order))
