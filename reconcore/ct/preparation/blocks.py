"""Reading chosen frames and rows of a stack so that each stored chunk is decoded once."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reconcore import threads
from reconcore.arrays import Integers
from reconcore.formats.stacks import Stack
from reconcore.progress import Progress

Item = TypeVar("Item")

BLOCK_PIXELS = 2**22
# Skipping fewer pixels than this costs more, in calls, than reading them.
SKIP_PIXELS = 2**14


def spaced(count: int, most: int) -> Integers:
    """Up to `most` indices below `count`, each in the middle of an equal share."""
    taken = min(count, most)
    return (2 * np.arange(taken) + 1) * count // (2 * taken)


def runs(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The (start, stop) of each stretch of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def in_rounds(work: Callable[[Item], None], items: Sequence[Item], progress: Progress | None) -> None:
    """Do the work on all cores, and report between rounds, which is also when a job can be cancelled."""
    step = 4 * threads.cores() if progress else max(len(items), 1)
    for start in range(0, len(items), step):
        if progress:
            progress.update(start / len(items))
        threads.each(work, items[start : start + step])


def _groups(indices: Integers, grain: int, most: int) -> list[slice]:
    """Cut rising indices where a whole grain is skipped, and into spans of about `most`."""
    cells = indices // grain
    apart = (np.diff(cells) > 1) | (np.diff((cells - cells[0]) // max(most // grain, 1)) > 0)
    edges = [0, *(np.flatnonzero(apart) + 1).tolist(), len(indices)]
    return [slice(*pair) for pair in pairwise(edges)]


def tiles(stack: Stack, frames: Integers, rows: Integers) -> list[tuple[slice, slice]]:
    """Pieces of the rising `frames` and `rows` that are each best read in one call."""
    columns, (deep, tall) = stack.shape[2], stack.grain
    if deep == 1:
        tall *= max(SKIP_PIXELS // (columns * tall), 1)
    found = []
    # A stack may begin anywhere within a stored chunk, so deep chunks are taken several at a time.
    deep_block = min(4 * deep, stack.shape[0]) if deep > 1 else 1
    for down in _groups(rows, tall, BLOCK_PIXELS // (deep_block * columns)):
        span = int(rows[down][-1] - rows[down][0]) + 1
        most = max(BLOCK_PIXELS // (max(span, tall) * columns), deep_block)
        found += [(along, down) for along in _groups(frames, deep, most)]
    return found


def read_tile(stack: Stack, frames: Integers, rows: Integers) -> NDArray[Any]:
    block = stack.read(slice(int(frames[0]), int(frames[-1]) + 1), slice(int(rows[0]), int(rows[-1]) + 1))
    if len(frames) < block.shape[0]:
        block = block[frames - frames[0]]
    return block[:, rows - rows[0]] if len(rows) < block.shape[1] else block


def gather(
    stack: Stack, frames: ArrayLike, rows: ArrayLike, progress: Progress | None = None
) -> NDArray[Any]:
    """The (frame, row, column) block at the rising `frames` and `rows`, in the stored type."""
    along, down = np.asarray(frames, np.int64), np.asarray(rows, np.int64)
    first, *others = tiles(stack, along, down)
    block = read_tile(stack, along[first[0]], down[first[1]])
    if not others:
        return block
    result = np.empty((len(along), len(down), stack.shape[2]), block.dtype)
    result[first] = block

    def fill(tile: tuple[slice, slice]) -> None:
        result[tile] = read_tile(stack, along[tile[0]], down[tile[1]])

    in_rounds(fill, others, progress)
    return result
