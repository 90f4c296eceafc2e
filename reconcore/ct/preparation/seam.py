"""The centre of a scan of half a turn or less, from how its views continue into their mirror images.

Let z(θ) be a projection's Fourier coefficient at frequency f, about the true centre. Then z(θ + 180°) is
the conjugate of z(θ), and z changes only slowly with θ: for a sample of radius R it is a Gaussian process
with covariance K(θ, θ′) ∝ jinc(4πfR sin((θ − θ′)/2)). So its real part has covariance K₊ = K + K̄ and its
imaginary part K₋ = K − K̄, where K̄ is K to the opposite view; both gain noise, and stripes common to all
views. For coefficients z taken about column 0, the centre c has the negative log-likelihood

    constant + Re Σ_f exp(4πifc) q(f),    q = zᵀ (K₊⁻¹ − K₋⁻¹) z / 4.

At low f this is the fit of a sinusoid to the centre of mass, which holds for any range of angles. At high f
it matches the first views to the mirrored last ones. Each counts for as much as it knows.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Doubles, Floats
from reconcore.ct.preparation import robust
from reconcore.ct.preparation.geometry import within_one_turn
from reconcore.ct.preparation.moments import shadow

Spectrum = NDArray[np.complex128]

MOST_BINS = 40
HIGHEST_FREQUENCY = 0.35
# Frequencies within this ratio share one covariance.
GROUP_RATIO = 1.25
# The share of the signal that the model is trusted not to explain: at first, and near the answer.
ROUGH, FINE = 0.3, 0.005


@dataclass(frozen=True)
class Fit:
    """q(f) for each row, (row, frequency), at frequencies k / `length`, and the cost's constant part.

    Only one in every `repeats` frequencies is independent of the others.
    """

    terms: Spectrum
    length: int
    constant: float
    repeats: float

    def best(self, low: float, high: float) -> float:
        """The likeliest centre between `low` and `high`."""
        fine = 8
        cost = np.fft.irfft(self.terms.sum(axis=0), fine * self.length)
        grid = np.arange(int(np.ceil(2 * fine * low)), int(2 * fine * high) + 1)
        at = int(grid[cost[grid % len(cost)].argmin()])
        return (at + robust.vertex(cost[np.arange(at - 1, at + 2) % len(cost)])) / (2 * fine)

    def _turned(self, center: float) -> tuple[Spectrum, Doubles]:
        rate = 4 * np.pi * np.arange(self.terms.shape[1]) / self.length
        return self.terms * np.exp(1j * rate * center), rate

    def cost(self, center: float) -> float:
        return self.constant + float(self._turned(center)[0].real.sum())

    def error(self, center: float) -> float:
        """The standard error, from how much the frequencies disagree about the centre."""
        terms, rate = self._turned(center)
        bend = -(terms.real * rate**2).sum()
        pulls = terms.imag * rate
        # Rows may have features in common.
        scatter = self.repeats * max((pulls**2).sum(), (pulls.sum(axis=0) ** 2).sum())
        return float(np.sqrt(scatter) / bend) if bend > 0 else np.inf


@cache
def _jinc_table() -> tuple[Doubles, Doubles]:
    """2 J₁(x) / x, the transform of a disc, with its edge softened so that it dies away."""
    x, turn = np.arange(0, 40, 0.02), (np.arange(32) + 0.5) * np.pi / 32
    return x, np.cos(np.outer(x, np.cos(turn))) @ np.sin(turn) ** 2 / 16 * np.exp(-((x / 12) ** 2))


def _jinc(x: Doubles) -> Doubles:
    grid, values = _jinc_table()
    # Linear interpolation would leave the covariance short of positive; three points are exact enough.
    place = np.minimum(x / grid[1], len(grid) - 2)
    near = np.rint(place).astype(np.int64)
    before, here, after, step = values[np.abs(near - 1)], values[near], values[near + 1], place - near
    return here + step * (after - before) / 2 + step**2 * (before - 2 * here + after) / 2


class Seam:
    """The (view, row, column) `values` of a scan, from the view after its widest gap on.

    Far from the seam only slow changes matter, so there several views are merged into each.
    """

    def __init__(self, sinograms: Floats, angles_deg: Doubles) -> None:
        turned = within_one_turn(angles_deg)
        order = np.argsort(turned, kind="stable")
        angles = np.deg2rad(turned[order] - turned.min())
        # The seam lies midway between the last view and the opposite of the first.
        self.ends = np.array([0, np.pi]) + (angles[-1] - np.pi) / 2
        places = np.floor(MOST_BINS / 2 * np.log(self._distance(angles) + 1e-3))
        first = np.flatnonzero(np.diff(places, prepend=np.inf) != 0)
        self.counts = np.diff(first, append=len(angles))
        self.angles = np.add.reduceat(angles, first) / self.counts
        self.values = np.stack([sinograms[views].mean(axis=0) for views in np.split(order, first[1:])])

    def _distance(self, angles: Doubles) -> Doubles:
        return np.abs(angles[:, None] - self.ends).min(axis=1)

    def _bins(self, width: float) -> tuple[Floats, Doubles, Doubles]:
        """The matrix that averages views into the bins nearest the seam, with their angles and counts."""
        places = np.floor((self.angles - self.ends[0]) / width)
        members = (np.unique(places)[:, None] == places) * self.counts
        counts = members.sum(axis=1)
        angles = members @ self.angles / counts
        near = np.argsort(self._distance(angles), kind="stable")[:MOST_BINS]
        return (members[near] / counts[near, None]).astype(np.float32), angles[near], counts[near]

    def fit(
        self, values: Floats, window: Floats, radius: float, blur: float, stripes: float, misfit: float
    ) -> Fit:
        """Fit these views' `values` within `window`.

        `blur` is the spread of frequencies that the window mixes, and `stripes` the standard deviation of
        each pixel's offset.
        """
        length, extent = 2 ** int(np.ceil(np.log2(1.5 * values.shape[2]))), float(window @ window)
        spectra, stripes = np.fft.rfft(values * window, length), stripes**2 * extent
        finest = spectra[:, :, int(0.4 * length) :]
        noise = float(np.mean(np.abs(finest - finest.mean(axis=0)) ** 2, axis=(1, 2)) @ self.counts) / len(
            values
        )
        terms = np.zeros((values.shape[1], int(HIGHEST_FREQUENCY * length) + 1), np.complex128)
        constant, start = 0.0, 1
        while start < terms.shape[1]:
            stop = min(max(int(start * GROUP_RATIO), start + 1), terms.shape[1])
            reach = 2 * np.pi * radius * ((stop - 1) / length + blur)
            average, angles, counts = self._bins(min(0.6 / reach, np.pi / (MOST_BINS - 2)))
            group = np.ascontiguousarray(spectra[:, :, start:stop]).reshape(len(values), -1)
            z = (average @ group.view(np.float32)).view(np.complex64).astype(np.complex128)
            measured = float(np.mean(np.abs(z) ** 2)) + 1e-30
            power = max(measured - np.mean(noise / counts) - stripes, 0.02 * measured)
            half = (angles[:, None] - angles) / 2
            same, opposite = (power * _jinc(2 * reach * np.abs(chord(half))) for chord in (np.sin, np.cos))
            # Noise is each view's own and stripes are common to all; what the model misses is some of both.
            same += np.diag(noise / counts + misfit**2 * (power + stripes)) + stripes + misfit**2 * power
            both = np.stack([same + opposite, same - opposite]) / 2
            even, odd = np.linalg.inv(both)
            terms[:, start:stop] = (z * ((even - odd) @ z)).sum(axis=0).reshape(len(terms), -1) / 4
            constant += (z.conj() * ((even + odd) @ z)).sum().real / 4
            constant += z.shape[1] * np.linalg.slogdet(both)[1].sum() / 2
            start = stop
        # Padding makes neighbouring frequencies repeat each other.
        return Fit(terms * extent / length, length, constant * extent / length, length / extent)


def soft_window(columns: int, middle: float, half: float, taper: float) -> Floats:
    inside = np.clip((half - np.abs(np.arange(columns) - middle)) / taper, 0, 1)
    return (np.sin(np.pi / 2 * inside) ** 2).astype(np.float32)


def center_of_whole_sample(sinograms: Floats, angles_deg: Doubles, stripes: float) -> tuple[float, float]:
    """The centre and its standard error, where there is air of attenuation 0 on both sides.

    `stripes` is the standard deviation of each pixel's offset.
    """
    seam, columns = Seam(sinograms, angles_deg), sinograms.shape[2]
    middle, half = shadow(seam.values)
    # Air beyond the sample's reach adds only noise and the flat's errors.
    window = soft_window(columns, middle, half + 0.15 * columns, 0.05 * columns)
    center = seam.fit(seam.values, window, 1.2 * half, 0, stripes, ROUGH).best(0, columns - 1)
    fit = seam.fit(seam.values, window, half + abs(center - middle) + 1, 0, stripes, FINE)
    center = fit.best(max(center - columns / 8, 0), min(center + columns / 8, columns - 1))
    return center, fit.error(center)
