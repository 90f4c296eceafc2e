"""Spreading work that releases the GIL (numba kernels, large numpy calls) over the cores."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from reconcore.arrays import Integers

Item = TypeVar("Item")
Answer = TypeVar("Answer")
# Counts the calls of `each`, for the threads that are watching for work.
_BELL = np.zeros(1, np.int64)


def cores() -> int:
    """`BEAMLOOP_THREADS` or `NUMBA_NUM_THREADS` if set, else the cores that this process may run on."""
    for name in ("BEAMLOOP_THREADS", "NUMBA_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            return max(int(os.environ[name]), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
    pool, watch, ended = _pool(cores() - 1, os.getpid()), _watcher(), np.zeros(1, np.int64)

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


def spread(work: Callable[..., Answer], count: int, *arguments: Any) -> list[Answer]:
    """Call `work(start, stop, *arguments)` on ranges that together cover `range(count)`."""
    pieces = max(min(count, 1 if cores() == 1 else 2 * cores()), 1)
    edges = [count * piece // pieces for piece in range(pieces + 1)]
    return each(lambda piece: work(edges[piece], edges[piece + 1], *arguments), range(pieces))
