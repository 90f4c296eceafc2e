"""An image in scanner space, as NIfTI and MRtrix files hold it. Light to import."""

import gzip
import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.errors import InputError
from reconcore.formats import limits

VOXELS = 2**27
# Deflate cannot pack more tightly than this.
_GZIP_RATIO = 1032


@dataclass(frozen=True)
class Image:
    """`shape` is (x, y, z, volume), and `volumes()` reads one (x, y, z) volume after another.

    `affine` maps indices to millimetres. Unless `placed`, the file gave no orientation, only voxel sizes.
    """

    label: str
    shape: tuple[int, int, int, int]
    affine: Doubles
    placed: bool
    volumes: Callable[[], Iterator[Floats]]

    def __post_init__(self) -> None:
        sizes = self.voxel_size_mm
        usable = np.isfinite(self.affine).all() and ((sizes > 1e-6) & (sizes < 1e6)).all()
        if not usable or abs(np.linalg.det(self.affine[:3, :3] / sizes)) < 0.01:
            raise InputError(f"{self.label} has an affine that describes no grid of voxels; mend its header.")

    @property
    def voxel_size_mm(self) -> Doubles:
        return np.hypot.reduce(self.affine[:3, :3], axis=0)


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def opened(path: Path) -> IO[bytes]:
    """The file's bytes, unpacked if it is gzipped, whatever its name."""
    return cast(IO[bytes], gzip.open(path)) if is_gzipped(path) else path.open("rb")


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a file, unpacked, or nothing if it cannot be read."""
    try:
        with opened(path) as file:
            return file.read(count)
    except (OSError, EOFError, zlib.error):
        return b""


def checked_shape(
    path: Path, label: str, shape: tuple[int, ...], bits: int, offset: int
) -> tuple[int, int, int, int]:
    """The shape as (x, y, z, volume), once it is within the limits and the file is long enough to hold it."""
    if not shape or min(shape) < 1:
        raise InputError(f"{label} is empty, with shape {shape}; check that the image was saved.")
    if sum(size > 1 for size in shape[3:]) > 1:
        raise InputError(
            f"{label} has shape {shape}, but an image has three axes of space and one of volumes."
        )
    x, y, z = (*shape, 1, 1)[:3]
    if x * y * z > VOXELS:
        raise InputError(f"{label} has {x * y * z:,} voxels, and the limit is {VOXELS:,}; crop it.")
    needed = offset + -(-math.prod(shape) * bits // 8)
    if needed > path.stat().st_size * (_GZIP_RATIO if is_gzipped(path) else 1):
        raise InputError(
            f"{label} is cut short: its header promises {limits.in_bytes(needed)}; copy or save it again."
        )
    return x, y, z, math.prod(shape[3:])


def scaled(stored: np.ndarray, slope: float, intercept: float) -> Floats:
    """Stored numbers as the values that they stand for. Of complex ones, that is the magnitude."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = (np.abs(stored) if stored.dtype.kind == "c" else stored).astype(np.float32)
        return values if (slope, intercept) == (1, 0) else values * np.float32(slope) + np.float32(intercept)
