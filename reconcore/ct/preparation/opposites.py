"""The centre of a full turn, where every view has a mirror image: p(θ + 180°, c + t) = p(θ, c − t)."""

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.ct.preparation.blocks import spaced
from reconcore.ct.preparation.robust import vertex

MOST_PIXELS = 2**20
# What does not change as the sample turns, such as a tube's wall, can look symmetric about the wrong column.
STATIC_WEIGHT = 0.3
# Short of this correlation, noise is in the way, and the views are smoothed further.
CLEAR_MATCH = 0.97
GROUPS = 6


def _pairs(sinograms: Floats, angles_deg: Doubles) -> tuple[Floats, Floats]:
    """Some views, and the view opposite each, interpolated between its two neighbours."""
    order = np.argsort(angles_deg % 360)
    turn = angles_deg[order] % 360
    ring = np.append(turn, turn[0] + 360)
    facing = (turn + 180 - turn[0]) % 360 + turn[0]
    before = np.minimum(np.searchsorted(ring, facing, "right") - 1, len(turn) - 1)
    past, short = facing - ring[before], ring[before + 1] - facing
    doubt = past * short
    near = np.flatnonzero(doubt <= max(4 * np.sort(doubt)[len(doubt) // 4], 0.01))
    near = near[spaced(len(near), max(MOST_PIXELS // sinograms[0].size, 64))]
    share = (past / np.maximum(past + short, 1e-9))[near, None, None].astype(np.float32)
    first, second = (sinograms[order[(before[near] + step) % len(turn)]] for step in (0, 1))
    return sinograms[order[near]], first + share * (second - first)


def _smoothed(values: Floats, step: int) -> Floats:
    """The mean of each ray and of those `step` columns to either side, weighted 1 : 2 : 1."""
    padded = np.pad(values, [(0, 0), (0, 0), (step, step)], mode="symmetric")
    return (padded[..., : -2 * step] + 2 * values + padded[..., 2 * step :]) * np.float32(0.25)


def _correlation(one: Floats, other: Floats) -> Doubles:
    """Of `one` with `other` mirrored about c, within their overlap, for 2c = 0, 1, ..., 2(columns − 1)."""
    columns = one.shape[2]
    twice = np.arange(2 * columns - 1)
    start, stop = np.maximum(twice - columns + 1, 0), np.minimum(twice + 1, columns)

    def within(values: Floats) -> Doubles:
        sums = np.cumsum(np.pad(values.sum(axis=0, dtype=np.float64), [(0, 0), (1, 0)]), axis=1)
        return sums[:, stop] - sums[:, start]

    spectrum = np.fft.rfft(one, 2 * columns) * np.fft.rfft(other, 2 * columns)
    product = np.fft.irfft(spectrum.sum(axis=(0, 1), dtype=np.complex128))[:-1]
    level = ((within(one) + within(other)) ** 2).sum(axis=0) / (4 * len(one) * (stop - start))
    variance = (within(one * one) + within(other * other)).sum(axis=0) / 2 - level
    return (product - level) / (variance + 1e-4 * variance.max() + 1e-30)


def _peak(values: Doubles, near: int) -> float:
    """The top of the parabola through the highest value within a few of `near`."""
    start = max(near - 6, 1)
    top = start + int(values[start : min(near + 7, len(values) - 1)].argmax())
    return top + vertex(-values[top - 1 : top + 2])


def center_of_full_turn(sinograms: Floats, angles_deg: Doubles) -> tuple[float, float]:
    """The centre and its standard error, from (view, row, column) attenuation. The axis may be anywhere."""
    one, other = (_smoothed(_smoothed(views, 1), 1) for views in _pairs(sinograms, angles_deg))
    static = (one.mean(axis=0) + other.mean(axis=0)) / 2
    shift = (1 - STATIC_WEIGHT) * static + STATIC_WEIGHT * static.mean(axis=1, keepdims=True)
    one, other = one - shift, other - shift
    columns = one.shape[2]
    overlap = columns - np.abs(np.arange(2 * columns - 1) - (columns - 1))
    step = 1
    while True:
        match = _correlation(one, other)
        # A wide overlap matches less easily by chance.
        merit = np.arctanh(np.clip(match, 0, 0.9999)) * overlap**0.25 * (overlap >= min(6, columns / 2))
        best, step = int(merit.argmax()), 2 * step
        if match[best] > CLEAR_MATCH or step > min(overlap[best] / 8, 8):
            break
        one, other = _smoothed(one, step), _smoothed(other, step)
    center = _peak(match, best) / 2
    if match[best] < 0.2:
        return center, float(columns)
    groups = np.array_split(np.arange(len(one)), min(GROUPS, len(one)))
    apart = [_peak(_correlation(one[group], other[group]), best) / 2 for group in groups]
    return center, float(np.std(apart) / max(len(groups) / 2 - 1, 1) ** 0.5)
