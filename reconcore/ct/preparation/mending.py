"""Finding rays that carry nothing, and filling them in from their neighbours along the row."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Flags, Floats, Integers
from reconcore.ct.preparation.robust import median_along, median_of_five

# A ray this many times brighter than black cannot lie next to one that the sample has blacked out.
ABOVE_BLACK = 50


def _flanks(bad: Flags) -> tuple[Integers, Integers, Integers]:
    """The flat index of each bad ray and of the nearest good ones in its row, before and after it.

    At the end of a row both are the same ray; where the whole row is bad, both are −1.
    """
    columns, at = bad.shape[-1], np.flatnonzero(bad)
    starts = (np.diff(at, prepend=-2) > 1) | (at % columns == 0)
    run = np.cumsum(starts) - 1
    first, last = at[starts][run], at[np.roll(starts, -1)][run]
    before = np.where(first % columns > 0, first - 1, -1)
    after = np.where((last + 1) % columns > 0, last + 1, -1)
    return at, np.where(before < 0, after, before), np.where(after < 0, before, after)


def interpolate(values: Floats, bad: Flags) -> None:
    """Replace the bad values, in place, linearly along the last axis. A row with no good value becomes 0."""
    at, before, after = _flanks(bad)
    values.put(at, 0)
    share = (at - before) / np.maximum(after - before, 1)
    left, right = values.take(before), values.take(after)
    values.put(at, np.where(before < 0, 0, left + share * (right - left)))


def dropouts(signal: Floats, floor: float, widest: int = 2) -> Flags:
    """Black rays amid bright ones, which is the detector's doing and not the sample's."""
    found = np.zeros(signal.shape, bool)
    at, before, after = _flanks(signal <= floor)
    bright = np.minimum(signal.take(before), signal.take(after)) > ABOVE_BLACK * floor
    narrow = np.maximum(np.abs(at - before), np.abs(after - at)) <= widest
    found.put(at, bright & narrow & (before >= 0))
    return found


def faulty_pixels(raw: NDArray[Any], signal: Floats, beam: Floats, floor: float) -> Flags:
    """(row, column) pixels that are stuck, hot or dead in the projections, or hot in the flat alone.

    `raw` holds some views as stored, `signal` the same less the dark, and `beam` the flat less the dark.
    """
    transmission = (np.maximum(signal, floor) / beam).astype(np.float32, copy=False)
    around = median_of_five(transmission)
    ratio = transmission / around
    lit = (around * beam).min(axis=0) > ABOVE_BLACK * floor
    hot = (ratio.min(axis=0) > 3) & (signal.min(axis=0) > ABOVE_BLACK * floor)
    dead = lit & (ratio.max(axis=0) < 0.02)
    # Faults come in small clusters, which a sparser median steps over.
    wider = (transmission / median_of_five(transmission, 3)).max(axis=0)
    hot_flat = (beam > 1.5 * median_of_five(beam, 3)) & (wider < 1 / 1.4)
    found = hot | dead | hot_flat
    still = (raw == raw[0]).all(axis=0)
    black = (signal <= floor).all(axis=0)
    found |= (still & black).all(axis=1, keepdims=True)
    # Without noise, air and anything round on the axis are constant too.
    still &= still.mean(axis=1, keepdims=True) < 0.1
    if len(raw) > 3 and still.any():
        expected = transmission.copy()
        interpolate(expected, np.broadcast_to(still, expected.shape))
        differs = median_along(np.abs(np.log(transmission / expected))) > 0.1
        told = np.maximum(signal, expected * beam).min(axis=0) > ABOVE_BLACK * floor
        found |= still & differs & told
    return found
