"""Spreading work that releases the GIL (numba kernels, large numpy calls) over the cores."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from reconcore.arrays import Integers

Item = TypeVar("Item")
Answer = TypeVar("Answer")
# A piece of fewer rows would cost more to hand out than it evens out.
SMALLEST_PIECE = 24
# Counts the calls of `each`, for the threads that are watching for work.
_BELL = np.zeros(1, np.int64)


class _Share(threading.local):
    """The cores of a thread that `abreast` has given only some."""

    cores = 0


_share = _Share()


def _all_cores() -> int:
    for name in ("BEAMLOOP_THREADS", "NUMBA_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            return max(int(os.environ[name]), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cores() -> int:
    """`BEAMLOOP_THREADS` or `NUMBA_NUM_THREADS` if set, else the cores that this process may run on."""
    return _share.cores or _all_cores()


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """One pool per process, since a forked child inherits a pool without its threads."""
    return ThreadPoolExecutor(size, thread_name_prefix="reconcore")


def _watcher() -> Callable[[Integers, int], bool]:
    """Where no kernel is in use, loading numba would cost more than watching saves."""
    if "reconcore.jit" in sys.modules:
        return import_module("reconcore.watching").watch
    return lambda bell, seen: False


def each(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """`work` applied to every item, on all cores, in order.

    The caller works too, and never waits for a thread that has not started: an idle core can take
    milliseconds to wake, and `work` may itself call `each`. Threads that have run out of work watch for
    more before they sleep.
    """
    waiting = deque(enumerate(items))
    answers: list[Any] = [None] * len(waiting)

    def take_turns() -> None:
        try:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                answers[index] = work(item)
        finally:
            waiting.clear()

    if (count := min(cores(), len(answers)) - 1) < 1:
        take_turns()
        return answers
    pool, watch, ended = _pool(_all_cores() - 1, os.getpid()), _watcher(), np.zeros(1, np.int64)

    def assist() -> None:
        try:
            take_turns()
        finally:
            ended[0] += 1

    others = [pool.submit(assist) for _ in range(count)]
    for _ in others:
        pool.submit(watch, _BELL, int(_BELL[0]) + 1)
    _BELL[0] += 1
    try:
        take_turns()
    finally:
        started = [other for other in others if not other.cancel()]
        while (seen := int(ended[0])) < len(started) and watch(ended, seen):
            pass
        wait(started)
    for other in started:
        other.result()
    return answers


def abreast(work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """`each` for whole problems, which share out the cores: then no core needs what another has cached."""
    share = max(cores() // max(len(items), 1), 1)

    def within_share(item: Item) -> Answer:
        before, _share.cores = _share.cores, share
        try:
            return work(item)
        finally:
            _share.cores = before

    return each(within_share, items)


def _ranges(count: int, calls: int = 1) -> list[tuple[int, int, int]]:
    """The (call, start, stop) of pieces that shrink towards the end, so that the threads finish together."""
    shares = 2 * cores() if cores() > 1 else 1
    least, pieces = max(min(SMALLEST_PIECE, count // shares), 1), []
    for call in range(calls):
        start = 0
        while start < count:
            size = max(((calls - call) * count - start) // shares, least)
            stop = count if start + size + least // 2 > count else start + size
            pieces.append((call, start, stop))
            start = stop
    return pieces


def spread(work: Callable[..., Answer], count: int, *arguments: Any) -> list[Answer]:
    """Call `work(start, stop, *arguments)` on ranges that together cover `range(count)`."""
    return each(lambda piece: work(*piece[1:], *arguments), _ranges(count) or [(0, 0, 0)])


def spread_all(work: Callable[..., None], count: int, calls: Iterable[Sequence[Any]]) -> None:
    """`spread` for several calls' arguments at once, which takes fewer pieces than one after the other."""
    arguments = list(calls)
    each(lambda piece: work(*piece[1:], *arguments[piece[0]]), _ranges(count, len(arguments)))


def warm() -> None:
    """Load the kernel with which threads watch for work, even in a process that has only one for now."""
    _watcher()(_BELL, -1)
