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

Spectrum = NDArray[np.complex128]

MOST_BINS = 40
HIGHEST_FREQUENCY = 0.35
# Frequencies within this ratio share one covariance.
GROUP_RATIO = 1.25
# The share of the signal that the model is trusted not to explain: at first, and near the answer.
ROUGH, FINE = 0.3, 0.01


@dataclass(frozen=True)
class Fit:
    """q(f) for each row, (row, frequency), at frequencies k / `length`, and the cost's constant part."""

    terms: Spectrum
    length: int
    constant: float

    def best(self, low: float, high: float) -> float:
        """The likeliest centre between `low` and `high`."""
        fine = 8
        cost = np.fft.irfft(self.terms.sum(axis=0), fine * self.length)
        grid = np.arange(int(np.ceil(2 * fine * low)), int(2 * fine * high) + 1)
        at = int(grid[cost[grid % len(cost)].argmin()])
        before, here, after = cost[np.arange(at - 1, at + 2) % len(cost)]
        bend = before - 2 * here + after
        return (at + (float(np.clip((before - after) / (2 * bend), -1, 1)) if bend > 0 else 0)) / (2 * fine)

    def _turned(self, center: float) -> tuple[Spectrum, Doubles]:
        rate = 4 * np.pi * np.arange(self.terms.shape[1]) / self.length
        return self.terms * np.exp(1j * rate * center), rate

    def cost(self, center: float) -> float:
        return self.constant + float(self._turned(center)[0].real.sum())

    def error(self, center: float) -> float:
        """The standard error, from how much the frequencies disagree about the centre."""
        terms, rate = self._turned(center)
        bend = -(terms.real * rate**2).sum()
        # Padding makes neighbouring frequencies repeat each other, and rows have features in common.
        pulls = terms.imag * rate
        scatter = 2 * max((pulls**2).sum(), (pulls.sum(axis=0) ** 2).sum())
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
    """The views of a scan, ordered from the one after its widest gap."""

    def __init__(self, angles_deg: Doubles) -> None:
        turn = np.sort(angles_deg % 360)
        first = turn[(np.diff(turn, append=turn[0] + 360).argmax() + 1) % len(turn)]
        angles = np.deg2rad((angles_deg % 360 - first) % 360)
        self.order = np.argsort(angles, kind="stable")
        self.angles = angles[self.order]
        # The seam lies midway between the last view and the opposite of the first.
        self.start = (self.angles[-1] - np.pi) / 2

    def _bins(self, width: float) -> tuple[Floats, Doubles, Doubles]:
        """The matrix that averages views into the bins nearest the seam, with their angles and counts."""
        _, first, counts = np.unique(np.floor((self.angles - self.start) / width), True, False, True)
        angles = np.add.reduceat(self.angles, first) / counts
        distance = np.minimum(np.abs(angles - self.start), np.abs(angles - self.start - np.pi))
        near = np.argsort(distance, kind="stable")[:MOST_BINS]
        views = np.arange(len(self.angles)) - first[near, None]
        members = (views >= 0) & (views < counts[near, None])
        return (members / counts[near, None]).astype(np.float32), angles[near], counts[near]

    def fit(self, values: Floats, radius: float, blur: float, stripes: float, misfit: float) -> Fit:
        """Fit (view, row, column) `values`, which are in this order and fall to 0 at both ends.

        `blur` is the spread of frequencies that a window has mixed, and `stripes` their spectral power.
        """
        length = 2 ** int(np.ceil(np.log2(1.5 * values.shape[2])))
        spectra = np.fft.rfft(values, length)
        finest = spectra[:, :, int(0.4 * length) :][:: max(len(values) // 32, 1)]
        noise = float(np.mean(np.abs(finest - finest.mean(axis=0)) ** 2))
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
            same += np.diag(noise / counts + misfit**2 * power) + stripes + misfit**2 * power
            both = np.stack([same + opposite, same - opposite]) / 2
            even, odd = np.linalg.inv(both)
            terms[:, start:stop] = (z * ((even - odd) @ z)).sum(axis=0).reshape(len(terms), -1) / 4
            constant += (z.conj() * ((even + odd) @ z)).sum().real / 4
            constant += z.shape[1] * np.linalg.slogdet(both)[1].sum() / 2
            start = stop
        return Fit(terms, length, constant)


def _window(columns: int, middle: float, half: float, taper: float) -> Floats:
    inside = np.clip((half - np.abs(np.arange(columns) - middle)) / taper, 0, 1)
    return (np.sin(np.pi / 2 * inside) ** 2).astype(np.float32)


def center_of_whole_sample(sinograms: Floats, angles_deg: Doubles, stripes: float) -> tuple[float, float]:
    """The centre and its standard error, where there is air of attenuation 0 on both sides.

    `stripes` is the standard deviation of each pixel's offset.
    """
    seam, columns = Seam(angles_deg), sinograms.shape[2]
    shadow = robust.median_of_five(sinograms.mean(axis=1))
    outline = robust.binned(shadow.T, 32).max(axis=1)
    low, high = robust.quantiles(outline, 0.01, 1)
    covered = np.flatnonzero(outline >= low + 0.05 * (high - low))
    middle, half = (covered[0] + covered[-1]) / 2, (covered[-1] - covered[0] + 1) / 2
    # Air beyond the sample's reach adds only noise and the flat's errors.
    window = _window(columns, middle, half + 0.15 * columns, 0.05 * columns)
    values, power = sinograms[seam.order] * window, stripes**2 * float(window @ window)
    center = seam.fit(values, 1.2 * half, 0, power, ROUGH).best(0, columns - 1)
    fit = seam.fit(values, half + abs(center - middle) + 1, 0, power, FINE)
    center = fit.best(max(center - columns / 8, 0), min(center + columns / 8, columns - 1))
    return center, fit.error(center)


def center_of_wide_sample(sinograms: Floats, angles_deg: Doubles, stripes: float) -> tuple[float, float]:
    """The same where the sample leaves the field. Only a window about the axis has a mirror image, so the
    window is moved until the centre found is its own."""
    seam, columns = Seam(angles_deg), sinograms.shape[2]
    ordered = sinograms[seam.order]

    def fit(middle: float, radius: float, misfit: float) -> Fit:
        half = max(min(middle + 0.5, columns - 0.5 - middle), 2)
        window = _window(columns, middle, half, half / 3)
        level = (ordered.mean(axis=0) @ window / window.sum())[:, None]
        return seam.fit(
            (ordered - level) * window, radius, 0.5 / half, stripes**2 * (window @ window), misfit
        )

    def inside(center: float) -> float:
        return float(np.clip(center, 1, columns - 2))

    center = fit((columns - 1) / 2, columns, ROUGH).best(0.1 * columns, 0.9 * columns)
    nearby = max(columns / 16, 2)
    center = inside(fit(center, columns, ROUGH).best(center - nearby, center + nearby))
    fits = {radius: fit(center, radius, FINE) for radius in columns * np.array([0.5, 0.8, 1.3, 2.2])}
    radius = min(fits, key=lambda at: fits[at].cost(fits[at].best(center - nearby, center + nearby)))
    last, gain = fits[radius], 1.0
    step = last.best(center - nearby, center + nearby) - center
    for _ in range(5):
        if abs(gain * step) < 0.02 or (moved := inside(center + gain * step)) == center:
            break
        last = fit(moved, radius, FINE)
        following = last.best(moved - nearby, moved + nearby) - moved
        # The window holds the answer back, by a share that two steps reveal.
        gain = 1 / float(np.clip((step - following) / (moved - center), 0.2, 1.5))
        center, step = moved, following
    return inside(center + gain * step), float(np.hypot(gain * last.error(center + step), gain * step))
