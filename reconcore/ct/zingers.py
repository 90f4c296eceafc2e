"""Mending zingers: single rays far off their six neighbours in column, row and view."""

import numpy as np

from reconcore.arrays import Floats, Integers
from reconcore.jit import helper, kernel
from reconcore.threads import spread

THRESHOLD = 4.5


@helper
def _ordered(a: float, b: float) -> tuple[float, float]:
    return min(a, b), max(a, b)


@helper
def _sorted(a: float, b: float, c: float, d: float, e: float, f: float) -> tuple[float, ...]:
    """A sorting network, which has no branches and so vectorises."""
    (a, f), (b, d), (c, e) = _ordered(a, f), _ordered(b, d), _ordered(c, e)
    (b, c), (d, e) = _ordered(b, c), _ordered(d, e)
    (a, d), (c, f) = _ordered(a, d), _ordered(c, f)
    (a, b), (c, d), (e, f) = _ordered(a, b), _ordered(c, d), _ordered(e, f)
    (b, c), (d, e) = _ordered(b, c), _ordered(d, e)
    return a, b, c, d, e, f


@helper
def _beside(index: int, count: int) -> tuple[int, int]:
    return (index - 1 if index else min(1, count - 1)), (
        index + 1 if index + 1 < count else max(count - 2, 0)
    )


@kernel
def _mend(
    start: int, stop: int, raw: Floats, offsets: Floats, weight: Floats, bar: float, out: Floats
) -> None:
    views, rows, columns = raw.shape
    limit = np.float32(bar * bar)
    near = np.empty((5, columns + 2), np.float32)
    for view in range(start, stop):
        before, after = _beside(view, views)
        for row in range(rows):
            below, above = _beside(row, rows)
            for k, (v, r) in enumerate(
                ((view, row), (before, row), (after, row), (view, below), (view, above))
            ):
                for c in range(columns):
                    near[k, c + 1] = raw[v, r, c] - offsets[r, c]
            near[0, 0], near[0, columns + 1] = near[0, min(2, columns)], near[0, max(columns - 1, 1)]
            if rows == 1:
                near[3, 2:], near[3, 1] = near[1, 1:-1], near[1, 1]
                near[4, :-2], near[4, -2] = near[2, 1:-1], near[2, -2]
            for c in range(columns):
                value = near[0, c + 1]
                least, _, low, high, higher, most = _sorted(
                    near[0, c], near[0, c + 2], near[1, c + 1], near[2, c + 1], near[3, c + 1], near[4, c + 1]
                )
                # A bright zinger may have company. A dark ray may be a real grain, and must stand alone.
                excess = max(low - (higher - low) - value, value - most - (most - least), np.float32(0))
                middle = (low + high) * np.float32(0.5)
                out[view, row, c] = middle if excess * excess * weight[view, row, c] > limit else value


def mend_zingers(attenuation: Floats, offsets: Floats, weight: Floats, noise: float) -> Floats:
    """`attenuation` − `offsets`, with zingers replaced. A ray's standard deviation is noise / √weight."""
    mended = np.empty_like(attenuation)
    spread(_mend, len(attenuation), attenuation, offsets, weight, THRESHOLD * noise, mended)
    return mended


@kernel
def _reweigh(
    start: int, stop: int, raw: Floats, offsets: Floats, mended: Floats, weight: Floats, found: Integers
) -> None:
    for view in range(start, stop):
        for row in range(raw.shape[1]):
            for c in range(raw.shape[2]):
                error = raw[view, row, c] - offsets[row, c]
                if error != mended[view, row, c]:
                    found[view, row] += 1
                    if weight.size:
                        weight[view, row, c] *= np.exp(min(error - mended[view, row, c], 0))


def count_zingers(attenuation: Floats, offsets: Floats, mended: Floats, weight: Floats | None) -> Integers:
    """The zingers in each row. Those in `weight` lose what their false counts had added to it."""
    found = np.zeros(attenuation.shape[:2], np.int64)
    spread(
        _reweigh, len(found), attenuation, offsets, mended, mended[:0] if weight is None else weight, found
    )
    return found.sum(axis=0)
