"""The `key := value` lines of an Interfile header, and the raw file that it names."""

import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from reconcore.arrays import Floats
from reconcore.errors import InputError
from reconcore.formats.image import scaled
from reconcore.formats.messages import damage_reported, listed, shown
from reconcore.formats.reading import Reading
from reconcore.formats.text import as_number, read_lines

_FORMATS = {
    "float": "f",
    "short float": "f",
    "long float": "f",
    "signed integer": "i",
    "unsigned integer": "u",
}
_ORDERS = {"littleendian": "<", "bigendian": ">"}
_START = re.compile(rb"^[^\w;]*interfile\W*:=", re.I | re.M)
# A raw file may be padded to a whole disk block.
_PADDING = 512


def is_header(path: Path) -> bool:
    """By its content, in any encoding."""
    with path.open("rb") as file:
        head = file.read(2048)
    return (
        _START.search(head.replace(b"\0", b"").replace(b"\r", b"\n").replace(b"\xc2\xa0", b" ")) is not None
    )


def _plain(text: str) -> str:
    """Keys and named values ignore case, `!`, `_` and spacing."""
    return re.sub(r" ?\[ ?(\d+) ?\]", r"[\1]", " ".join(re.sub(r"[!_]", " ", text.lower()).split()))


def locate(reading: Reading, folder: Path, name: str, *parameters: str, holder: str) -> Path:
    """The file called `name` from `folder`, or else the one of that base name in it. `holder` names it."""
    written = Path(name.replace("\\", "/"))
    if reading.holds_file(folder / written):
        return folder / written
    # Headers keep the paths of the machine that wrote them, whose file names may ignore case.
    wanted = unicodedata.normalize("NFKC", written.name).lower()
    beside = [
        path
        for path in reading.beside(folder / "_")
        if unicodedata.normalize("NFKC", path.name).lower() == wanted
    ]
    if len(beside) == 1:
        reading.warn(f"{shown(name)} is not to be had, so {reading.label(beside[0])} was read in its place.")
        return beside[0]
    if reading.source.roots == ():
        fault = "which is missing from the upload or outside it; send all the files in one zip or tar"
    elif reading.allows(folder / written):
        fault = "which is missing; put that file beside the header"
    else:
        fault = "which is outside the folders that this service may read; put that file beside the header"
    raise InputError(f"{holder} names {shown(name)}, {fault}.", *parameters)


class Header:
    """Keys are asked for in lower case, as in `matrix size[1]`. One with an empty value counts as absent."""

    def __init__(self, reading: Reading, path: Path) -> None:
        self.reading, self.path, self.label = reading, path, reading.label(path)
        self._values: dict[str, dict[str, None]] = {}
        with damage_reported(self.label):
            if not is_header(path):
                raise InputError(f"{self.label} does not start with !INTERFILE :=; give an Interfile header.")
        for line in re.sub(r"\\[ \t]*\n", " ", "\n".join(read_lines(path, self.label))).split("\n"):
            key, _, value = line.partition(";")[0].partition(":=")
            if (key := _plain(key)) == "end of interfile":
                break
            if value.strip():
                self._values.setdefault(key, {})[value.strip()] = None
        reading.note_file(path)

    def text(self, key: str) -> str:
        values = list(self._values.get(key, [""]))
        if len(values) > 1:
            raise InputError(f"{self.label} gives '{key}' more than once, as {listed(values)}; keep one.")
        return values[0]

    def word(self, key: str) -> str:
        return _plain(self.text(key))

    def fault(self, key: str, wanted: str) -> InputError:
        found = f"has '{key} := {shown(self.text(key), 60)}'" if self.text(key) else f"lacks '{key}'"
        return InputError(f"{self.label} {found}; give {wanted}.")

    def number(self, key: str) -> float | None:
        if not self.text(key):
            return None
        value = as_number(self.text(key).strip("{}"))
        if value is None or not abs(value) < 1e30:
            raise self.fault(key, "a number")
        return value

    def integers(self, key: str) -> list[int]:
        items = self.text(key).strip("{}").replace(",", " ").split()
        if not items or not all(re.fullmatch(r"[+-]?\d{1,9}(\.0*)?", item, re.A) for item in items):
            raise self.fault(key, "whole numbers")
        return [int(float(item)) for item in items]

    def size(self, axis: int) -> int:
        sizes = self.integers(key := f"matrix size[{axis}]")
        if len(sizes) != 1 or sizes[0] < 1:
            raise self.fault(key, "one size above 0")
        return sizes[0]

    @property
    def axes(self) -> list[str]:
        """The labels, fastest first."""
        return [label for axis in range(1, 7) if (label := self.word(f"matrix axis label[{axis}]"))]

    def data(self, count: int) -> "RawData":
        """The raw file, once it is known to hold `count` values."""
        if (self.number("number of time frames") or 1) > 1:
            raise self.fault("number of time frames", "a header for one frame")
        if not (name := self.text("name of data file")):
            raise self.fault("name of data file", "the raw file's name")
        dtype = self._dtype()
        offset = (
            self.number(key := "data offset in bytes[1]") or self.number(key := "data offset in bytes") or 0
        )
        if offset < 0 or offset % 1:
            raise self.fault(key, "a whole number of bytes")
        scale = self.number("image scaling factor[1]")
        path = locate(self.reading, self.path.parent, name, holder=self.label)
        length, needed = path.stat().st_size, count * dtype.itemsize
        promise = f"holds {length:,} bytes, but {self.label} describes {int(offset) + needed:,}"
        if (spare := length - int(offset) - needed) < 0:
            raise InputError(
                f"{shown(name)} is too short: it {promise}; copy it again, or correct the sizes."
            )
        if spare > _PADDING and spare % needed:
            raise InputError(f"{shown(name)} is too long: it {promise}; correct the header's sizes.")
        if spare:
            self.reading.warn(f"{shown(name)} {promise}, so the rest was ignored.")
        self.reading.note_file(path)
        return RawData(path, self.reading.label(path), dtype, int(offset), 1.0 if scale is None else scale)

    def _dtype(self) -> np.dtype[Any]:
        if (kind := _FORMATS.get(self.word("number format"))) is None:
            raise self.fault("number format", "float, signed integer or unsigned integer")
        sizes = (4, 8) if kind == "f" else (1, 2, 4, 8)
        if (size := self.number("number of bytes per pixel")) is None or size not in sizes:
            raise self.fault("number of bytes per pixel", f"one of {listed(sizes)}")
        if (order := _ORDERS.get(self.word("imagedata byte order").replace(" ", "") or "bigendian")) is None:
            raise self.fault("imagedata byte order", "LITTLEENDIAN or BIGENDIAN")
        if size > 1 and not self.text("imagedata byte order"):
            self.reading.warn(f"{self.label} gives no byte order, so it was read as big-endian, the default.")
        return np.dtype(f"{order}{kind}{int(size)}")


@dataclass(frozen=True)
class RawData:
    path: Path
    label: str
    dtype: np.dtype[Any]
    offset: int
    scale: float

    def read(self, first: int, shape: tuple[int, ...]) -> Floats:
        """The block that starts at the value `first`."""
        with damage_reported(self.label):
            start = self.offset + first * self.dtype.itemsize
            stored = np.fromfile(self.path, self.dtype, math.prod(shape), offset=start).reshape(shape)
        return scaled(stored, self.scale, 0)
