"""Reading NIfTI-1 and NIfTI-2 files, plain or gzipped. They are known by their content, not their names."""

import io
import math
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from reconcore.arrays import Floats
from reconcore.errors import InputError
from reconcore.formats.image import Image, checked_shape, first_bytes, opened, scaled
from reconcore.formats.messages import damage_reported

_HEADER_BYTES = {1: 348, 2: 540}
# By the code of the spatial unit. A file that states none is in millimetres.
_MILLIMETRES = {1: 1000.0, 3: 0.001}


def _version(head: bytes) -> int | None:
    if head[344:348] == b"n+1\0":
        return 1
    return 2 if head[4:8] == b"n+2\0" and len(head) >= _HEADER_BYTES[2] else None


def nifti_shape(path: Path) -> tuple[int, ...] | None:
    """The shape that a NIfTI file states, or None for any other file. Quick, and never raises."""
    head = first_bytes(path, _HEADER_BYTES[2])
    if (version := _version(head)) is None:
        return None
    order = "<" if int.from_bytes(head[:4], "little") == _HEADER_BYTES[version] else ">"
    rank, *sizes = struct.unpack_from(order + ("8h" if version == 1 else "8q"), head, {1: 40, 2: 16}[version])
    return tuple(sizes[: max(rank, 0)])


def open_nifti(path: Path, label: str) -> Image:
    """Read the header; values are read by `volumes()`. The sform counts before the qform."""
    from nibabel.nifti1 import Nifti1Header
    from nibabel.nifti2 import Nifti2Header

    with damage_reported(label):
        with opened(path) as file:
            head = file.read(_HEADER_BYTES[2])
        if (version := _version(head)) is None:
            raise InputError(f"{label} is not a NIfTI image; give a .nii or .nii.gz file.")
        size = _HEADER_BYTES[version]
        # Without the extensions, whose stated lengths nibabel would trust.
        header = (Nifti1Header if version == 1 else Nifti2Header).from_fileobj(
            io.BytesIO(head[:size]), check=False
        )
        dtype, offset = header.get_data_dtype(), max(header.get_data_offset(), size + 4)
        if dtype.kind not in "iufc":
            raise InputError(
                f"{label} holds colours or bits in place of numbers; save it as integers or floats."
            )
        shape = checked_shape(path, label, header.get_data_shape(), 8 * dtype.itemsize, offset)
        slope, intercept = header.get_slope_inter()
        # The standard reads any handedness factor but -1 as 1.
        header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1
        with np.errstate(all="ignore"):
            affine = np.array(header.get_best_affine(), np.float64)
            affine[:3] *= _MILLIMETRES.get(int(header["xyzt_units"]) % 8, 1.0)

    def volumes() -> Iterator[Floats]:
        with damage_reported(label), opened(path) as file:
            file.seek(offset)
            for _ in range(shape[3]):
                count = math.prod(shape[:3])
                stored = np.frombuffer(file.read(count * dtype.itemsize), dtype, count)
                yield scaled(stored, slope or 1.0, intercept or 0.0).reshape(shape[:3], order="F")
            # Gzip compares its checksum only when it is asked for more.
            file.read(1)

    return Image(label, shape, affine, bool(header["sform_code"] or header["qform_code"]), volumes)
