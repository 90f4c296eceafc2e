"""Projection by the Fourier slice theorem, in N² log N.

A view's transform is the image's 2-D transform X along a radial line:

    p(column) = 1/L Σₖ X(ρ cos θ, ρ sin θ) · sinc²(mρ) · exp(2πiρ (column − center)),   ρ = k/L,

where sinc²(mρ), with m = max(|cos θ|, |sin θ|), is the blur of Joseph's interpolation, so that this and
`reconcore.ct.joseph` are one model. X comes from an oversampled transform by Kaiser-Bessel interpolation.
"""

import math
from functools import cache, lru_cache

import numpy as np

from reconcore import fft, stacks
from reconcore.arrays import Doubles, Floats
from reconcore.ct import gridding
from reconcore.ct.geometry import Geometry
from reconcore.ct.gridding import PHASES, TAPS
from reconcore.jit import kernel
from reconcore.threads import spread

OVERSAMPLING = 1.245
# Beatty's shape parameter for the least aliasing.
_SHAPE = math.pi * math.sqrt((TAPS * (1 - 0.5 / OVERSAMPLING)) ** 2 - 0.8)


@cache
def _weights() -> Floats:
    offsets = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(PHASES)[:, None] / PHASES
    return (np.i0(_SHAPE * np.sqrt(1 - (2 * offsets / TAPS) ** 2)) / np.i0(_SHAPE)).astype(np.float32)


def _grid(geometry: Geometry) -> gridding.Grid:
    plan = fft.plan(math.ceil(OVERSAMPLING * geometry.size))
    root = np.sqrt(
        _SHAPE**2 - (np.pi * TAPS * (np.arange(geometry.size) - geometry.size // 2) / plan.size) ** 2
    )
    taper = np.i0(_SHAPE) * root / (TAPS * np.sinh(root))
    return gridding.Grid(plan, geometry.disc, taper.astype(np.float32), _weights())


@kernel
def _fill_factors(start: int, stop: int, shifts: Doubles, blurs: Doubles, factors: Floats) -> None:
    """factors[view, k] = sinc²(blur · ρ) · exp(−2πiρ · shift) / L, and 0 at ρ = −½, which has no mirror."""
    terms = factors.shape[1]
    for view in range(start, stop):
        turn, swing = np.exp(-2j * np.pi * shifts[view] / terms), np.exp(1j * np.pi * blurs[view] / terms)
        phase = sine = 1 + 0j
        for k in range(terms // 2):
            value = (
                phase
                / terms
                * (1.0 if k * blurs[view] == 0 else (sine.imag * terms / (np.pi * blurs[view] * k)) ** 2)
            )
            factors[view, terms // 2 + k, 0] = factors[view, terms // 2 - k, 0] = value.real
            factors[view, terms // 2 + k, 1], factors[view, terms // 2 - k, 1] = value.imag, -value.imag
            phase, sine = phase * turn, sine * swing


class FourierProjector:
    """A and its adjoint, on stacks (see `reconcore.stacks`). With `blur` off, voxels are points."""

    def __init__(self, geometry: Geometry, blur: bool = True) -> None:
        self.geometry = geometry
        self._grid, self._plan, self._samples = _layout(geometry)
        cos, sin = np.cos(geometry.angles), np.sin(geometry.angles)
        # The transform's origin is voxel size // 2, half a voxel off the axis when the size is even.
        shifts = geometry.center + (geometry.size // 2 - (geometry.size - 1) / 2) * (cos - sin)
        self._factors = np.zeros((geometry.views, self._plan.size, 2), np.float32)
        spread(_fill_factors, geometry.views, shifts, np.maximum(abs(cos), abs(sin)) * blur, self._factors)
        self._values = stacks.empty(geometry.views * self._plan.size)
        self.room = stacks.empty((geometry.size + 1) * (self._grid.plan.size + TAPS + 1))

    def _half(self, rows: int, columns: int) -> Floats:
        return self.room[: rows * columns].reshape(rows, columns, -1)

    def project(self, images: Floats, sinograms: Floats) -> None:
        size, grid = self.geometry.size, self._grid
        # One more than a power of two, or a column would fall into a single cache set.
        half = self._half(size, grid.plan.size + 1)
        for image, sinogram in zip(images, sinograms, strict=True):
            spread(gridding.transform_rows, size, image, grid, half)
            spread(gridding.interpolate, grid.plan.size + 2, half, grid, self._samples, self._values)
            spread(
                gridding.invert_views,
                self.geometry.views,
                *(self._values, self._samples.slot, self._factors, self._plan, sinogram),
            )

    def back_project(self, sinograms: Floats, images: Floats) -> None:
        """Voxels outside the disc are left as they are."""
        size, grid = self.geometry.size, self._grid
        half = self._half(grid.plan.size + TAPS + 1, size + 1)
        for image, sinogram in zip(images, sinograms, strict=True):
            spread(
                gridding.transform_views,
                self.geometry.views,
                sinogram,
                self._factors,
                self._plan,
                self._values,
            )
            spread(gridding.distribute, len(half), self._values, grid, self._samples, half)
            spread(gridding.invert_rows, size, half, grid, image)


@lru_cache(maxsize=2)
def _layout(geometry: Geometry) -> tuple[gridding.Grid, fft.Plan, gridding.Samples]:
    grid = _grid(geometry)
    # Views repeat with period L; the next copy of the disc's shadow must miss the detector.
    reach = max(geometry.center, geometry.columns - 1 - geometry.center) + geometry.radius + 4
    plan = fft.plan(max(math.ceil(reach), geometry.columns))
    cos, sin = np.cos(geometry.angles), np.sin(geometry.angles)
    return grid, plan, gridding.sort_samples(cos, sin, plan.size, grid.plan.size)
