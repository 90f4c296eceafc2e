"""How many times a compressed scan is read on its way through the whole pipeline, and how fast.

python benchmarks/reading.py [--views 360] [--rows 256] [--columns 512] [--slab 16]
"""

import argparse
import io
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import h5py
import hdf5plugin
import numpy as np

from reconcore import pipeline, threads
from reconcore.ct.simulator import Options, simulated
from reconcore.formats.ct.facts import ScanFacts
from reconcore.formats.ct.opening import open_scan
from reconcore.source import Source

# The frames in a chunk, and the filters.
STORAGE: dict[str, tuple[int, Any]] = {
    "uncompressed": (1, {}),
    "gzip": (1, {"compression": "gzip", "shuffle": True}),
    "bitshuffle LZ4": (1, hdf5plugin.Bitshuffle()),
    "Blosc": (1, hdf5plugin.Blosc()),
    "gzip, 8 frames a chunk": (8, {"compression": "gzip", "shuffle": True}),
}


def save(path: Path, scan: Any, storage: str) -> None:
    """As NXtomo, where the darks and flats come first in the same stack."""
    parts = [scan.darks[:3], scan.flats[:10], scan.projections]
    frames, (depth, filters) = np.concatenate(parts), STORAGE[storage]
    with h5py.File(path, "w") as file:
        file["entry/definition"] = "NXtomo"
        detector = file.create_group("entry/instrument/detector")
        detector.create_dataset("data", data=frames, chunks=(depth, *frames.shape[1:]), **filters)
        detector["image_key"] = np.repeat([2, 1, 0], [len(part) for part in parts])
        file["entry/sample/rotation_angle"] = scan.angles_deg


@contextmanager
def counting(path: Path) -> Iterator[list[int]]:
    """Yield a list that grows by the size of each read that the HDF5 library makes of one file."""
    sizes: list[int] = []

    class Counted(io.FileIO):
        def readinto(self, buffer: Any) -> int:
            sizes.append(size := super().readinto(buffer))
            return size

    class File(h5py.File):
        def __init__(self, name: Any, *arguments: Any, **options: Any) -> None:
            super().__init__(Counted(name) if str(name) == str(path) else name, *arguments, **options)

    with mock.patch("h5py.File", File):
        yield sizes


def passes(path: Path, slab: int) -> tuple[float, int]:
    """The bytes read in an `fbp` job over the file's size, and the number of the job's slabs.

    The checksum for the provenance is not counted: it decodes nothing, and is kept for later jobs.
    """
    request = pipeline.Request(Source(path, path.name, path.parent / "cache"), "fbp", {"slab_slices": slab})
    with counting(path) as sizes:
        provenance = pipeline.reconstruct(request, path.with_name("volume.h5"))
    return sum(sizes) / path.stat().st_size, len(provenance["parts"])


def speeds(path: Path) -> tuple[float, float]:
    """MB/s of pixels with every core reading blocks of whole frames: by our reader, and by h5py."""

    def speed(read: Any, count: int) -> float:
        start = time.perf_counter()
        size = sum(threads.each(lambda first: read(slice(first, first + 16)).nbytes, range(0, count, 16)))
        return size / (time.perf_counter() - start) / 1e6

    with open_scan(Source(path, path.name, path.parent), ScanFacts()) as scan:
        count = scan.projections.shape[0]
        ours = max(speed(lambda frames: scan.projections.read(frames, slice(None)), count) for _ in range(2))
    with h5py.File(path) as file:
        data = file["entry/instrument/detector/data"]
        return ours, max(speed(data.__getitem__, len(data)) for _ in range(2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("views", 360), ("rows", 256), ("columns", 512), ("slab", 16)):
        parser.add_argument(f"--{name}", type=int, default=default)
    size = parser.parse_args()
    scan = simulated(Options(width=size.columns, slices=size.rows, views=size.views, truth=False))
    print(f"{scan.projections.shape} {scan.projections.dtype}, on {threads.cores()} cores")
    print(f"{'storage':24}{'slabs':>6}{'passes':>8}{'MB/s':>8}{'h5py MB/s':>11}")
    with tempfile.TemporaryDirectory() as folder:
        for storage in STORAGE:
            save(path := Path(folder) / "scan.nx", scan, storage)
            (times, slabs), (ours, plain) = passes(path, size.slab), speeds(path)
            print(f"{storage:24}{slabs:6}{times:8.2f}{ours:8.0f}{plain:11.0f}")


if __name__ == "__main__":
    main()
