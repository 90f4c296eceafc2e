"""The weights of filtered back-projection: f = Σ_views Δθ · Aᵀ(ramp ∗ window ∗ p)."""

import numpy as np

from reconcore.arrays import Doubles


def angular_weights(angles: Doubles, period: float = np.pi) -> Doubles:
    """Each view's share of π: half the gaps to its neighbours, split evenly among repeated directions.

    A missing wedge is not given to the two views beside it, which would draw streaks.
    """
    order = np.argsort(angles % period)
    gaps = np.diff(angles[order] % period, append=angles[order[0]] % period + period)
    apart = gaps > 0.25 * np.median(np.sort(gaps)[-max(int(np.sum(gaps > 1e-5)), 1) :])
    gaps = np.minimum(gaps, 4 * gaps[apart].mean())
    direction = np.cumsum(np.roll(apart, 1)) % apart.sum()
    shares = np.bincount(direction, gaps + np.roll(gaps, 1)) / np.bincount(direction)
    weights = np.empty_like(angles)
    weights[order] = shares[direction]
    return weights * np.pi / weights.sum()


def gaussian(size: int, blur: float) -> Doubles:
    """The response of a blur whose standard deviation is `blur` pixels, laid out as by `fft`."""
    return np.exp(-2 * (np.pi * blur * np.fft.fftfreq(size)) ** 2)


def ramp(size: int) -> Doubles:
    """From the band-limited kernel in space, since |ρ| sampled directly loses the mean."""
    distance = np.minimum(np.arange(size), size - np.arange(size))
    taps = np.where(distance % 2, -1 / (np.pi * np.maximum(distance, 1)) ** 2, 0.25 * (distance == 0))
    return np.fft.fft(taps).real
