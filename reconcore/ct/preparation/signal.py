"""Telling what the pixels hold when no flats say so: counts, transmission or attenuation.

Air settles it. At the detector's edges it reads 0 as attenuation and 1 as transmission, and as counts it
is the brightest part of the frame.
"""

from collections import Counter

import numpy as np

from reconcore.arrays import Floats
from reconcore.ct.preparation.robust import median, noise, quantiles
from reconcore.errors import InputError
from reconcore.formats.ct.facts import Signal

# No line integral that X-rays can measure, and no transmission, is as large as this.
LEAST_COUNTS = 20


def _vote(frame: Floats, whole: bool, unit_flats: bool) -> Signal | None:
    """What one frame looks like. `whole` says that the values are whole numbers."""
    margin = max(frame.shape[1] // 40, 1)
    dim, bright = sorted([median(frame[:, :margin]), median(frame[:, -margin:])])
    low, high = quantiles(frame, 0.002, 0.998)
    if not (high > 0 and np.isfinite(dim + bright)):
        return None
    span, mean = high - low, float(np.clip(frame[np.isfinite(frame)], low, high).mean())
    if low < -0.5 * high:
        return None
    zero_air = abs(dim) < 0.06 * high and high - dim > 8 * noise(frame) and span > 0.5 * high
    unit_air = abs(bright - 1) < 0.1 and mean < 1.02 * bright and not whole
    both_bright = mean < 1.02 * dim and dim > 0.7 * bright
    if zero_air:
        if whole:
            return "counts" if bright > 0.7 * high else None
        return None if unit_air and high < 1.3 * bright else "attenuation"
    if unit_air or (not whole and high < 2 and both_bright and (unit_flats or bright > 0.5)):
        return "transmission"
    return "counts" if high > LEAST_COUNTS and (both_bright or whole) else None


def guess_signal(name: str, probes: Floats, unit_flats: bool) -> Signal:
    """From (view, row, column) probes. `unit_flats` says that the file has flats that are 1 everywhere."""
    finite = probes[np.isfinite(probes)]
    whole = bool((finite == np.round(finite)).all() and finite.max() > 1)
    votes = Counter(vote for frame in probes if (vote := _vote(frame, whole, unit_flats)))
    for signal, count in votes.most_common(1):
        if count >= max(len(probes) / 3, 0.7 * votes.total()):
            return signal
    low, high = quantiles(probes, 0.002, 0.998)
    raise InputError(
        f"{name} has no flats that fit its projections, whose values ({low:.3g} to {high:.3g}) do not show "
        "what they are; give signal as counts, transmission or attenuation.",
        "signal",
    )


def is_logarithm(probes: Floats) -> bool:
    """Whether attenuation is −ln of measured counts, on its true scale: its noise then grows as e^(p/2)."""
    frames = [frame for frame in probes if quantiles(frame, 0.1)[0] < 4]
    if not frames or probes.shape[2] < 3:
        return False
    values = np.stack(frames)
    low, high, top = quantiles(values, 0.1, 0.9, 0.99)
    # Values that are too small would not survive the way through their transmission.
    if not 1e-3 < top < 9:
        return False
    rough, level = np.abs(np.diff(values, 2)), (values[..., :-2] + values[..., 1:-1] + values[..., 2:]) / 3
    thin, thick = (median(rough[np.abs(level - at) <= 0.15 * (high - low)]) for at in (low, high))
    return not thick < thin * np.exp((high - low) / 4) or high - low < 0.5
