"""An image, placed in the scanner as STIR places it."""

import math

import numpy as np

from reconcore.errors import InputError
from reconcore.formats.image import VOXELS, Image
from reconcore.formats.interfile.header import Header
from reconcore.formats.messages import listed


def open_image(header: Header) -> Image:
    """x and y start at index −(n // 2) unless offsets are given; the middle of z is the scanner's centre."""
    if header.axes not in ([], ["x", "y", "z"]):
        raise InputError(
            f"{header.label} has the axes ({listed(header.axes)}), not x, y, z; give a .hv image."
        )
    x, y, z = shape = [header.size(axis) for axis in (1, 2, 3)]
    if math.prod(shape) > VOXELS:
        raise InputError(
            f"{header.label} has {math.prod(shape):,} voxels, and the limit is {VOXELS:,}; crop it."
        )
    affine = np.eye(4)
    for axis, count in enumerate(shape):
        if (side := header.number(key := f"scaling factor (mm/pixel)[{axis + 1}]")) is None or side <= 0:
            raise header.fault(key, "the voxel's side in mm")
        first = header.number(f"first pixel offset (mm)[{axis + 1}]")
        if axis == 2:
            first = _first_height(header, first or 0.0, side, count)
        affine[axis, axis], affine[axis, 3] = side, -(count // 2) * side if first is None else first
    data = header.data(x * y * z)
    return Image(header.label, (x, y, z, 1), affine, True, lambda: iter([data.read(0, (z, y, x)).T]))


def _first_height(header: Header, offset: float, side: float, count: int) -> float:
    """STIR counts the offset from a centred image's first plane; others count from the scanner's centre."""
    centred = -(count - 1) / 2 * side
    if offset == 0:
        return centred
    shift = 0.0 if abs(offset - centred) <= side / 100 else offset
    header.reading.warn(
        f"{header.label} has a first pixel offset of {offset:g} mm in z, which was taken to put its middle "
        f"{shift:g} mm from the scanner's centre; check the overlay."
    )
    return centred + shift
