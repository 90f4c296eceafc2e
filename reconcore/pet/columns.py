"""Images as the kernels keep them: (row, column, group, lane), with the planes as vector lanes.

Plane z is lane z % LANES of group z // LANES, and spare lanes hold zeros. An oblique line mixes neighbouring
planes, so a column's groups lie side by side, unlike those of `reconcore.stacks`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from reconcore.arrays import Floats
from reconcore.jit import helper
from reconcore.lanes import LANES, load, store
from reconcore.optimize.spdhg import THREADED
from reconcore.pet.geometry import Grid
from reconcore.stacks import groups_for, zeros
from reconcore.threads import spread


def blank(grid: Grid) -> Floats:
    planes, rows, columns = grid.shape
    return zeros(rows, columns, groups_for(planes))


def as_volume(image: Floats, grid: Grid) -> Floats:
    """A (z, y, x) view of an image."""
    return image.reshape(*image.shape[:2], -1)[..., : grid.shape[0]].transpose(2, 0, 1)


def as_image(volume: np.ndarray, grid: Grid) -> Floats:
    """A new image from (z, y, x), or from what broadcasts to that."""
    image = blank(grid)
    as_volume(image, grid)[...] = volume
    return image


def share(work: Callable[..., Any], count: int, image: Floats, *arguments: Any) -> None:
    """`work(start, stop, image, *arguments)` over `range(count)`, on all cores if the image is large."""
    if image.size < THREADED:
        work(0, count, image, *arguments)
    else:
        spread(work, count, image, *arguments)


@helper
def add_shifted(
    target: Floats,
    home: int,
    groups: int,
    source: Floats,
    first: int,
    length: int,
    shift: int,
    low: float,
    high: float,
) -> None:
    """target[k] += low·source[k + shift] + high·source[k + shift + 1], for the `groups` vectors from `home`.

    The source is the `length` numbers from `first`, with a vector of zeros on either side. It is shaped
    (n, 1), so that a slice of it, and thus a vector, can start at any number.
    """
    start, stop = max(-(shift + 1) // LANES, 0), min((length - shift + LANES - 1) // LANES, groups)
    at = first + shift + start * LANES
    lower, upper = source[at:], source[at + 1 :]
    for group in range(stop - start):
        into = home + start + group
        store(target, into, load(target, into) + load(lower, group) * low + load(upper, group) * high)
