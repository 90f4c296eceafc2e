"""TIFF files as stacks of frames. Only the strips that hold the wanted rows are read."""

import logging
import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from reconcore.arrays import Integers
from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.messages import damage_reported

# tifffile logs the faults that are raised here as one sentence.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class _Plain:
    """A frame whose pixels lie in order from `offset`."""

    offset: int
    stored: np.dtype[Any]

    def read(self, file: IO[bytes], top: int, into: NDArray[Any]) -> None:
        line = into.shape[1] * self.stored.itemsize
        file.seek(self.offset + top * line)
        into[...] = np.frombuffer(file.read(len(into) * line), self.stored).reshape(into.shape)


@dataclass(frozen=True)
class _Segmented:
    """A frame in strips or tiles of `size` pixels, each at an (offset, length) in `places`."""

    places: Integers
    size: tuple[int, int]
    decode: Callable[..., Any]

    def read(self, file: IO[bytes], top: int, into: NDArray[Any]) -> None:
        (high, wide), bottom = self.size, top + len(into)
        across = -(-into.shape[1] // wide)
        for index in range(top // high * across, -(-bottom // high) * across):
            file.seek(self.places[index, 0])
            pixels = self.decode(file.read(self.places[index, 1]), index)[0][0, :, :, 0]
            row, column = index // across * high, index % across * wide
            first, last = max(top, row), min(bottom, row + high)
            target = into[first - top : last - top, column : column + wide]
            target[...] = pixels[first - row : last - row, : target.shape[1]]


class TiffStack:
    """The pages of one file. No file is held open, since a scan may have thousands."""

    def __init__(self, path: Path, label: str) -> None:
        self._path, self._label = path, label
        self._frames: list[_Plain | _Segmented] = []
        self._decoders: dict[int, Callable[..., Any]] = {}
        # These dialects make tifffile open other files, or guess at pages.
        plain: dict[str, Any] = {"is_ome": False, "is_lsm": False, "is_ndpi": False, "is_scanimage": False}
        with damage_reported(label), tifffile.TiffFile(path, **plain) as file:
            first = file.pages.first
            if first.dtype is None or first.dtype.kind not in "iuf":
                raise InputError(f"{label} does not hold plain numbers; save it as 16-bit or 32-bit grey.")
            self.dtype: np.dtype[Any] = first.dtype.newbyteorder("=")
            self.shape = (1, first.imagelength, first.imagewidth)
            self._add_pages(file)
            self.pixel_size = _pixel_size(file)
        self.shape = (len(self._frames), *self.shape[1:])
        limits.check_stack(label, self.shape, self.dtype.itemsize)
        strips = [frame.size[0] for frame in self._frames if isinstance(frame, _Segmented)]
        self.grain = (1, min(max(strips, default=1), self.shape[1]))

    def _add_pages(self, file: tifffile.TiffFile) -> None:
        limits.check_stack(self._label, self.shape, self.dtype.itemsize)
        for index, page in enumerate(file.pages):
            limits.check_stack(self._label, (max(index, len(self._frames), 1), 1, 1), 1)
            if not (index and page.aspage().is_reduced):
                self._add_page(file, page.aspage())
        # tifffile takes a link to a page past the end of the file for the end of the stack.
        file.filehandle.seek(file.pages.next_page_offset or 0)
        if struct.unpack(file.tiff.offsetformat, file.filehandle.read(file.tiff.offsetsize))[0]:
            raise EOFError(f"no page follows page {len(self._frames):,}")
        # Past 4 GB, ImageJ writes one header for all its images.
        count = int((file.imagej_metadata or {}).get("images", 1))
        if len(self._frames) == 1 and count > 1 and isinstance(only := self._frames.pop(), _Plain):
            self._add_plain(file, only.offset, only.stored, count)

    def _add_page(self, file: tifffile.TiffFile, page: tifffile.TiffPage) -> None:
        if (page.imagelength, page.imagewidth) != self.shape[1:] or page.dtype is None:
            raise InputError(f"{self._label} has pages of different sizes; save one kind of frame per file.")
        self.dtype = np.result_type(self.dtype, page.dtype)
        # tifffile itself saves a stack of three or four frames as the colour planes of one page.
        planes = page.samplesperpixel if file.is_shaped and page.planarconfig == 2 else 1
        if page.samplesperpixel != planes or page.imagedepth > 1:
            raise InputError(f"{self._label} is a colour or volume image; save grey frames, one a page.")
        places = np.array([page.dataoffsets, page.databytecounts], np.int64).T
        if not places.all() or places.sum(axis=1).max() > file.filehandle.size:
            raise EOFError(f"pixels of page {len(self._frames) + 1:,} are missing")
        if page.is_final:
            self._add_plain(file, page.dataoffsets[0], page.dtype.newbyteorder(file.byteorder), planes)
            return
        size = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
        limits.check_stack(self._label, (1, *size), 1)
        if page.hash not in self._decoders:
            self._decoders[page.hash] = page.decode
        self._frames += [
            _Segmented(part, size, self._decoders[page.hash]) for part in np.split(places, planes)
        ]

    def _add_plain(self, file: tifffile.TiffFile, offset: int, stored: np.dtype[Any], count: int) -> None:
        limits.check_stack(self._label, (count, *self.shape[1:]), stored.itemsize)
        size = math.prod(self.shape[1:]) * stored.itemsize
        if offset + count * size > file.filehandle.size:
            raise EOFError("pixels are missing")
        self._frames += [_Plain(offset + index * size, stored) for index in range(count)]

    def read(self, frames: slice, rows: slice) -> NDArray[Any]:
        wanted, lines = self._frames[frames], range(self.shape[1])[rows]
        block = np.empty((len(wanted), len(lines), self.shape[2]), self.dtype)
        if block.size:
            with damage_reported(self._label), self._path.open("rb") as file:
                for frame, into in zip(wanted, block, strict=True):
                    frame.read(file, lines.start, into)
        return block


def _pixel_size(file: tifffile.TiffFile) -> tuple[float, str] | None:
    """ImageJ's calibration. The standard resolution tags alone are nearly always a printer's default."""
    unit = str((file.imagej_metadata or {}).get("unit", "")).replace("\\u00B5", "µ")
    pixels, length = file.pages.first.tags.valueof("XResolution") or (0, 0)
    return (length / pixels, unit) if pixels and unit not in ("", "pixel", "pixels", "inch") else None


class _Unopened:
    """A file that is taken to be like another of its size, and is checked when it is read."""

    def __init__(self, path: Path, label: str, model: TiffStack) -> None:
        self._path, self._label, self._dtype = path, label, model.dtype
        self.shape, self.grain = model.shape, model.grain

    def read(self, frames: slice, rows: slice) -> NDArray[Any]:
        if not range(self.shape[0])[frames]:
            return np.empty((0, len(range(self.shape[1])[rows]), self.shape[2]), self._dtype)
        stack = TiffStack(self._path, self._label)
        if (stack.shape, stack.dtype) != (self.shape, self._dtype):
            raise InputError(
                f"{self._label} holds {stack.shape} of {stack.dtype}, unlike the {self.shape} of "
                f"{self._dtype} in the files before it; save all frames alike."
            )
        return stack.read(frames, rows)


def open_tiffs(paths: Sequence[Path], label: Callable[[Path], str]) -> list[TiffStack | _Unopened]:
    """A stack for each file, with frames of one size. A damaged file nearly always differs in length."""
    models: dict[int, TiffStack] = {}
    stacks: list[TiffStack | _Unopened] = []
    for path in paths:
        if (model := models.get(size := path.stat().st_size)) and model.shape[0] == 1:
            stacks.append(_Unopened(path, label(path), model))
            continue
        models[size] = stack = TiffStack(path, label(path))
        stacks.append(stack)
        if stack.shape[1:] != stacks[0].shape[1:]:
            raise InputError(
                f"{label(path)} has frames of {stack.shape[1:]} pixels, but {paths[0].name} of "
                f"{stacks[0].shape[1:]}; save all frames with the same cropping and binning."
            )
    return stacks
