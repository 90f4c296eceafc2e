"""Spreading work that releases the GIL (numba kernels, large numpy calls) over the cores."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_NAME = "reconcore"


def cores() -> int:
    """`BEAMLOOP_THREADS` or `NUMBA_NUM_THREADS` if set, else the cores that this process may run on."""
    for name in ("BEAMLOOP_THREADS", "NUMBA_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            return max(int(os.environ[name]), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """One pool per process, since a forked child inherits a pool without its threads."""
    return ThreadPoolExecutor(size, thread_name_prefix=_NAME)


def each(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """`work` applied to every item, on all cores, in order. Inside such work, `each` is a plain loop."""
    items = list(items)
    if cores() == 1 or len(items) < 2 or threading.current_thread().name.startswith(_NAME):
        return [work(item) for item in items]
    return list(_pool(cores(), os.getpid()).map(work, items))


def spread(work: Callable[..., Answer], count: int, *arguments: Any) -> list[Answer]:
    """Call `work(start, stop, *arguments)` on ranges that together cover `range(count)`."""
    pieces = max(min(count, 1 if cores() == 1 else 2 * cores()), 1)
    edges = [count * piece // pieces for piece in range(pieces + 1)]
    return each(lambda piece: work(edges[piece], edges[piece + 1], *arguments), range(pieces))
