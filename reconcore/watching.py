"""Waiting a moment without going to sleep, for `reconcore.threads`.

A core that has gone idle can take milliseconds to wake, on a virtual machine above all, and an iteration
hands out work dozens of times.
"""

import numba
import numpy as np

from reconcore.arrays import Integers
from reconcore.jit import helper, kernel

LONGEST_NS = 4_000_000
# Whoever rang still holds the GIL, and waiting for that would be a sleep too.
COURTESY_NS = 40_000

give_way = numba.types.ExternalFunction("sched_yield", numba.int32())
_read_clock = numba.types.ExternalFunction("clock_gettime", numba.int32(numba.int32, numba.uintp))


@helper
def _now(clock: Integers) -> int:
    _read_clock(0, clock.ctypes.data)
    return clock[0] * 1_000_000_000 + clock[1]


@kernel
def watch(bell: Integers, seen: int) -> bool:
    """Whether `bell[0]` soon changes from `seen`. Any other work for this core goes first."""
    clock = np.zeros(2, np.int64)
    start = _now(clock)
    while bell[0] == seen:
        if abs(_now(clock) - start) > LONGEST_NS:
            return False
        give_way()
    start = _now(clock)
    while abs(_now(clock) - start) < COURTESY_NS:
        pass
    return True
