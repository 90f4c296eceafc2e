"""A PET dataset that has been opened, whatever its format, and the limits on its size."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from reconcore.arrays import Floats
from reconcore.errors import InputError
from reconcore.formats.reading import Reading
from reconcore.pet.geometry import Grid, Scanner

MOST_BINS = 2**30
MOST_VOXELS = 2**27
LONGEST_AXIS = 16_384
NONE = "none"


@dataclass(frozen=True)
class Sinograms:
    """`blocks()` reads runs of planes as (plane, view, bin), cut alike for all the sinograms of a dataset."""

    label: str
    blocks: Callable[[], Iterator[Floats]]


@dataclass
class Dataset:
    """`anatomy()` is (z, y, x) on the grid, and NaN where it is unknown. `facts` are for `inspect`."""

    reading: Reading
    format: str
    scanner: Scanner
    grid: Grid
    prompts: Sinograms
    background: Sinograms | None = None
    multiplicative: Sinograms | None = None
    anatomy: Callable[[], Floats] | None = None
    facts: dict[str, Any] = field(default_factory=dict)


def check_sinogram(label: str, shape: tuple[int, ...]) -> None:
    if min(shape) < 1 or min(shape[1:]) < 2:
        raise InputError(
            f"{label} has shape {shape}, but needs a plane, two views and two bins; give the whole sinogram."
        )
    if max(shape) > LONGEST_AXIS or math.prod(shape) > MOST_BINS:
        raise InputError(
            f"{label} has shape {shape}, and the limit is {LONGEST_AXIS:,} along an axis and {MOST_BINS:,} "
            "bins in all; use a larger span, or mash the views."
        )


def check_grid(label: str, grid: Grid) -> None:
    if max(grid.shape) > LONGEST_AXIS or math.prod(grid.shape) > MOST_VOXELS:
        raise InputError(
            f"{label} would need an image of shape {grid.shape}, and the limit is {LONGEST_AXIS:,} along an "
            f"axis and {MOST_VOXELS:,} voxels in all; give a larger voxel_size_mm.",
            "voxel_size_mm",
        )
