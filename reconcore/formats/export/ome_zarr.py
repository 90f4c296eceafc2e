"""Multiscale OME-Zarr, in version 0.4, which napari and most other viewers read."""

import itertools
import math
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.abc.store import Store
from zarr.storage import LocalStore, ZipStore

from reconcore.arrays import Floats
from reconcore.errors import InputError
from reconcore.files import written_whole
from reconcore.formats.planes import grey_window
from reconcore.formats.volume import SPACE, Volume
from reconcore.progress import Progress

CHUNK = (16, 256, 256)
_COARSEST = 128
_COMPRESSOR = {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1}


def _shapes(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Each level is half the one before, down to a thumbnail."""
    shapes = [shape]
    while len(shapes) < 2 or max(shapes[-1]) > _COARSEST:
        shapes.append(tuple(-(-size // 2) for size in shapes[-1]))
    return shapes


def _halved(block: Floats) -> Floats:
    """The means of 2 × 2 × 2 voxels, or of those that there are at an odd edge."""
    for axis in range(3):
        lines = np.moveaxis(block, axis, 0)
        means = lines[::2].copy(order="K")
        pairs = means[: len(lines) // 2]
        pairs += lines[1::2]
        pairs /= 2
        block = np.moveaxis(means, 0, axis)
    return block


def _metadata(volume: Volume, shapes: list[tuple[int, ...]]) -> dict[str, Any]:
    names, lead = volume.channel_names, int(bool(volume.channel_names))
    unit = {"unit": "micrometer"} if volume.voxel_size_um else {}
    axes = [{"name": "c", "type": "channel"}] * lead + [{"name": a, "type": "space"} | unit for a in SPACE]
    finest = scale = np.array(volume.voxel_size_um or (1.0, 1.0, 1.0))
    datasets = []
    for level, shape in enumerate(shapes):
        transformations = [
            {"type": "scale", "scale": [1.0] * lead + scale.tolist()},
            {"type": "translation", "translation": [0.0] * lead + ((scale - finest) / 2).tolist()},
        ]
        datasets.append({"path": str(level), "coordinateTransformations": transformations})
        scale = scale * np.minimum(shape, 2)
    channels, middle = [], slice(volume.shape[0] // 2, volume.shape[0] // 2 + 1)
    for channel, name in enumerate(names or [volume.array.units]):
        plane = volume.block(channel, middle, slice(None), slice(None))
        start, end = grey_window(plane)
        window = {"start": start, "end": end, "min": float(plane.min()), "max": max(float(plane.max()), end)}
        channels.append({"label": name, "color": "FFFFFF", "active": True, "window": window})
    return {
        "multiscales": [
            {"version": "0.4", "name": "reconstruction", "type": "mean", "axes": axes, "datasets": datasets}
        ],
        "omero": {"channels": channels, "rdefs": {"model": "greyscale", "defaultZ": middle.start}},
    }


class _Pyramid:
    """Fills the levels depth first, so that each voxel is read once and few chunks are in memory."""

    def __init__(self, volume: Volume, levels: list[Any], progress: Progress) -> None:
        self._volume, self._levels, self._progress = volume, levels, progress
        self._done = 0

    def fill(self, channel: int, level: int, corner: tuple[int, ...]) -> Floats:
        """Write and return the chunk that starts at `corner`, after all finer ones beneath it."""
        array = self._levels[level]
        box = [slice(c, min(c + n, size)) for c, n, size in zip(corner, CHUNK, array.shape[-3:], strict=True)]
        if level == 0:
            block = self._volume.block(channel, *box)
            self._done += block.size
            self._progress.update(self._done / math.prod(array.shape))
        else:
            block = np.empty([axis.stop - axis.start for axis in box], np.float32)
            halves = [range(0, size, n // 2) for size, n in zip(block.shape, CHUNK, strict=True)]
            for offset in itertools.product(*halves):
                finer = tuple(2 * (c + o) for c, o in zip(corner, offset, strict=True))
                part = _halved(self.fill(channel, level - 1, finer))
                block[tuple(slice(o, o + n) for o, n in zip(offset, part.shape, strict=True))] = part
        array[(channel, *box)[-array.ndim :]] = block
        return block


@contextmanager
def _store(output: Path) -> Iterator[Store]:
    if output.suffix.lower() != ".zarr":
        with written_whole(output) as draft, closing(ZipStore(draft, mode="w")) as store:
            yield store
        return
    is_zarr = (output / ".zgroup").exists() or (output / "zarr.json").exists()
    if output.exists() and not is_zarr and (output.is_file() or any(output.iterdir())):
        raise InputError(f"{output.name} exists and is not a Zarr folder; remove it, or choose another name.")
    output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=output.parent) as scratch:
        yield LocalStore(Path(scratch) / "new")
        if output.exists():
            output.rename(Path(scratch) / "old")
        (Path(scratch) / "new").rename(output)


def write(volume: Volume, provenance: dict[str, Any], output: Path, progress: Progress) -> None:
    shapes, lead = _shapes(volume.shape), (volume.channels,) if volume.channel_names else ()
    own = {"beamloop": {"units": volume.array.units, "provenance": provenance}}
    with _store(output) as store:
        group = zarr.create_group(store, zarr_format=2, attributes=_metadata(volume, shapes) | own)
        levels = [
            group.create_array(
                str(level),
                shape=lead + shape,
                chunks=(1,) * len(lead) + tuple(map(min, CHUNK, shape)),
                dtype="<f4",
                compressors=_COMPRESSOR,  # type: ignore[arg-type]
                chunk_key_encoding={"name": "v2", "separator": "/"},
                config={"write_empty_chunks": True},
            )
            for level, shape in enumerate(shapes)
        ]
        pyramid = _Pyramid(volume, levels, progress)
        corners = [range(0, size, n) for size, n in zip(shapes[-1], CHUNK, strict=True)]
        for channel, *corner in itertools.product(range(volume.channels), *corners):
            pyramid.fill(channel, len(levels) - 1, tuple(corner))
