"""Reading MRtrix images (.mif, plain or gzipped), with the gradient table in their header."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.image import Image, checked_shape, first_bytes, is_gzipped, opened, scaled
from reconcore.formats.messages import damage_reported, shown

# A gzipped file whose volumes are interleaved has to be unpacked whole.
UNPACKED_BYTES = 2**32
_MAGIC = b"mrtrix image"
_TYPE = re.compile(r"(uint|int|float|cfloat)(8|16|32|64)(le|be)?")
Header = dict[str, list[str]]


def is_mif(path: Path) -> bool:
    return first_bytes(path, len(_MAGIC)) == _MAGIC


def read_header(path: Path, label: str) -> Header:
    """The values of each key, in the order of their lines."""
    header: Header = defaultdict(list)
    with damage_reported(label), opened(path) as file:
        while file.tell() < limits.TEXT_BYTES and (line := file.readline(limits.TEXT_BYTES)):
            text = line.decode(errors="replace").partition("#")[0].strip()
            if text == "END":
                return dict(header)
            key, _, value = text.partition(":")
            header[key.strip().lower()].append(value.strip())
    raise InputError(f"{label} has a header that does not end with END; copy or save it again.")


def _items(header: Header, key: str, label: str) -> list[str]:
    if key not in header:
        raise InputError(f"{label} has no line {key!r} in its header; save it again with mrconvert.")
    return [item.strip() for item in header[key][-1].lower().split(",")]


def _dtype(name: str, label: str) -> np.dtype:
    if (match := _TYPE.fullmatch(name)) is None:
        raise InputError(f"{label} has the unknown datatype {shown(name)!r}; convert it to float32.")
    kind, bits, order = match.groups()
    return np.dtype(f"{'>' if order == 'be' else '<'}{kind[0]}{int(bits) // (4 if kind == 'cfloat' else 8)}")


def _affine(header: Header, label: str, shape: tuple[int, ...]) -> Doubles:
    sizes = np.array([*_items(header, "vox", label), 1, 1][:3], np.float64)
    affine = np.eye(4)
    if "transform" in header:
        affine[:3] = [[float(item) for item in row.split(",")] for row in header["transform"][:3]]
    else:
        affine[:3, 3] = -sizes * (np.array(shape[:3]) - 1) / 2
    with np.errstate(all="ignore"):
        affine[:3, :3] *= sizes
    return affine


def _arranged(flat: np.ndarray, shape: tuple[int, ...], layout: list[str]) -> np.ndarray:
    """A view in the header's order of axes. `layout` ranks their strides, with a minus for reversed ones."""
    slowest_first = sorted(range(len(shape)), key=lambda axis: -abs(int(layout[axis])))
    values = flat.reshape([shape[axis] for axis in slowest_first]).transpose(np.argsort(slowest_first))
    return np.flip(values, tuple(axis for axis, rank in enumerate(layout) if rank.startswith("-")))


def open_mif(path: Path, label: str) -> Image:
    """Read the header; values are read by `volumes()`."""
    header = read_header(path, label)
    with damage_reported(label):
        stated, layout = tuple(map(int, _items(header, "dim", label))), _items(header, "layout", label)
        if len({abs(int(rank)) for rank in layout}) != len(stated) or len(layout) != len(stated):
            raise InputError(
                f"{label} has a layout that does not fit its axes; save it again with mrconvert."
            )
        where, _, start = _items(header, "file", label)[0].partition(" ")
        if where != ".":
            raise InputError(f"{label} keeps its values in another file; convert it to one .mif file.")
        name, offset, count = _items(header, "datatype", label)[0], int(start), math.prod(stated)
        dtype = np.dtype(np.uint8) if name == "bit" else _dtype(name, label)
        bits = 1 if name == "bit" else 8 * dtype.itemsize
        shape, length = checked_shape(path, label, stated, bits, offset), -(-count * bits // 8)
        if (whole := is_gzipped(path) or name == "bit") and count * dtype.itemsize > UNPACKED_BYTES:
            raise InputError(
                f"{label} unpacks to more than the limit of {limits.in_bytes(UNPACKED_BYTES)}; "
                "give it as .mif or NIfTI."
            )
        intercept, slope = map(float, _items(header, "scaling", label)) if "scaling" in header else (0, 1)
        affine = _affine(header, label, shape)

    def volumes() -> Iterator[Floats]:
        with damage_reported(label), opened(path) as file:
            if whole:
                file.seek(offset)
                flat = np.frombuffer(file.read(length), dtype)
                # Gzip compares its checksum only when it is asked for more.
                file.read(1)
            else:
                flat = np.memmap(path, dtype, "r", offset, count)
            values = _arranged(np.unpackbits(flat)[:count] if name == "bit" else flat, stated, layout)
            for volume in np.moveaxis(values.reshape(shape), 3, 0):
                yield scaled(np.asarray(volume), slope, intercept)

    return Image(label, shape, affine, "transform" in header, volumes)
