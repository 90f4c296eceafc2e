"""A Fourier transform for use inside kernels (see `reconcore.jit`), of eight complex lines at once.

Library transforms cannot be called between the steps of a kernel, while a line is still in the cache, and
do not know that the lanes share their twiddle factors. This one is in place, by decimation in frequency:
`transform` leaves term k of Σₙ xₙ exp(−2πi kn/N) at `plan.place[k]`, and the inverse's at `place[−k]`.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from reconcore.arrays import Floats, Integers
from reconcore.jit import helper, kernel
from reconcore.lanes import Lanes, alternate, load, store, swap_pairs


class Plan(NamedTuple):
    size: int
    radices: Integers
    twiddles: Floats
    place: Integers


def _radices(size: int) -> list[int] | None:
    radices = []
    for radix in (5, 3, 4, 2):
        while size % radix == 0:
            radices.append(radix)
            size //= radix
    return radices if size == 1 else None


@cache
def plan(at_least: int) -> Plan:
    """The plan for the next size that is a multiple of 16 with no prime factor above 5."""
    size = -(-at_least // 16) * 16
    while (radices := _radices(size)) is None:
        size += 16
    radices.sort(key=[5, 3, 2, 4].index)
    place, term, span = np.zeros(size, np.int64), np.arange(size), size
    for radix in radices:
        span //= radix
        place += term % radix * span
        term //= radix
    angle = -2 * np.pi * np.arange(size) / size
    return Plan(
        size, np.array(radices), np.stack([np.cos(angle), np.sin(angle)], 1).astype(np.float32), place
    )


@helper
def times_i(x: Lanes) -> Lanes:
    return alternate(swap_pairs(x))


@helper
def rotate(x: Lanes, real: float, imaginary: float) -> Lanes:
    """x · (real + i · imaginary)."""
    return x * real + times_i(x) * imaginary


@helper
def _put(line: Floats, at: int, x: Lanes, twiddles: Floats, turn: int) -> None:
    store(line, at, rotate(x, twiddles[np.uintp(turn), 0], twiddles[np.uintp(turn), 1]))


@helper
def _radix_2(line: Floats, at: int, gap: int, twiddles: Floats, turn: int) -> None:
    a, b = load(line, at), load(line, at + gap)
    store(line, at, a + b)
    _put(line, at + gap, a - b, twiddles, turn)


@helper
def _radix_3(line: Floats, at: int, gap: int, twiddles: Floats, turn: int) -> None:
    a, b, c = load(line, at), load(line, at + gap), load(line, at + 2 * gap)
    even, odd = a - (b + c) * 0.5, times_i(b - c) * np.sin(2 * np.pi / 3)
    store(line, at, a + (b + c))
    _put(line, at + gap, even - odd, twiddles, turn)
    _put(line, at + 2 * gap, even + odd, twiddles, 2 * turn)


@helper
def _four_terms(line: Floats, at: int, gap: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    a, b, c, d = load(line, at), load(line, at + gap), load(line, at + 2 * gap), load(line, at + 3 * gap)
    odd = times_i(b - d)
    return (a + c) + (b + d), (a - c) - odd, (a + c) - (b + d), (a - c) + odd


@helper
def _radix_4(line: Floats, at: int, gap: int, twiddles: Floats, turn: int) -> None:
    a, b, c, d = _four_terms(line, at, gap)
    store(line, at, a)
    _put(line, at + gap, b, twiddles, turn)
    _put(line, at + 2 * gap, c, twiddles, 2 * turn)
    _put(line, at + 3 * gap, d, twiddles, 3 * turn)


@helper
def _radix_5(line: Floats, at: int, gap: int, twiddles: Floats, turn: int) -> None:
    cos1, cos2 = np.cos(2 * np.pi / 5), np.cos(4 * np.pi / 5)
    sin1, sin2 = np.sin(2 * np.pi / 5), np.sin(4 * np.pi / 5)
    a, b, c = load(line, at), load(line, at + gap), load(line, at + 2 * gap)
    d, e = load(line, at + 3 * gap), load(line, at + 4 * gap)
    even1, even2 = a + (b + e) * cos1 + (c + d) * cos2, a + (b + e) * cos2 + (c + d) * cos1
    odd1, odd2 = times_i((b - e) * sin1 + (c - d) * sin2), times_i((b - e) * sin2 - (c - d) * sin1)
    store(line, at, a + (b + e) + (c + d))
    _put(line, at + gap, even1 - odd1, twiddles, turn)
    _put(line, at + 2 * gap, even2 - odd2, twiddles, 2 * turn)
    _put(line, at + 3 * gap, even2 + odd2, twiddles, 3 * turn)
    _put(line, at + 4 * gap, even1 + odd1, twiddles, 4 * turn)


@helper
def _stage(line: Floats, start: int, stop: int, span: int, radix: int, plan: Plan) -> None:
    gap, stride, twiddles = span // radix, plan.size // span, plan.twiddles
    for block in range(start, stop, span):
        if radix == 4:
            for k in range(gap):
                _radix_4(line, block + k, gap, twiddles, k * stride)
        elif radix == 2:
            for k in range(gap):
                _radix_2(line, block + k, gap, twiddles, k * stride)
        elif radix == 3:
            for k in range(gap):
                _radix_3(line, block + k, gap, twiddles, k * stride)
        else:
            for k in range(gap):
                _radix_5(line, block + k, gap, twiddles, k * stride)


@kernel
def transform(line: Floats, plan: Plan) -> None:
    """Transform the first `plan.size` vectors of `line`."""
    first, block = 0, plan.size
    while block > 256:
        _stage(line, 0, plan.size, block, plan.radices[first], plan)
        block //= plan.radices[first]
        first += 1
    # A block now fits the first-level cache, so finish each before the next.
    for start in range(0, plan.size, block):
        span = block
        for stage in range(first, plan.radices.size - 1):
            _stage(line, start, start + block, span, plan.radices[stage], plan)
            span //= plan.radices[stage]
        for at in range(start, start + block, 4):
            a, b, c, d = _four_terms(line, at, 1)
            store(line, at, a)
            store(line, at + 1, b)
            store(line, at + 2, c)
            store(line, at + 3, d)
