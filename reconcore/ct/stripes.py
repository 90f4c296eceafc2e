"""Finding detector offsets, which are stripes in a sinogram and rings in a slice.

An offset is a spike in the profile of a detector row, averaged over the views. A real structure around the
axis, such as a capillary, marks that profile too, but as a step with a cusp: with the spike taken away, the
profile is still rough there. So the rougher its surroundings, the larger an offset must be to count.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reconcore.arrays import Floats
from reconcore.threads import each, spread

BLOCKS = 8
# The window of the running median across columns, which finds stripes up to half as wide.
WINDOW = 9
# The rows on each side that a row's estimate depends on.
ROWS_AROUND = 3
SIGNIFICANT = 3.5
MAD_TO_SIGMA = 1.4826


class Stripes(NamedTuple):
    """Each is (row, column). Near real structure the `variance` allowed to small offsets falls below τ², and
    the bar for a large one rises by `leeway`, which is negative for a pixel that is plainly off."""

    offsets: Floats
    variance: Floats
    leeway: Floats


def _windows(values: Floats, length: int, axis: int = -1) -> Floats:
    padding = [(0, 0)] * values.ndim
    padding[axis] = (length // 2, length // 2)
    return sliding_window_view(np.pad(values, padding, "reflect"), length, axis)


def _median(values: Floats, length: int = WINDOW, axis: int = -1) -> Floats:
    return np.sort(_windows(values, length, axis), axis=-1)[..., length // 2]


def _spikes(profile: Floats) -> Floats:
    """What a running median removes, once the slope is gone that would hide a spike from it."""
    slope = np.diff(profile, prepend=profile[:, :1])
    level = np.cumsum(slope - _median(slope), axis=1)
    return level - _median(level)


def _roughness(profile: Floats, step: int, window: int) -> Floats:
    """The largest second difference over `step` columns within a `window`."""
    padded = np.pad(profile, ((0, 0), (step, step)), "edge")
    return _windows(abs(padded[:, : -2 * step] - 2 * profile + padded[:, 2 * step :]), window).max(axis=-1)


def _company(spikes: Floats) -> Floats:
    """The larger neighbour of the same sign. A cusp spans several pixels, and most offsets only one."""
    beside = _windows(spikes, 3) * np.sign(spikes)[..., None]
    return np.maximum(beside[..., 0], beside[..., 2])


def _block_means(attenuation: Floats) -> Floats:
    """(row, column, block of views)."""
    blocks = np.array_split(attenuation, min(BLOCKS, len(attenuation)))
    return np.stack(each(lambda block: block.mean(axis=0), blocks), axis=-1)


def _profile(means: Floats) -> tuple[Floats, Floats]:
    """Each row's profile and its standard error, from the middle half of the slopes of blocks of views.

    A dense grain or a zinger is in few blocks, and so leaves no mark.
    """
    blocks = means.shape[-1]
    slopes = np.sort(np.diff(means, axis=1, prepend=means[:, :1]), axis=-1)
    middle = slopes[..., blocks // 4 : blocks - blocks // 4]
    # The middle four of eight span 0.95 σ, and a slope's σ is √2 of a pixel's.
    error = (middle[..., -1] - middle[..., 0]) / np.float32(0.95 * np.sqrt(2 * blocks) / 1.1)
    return np.cumsum(middle.mean(axis=-1), axis=1), _windows(error, WINDOW).mean(axis=-1)


def offset_spread(attenuation: Floats) -> float:
    """τ, the standard deviation of the small offsets that every pixel has."""
    profile, error = _profile(_block_means(attenuation))
    spikes = _spikes(profile)
    quiet = error <= np.median(error)
    usual = MAD_TO_SIGMA * np.median(abs(spikes[quiet]))
    total = np.sqrt(np.mean(spikes[quiet & (abs(spikes) <= 3 * usual)] ** 2))
    noise = np.sqrt(np.mean(error[quiet] ** 2))
    return float(max(np.sqrt(max(total**2 - noise**2, 0)), 0.3 * noise, 1e-7 * abs(profile).max(), 1e-18))


def _lone_pixels(means: Floats, around: Floats, tau: float) -> Floats:
    """Offsets that stand out from the rows `around`, as they do even where the profile is steep."""
    if len(around) == 0:
        return np.zeros(means.shape[:2], np.float32)
    profile, error = _profile(means - np.sort(around, axis=-1)[..., ROWS_AROUND])
    spikes = _spikes(profile)
    return spikes * (abs(spikes) > SIGNIFICANT * np.hypot(error, np.float32(tau)))


def _stripes(means: Floats, around: Floats, tau: float) -> Stripes:
    single = _lone_pixels(means, around, tau)
    profile, error = _profile(means)
    scatter = np.hypot(error, np.float32(tau))
    bar = SIGNIFICANT * scatter
    spikes = _spikes(profile - single)
    rest = profile - single - spikes * (abs(spikes) > bar)
    # A faint edge is lost in the scatter from pixel to pixel, but not from one triple to the next.
    sharp = _roughness(rest, 1, 5) - 2 * bar
    broad = np.maximum(_roughness(_windows(rest, 3).mean(axis=-1), 3, WINDOW) - 1.4 * bar, 0)
    leeway = np.maximum(sharp, broad * np.where(_company(spikes) > 0.3 * abs(spikes), 1, 0.1))
    variance = (tau**2 / (1 + (broad / scatter) ** 2) ** 2).astype(np.float32)
    sure = (abs(spikes) > bar + leeway) | ((single != 0) & (leeway == 0))
    offsets = single + np.where(sure, spikes, spikes * variance / (variance + error**2))
    return Stripes(offsets, variance, np.where(single != 0, -2 * tau, np.maximum(leeway, 0.2 * broad)))


def find_stripes(attenuation: Floats, tau: float) -> Stripes:
    """The offsets of (view, row, column) sinograms."""
    means = _block_means(attenuation)
    around = _windows(means, 2 * ROWS_AROUND + 1, axis=0) if len(means) > ROWS_AROUND else means[:0]
    found = spread(lambda start, stop: _stripes(means[start:stop], around[start:stop], tau), len(means))
    return Stripes(*(np.concatenate(tables, dtype=np.float32) for tables in zip(*found, strict=True)))
