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
ROWS_AROUND = 2
SIGNIFICANT = 3.5
ROUGHNESS = 1.0
MAD_TO_SIGMA = 1.4826


class Stripes(NamedTuple):
    """Each is (row, column). Near real structure the `variance` allowed to small offsets falls below τ², and
    the bar for a large one rises by `leeway`."""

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


def _profile(attenuation: Floats) -> tuple[Floats, Floats]:
    """Each row's profile and its standard error, from the middle half of the slopes of blocks of views.

    A dense grain or a zinger is in few blocks, and so leaves no mark.
    """
    blocks = np.array_split(attenuation, min(BLOCKS, len(attenuation)))
    means = np.stack(each(lambda block: block.mean(axis=0), blocks), axis=-1)
    slopes = np.sort(np.diff(means, axis=1, prepend=means[:, :1]), axis=-1)
    middle = slopes[..., len(blocks) // 4 : len(blocks) - len(blocks) // 4]
    # The middle four of eight span 0.95 σ, and a slope's σ is √2 of a pixel's.
    error = (middle[..., -1] - middle[..., 0]) / np.float32(0.95 * np.sqrt(2 * len(blocks)) / 1.1)
    return np.cumsum(middle.mean(axis=-1), axis=1), _windows(error, WINDOW).mean(axis=-1)


def offset_spread(attenuation: Floats) -> float:
    """τ, the standard deviation of the small offsets that every pixel has."""
    profile, error = _profile(attenuation)
    spikes = _spikes(profile)
    quiet = error <= np.median(error)
    usual = MAD_TO_SIGMA * np.median(abs(spikes[quiet]))
    total = np.sqrt(np.mean(spikes[quiet & (abs(spikes) <= 3 * usual)] ** 2))
    noise = np.sqrt(np.mean(error[quiet] ** 2))
    return float(max(np.sqrt(max(total**2 - noise**2, 0)), 0.3 * noise, 1e-7))


def find_stripes(attenuation: Floats, tau: float) -> Stripes:
    """The offsets of (view, row, column) sinograms."""
    profile, error = _profile(attenuation)
    scatter = np.hypot(error, np.float32(tau))
    # Single pixels stand out from the rows around, even where the profile is steep.
    lone = np.zeros_like(profile)
    if len(profile) > ROWS_AROUND:
        lone = profile - _median(profile, 2 * ROWS_AROUND + 1, axis=0)
    stripes = Stripes(*np.empty((3, *profile.shape), np.float32))

    def find(start: int, stop: int) -> None:
        rows = slice(start, stop)
        bar = SIGNIFICANT * scatter[rows]
        single = _spikes(lone[rows])
        single *= abs(single) > bar
        spikes = _spikes(profile[rows] - single)
        rest = profile[rows] - single - spikes * (abs(spikes) > bar)
        bend = abs(np.diff(np.pad(rest, ((0, 0), (1, 1)), "edge"), 2))
        leeway = ROUGHNESS * np.maximum(_windows(bend, 5).max(axis=-1) - 2 * bar, 0)
        # A faint edge is lost in the scatter from pixel to pixel, but not from one triple to the next.
        triples = np.pad(_windows(rest, 3).mean(axis=-1), ((0, 0), (3, 3)), "edge")
        wide_bend = abs(triples[:, :-6] - 2 * triples[:, 3:-3] + triples[:, 6:])
        edge = np.maximum(_windows(wide_bend, WINDOW).max(axis=-1) - 1.4 * bar, 0)
        variance = tau**2 / (1 + (edge / scatter[rows]) ** 2) ** 2
        stripes.variance[rows] = variance
        shrunk = spikes * variance / (variance + error[rows] ** 2)
        total = single + spikes
        sure = (abs(spikes) > bar + leeway) | ((single != 0) & (leeway == 0))
        stripes.offsets[rows] = np.where(sure, total, single + shrunk)
        stripes.leeway[rows] = np.where(single != 0, np.minimum(leeway, abs(single) / 2), leeway)

    spread(find, len(profile))
    return stripes
