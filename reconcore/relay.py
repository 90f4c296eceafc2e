"""Numbered tasks that threads share inside one kernel (see `reconcore.jit`), in phases of equal length.

A task starts only when every task of the earlier phases is done. Unlike a barrier, this waits for work and
not for threads: any one thread can finish alone, so a busy node slows it but never stalls it.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from reconcore.arrays import Integers
from reconcore.jit import helper
from reconcore.watching import give_way

_CLAIMED, _DONE = 0, 8
_SPINS = 20_000


def new_relay() -> Integers:
    return np.zeros(16, np.int64)


def _counter(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])


@intrinsic
def _read(_: Any, relay: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_counter(context, builder, signature, values), "acquire", 8)

    return types.int64(relay, types.intp), emit


@intrinsic
def _increase_from(_: Any, relay: Any, index: Any, expected: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = _counter(context, builder, signature, values)
        following = builder.add(values[2], values[2].type(1))
        return builder.extract_value(builder.cmpxchg(counter, values[2], following, "acq_rel", "acquire"), 1)

    return types.boolean(relay, types.intp, types.int64), emit


@helper
def claim(relay: Integers, phase_length: int, total: int) -> int:
    """The next task, once it may start, or −1 when none is left."""
    spins = 0
    while True:
        task = _read(relay, _CLAIMED)
        if task >= total:
            return -1
        if _read(relay, _DONE) >= task - task % phase_length and _increase_from(relay, _CLAIMED, task):
            return task
        spins += 1
        if spins > _SPINS:
            give_way()


@helper
def finish(relay: Integers) -> None:
    while not _increase_from(relay, _DONE, _read(relay, _DONE)):
        pass
