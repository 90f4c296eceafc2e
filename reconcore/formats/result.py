"""The result file: HDF5 with NeXus conventions, and the provenance inside."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from reconcore.contract import Array, Plan
from reconcore.errors import InputError
from reconcore.formats.messages import damage_reported, shown
from reconcore.progress import Progress

# Raised when a reader of the previous version would misread a file. Every earlier version stays readable.
FORMAT_VERSION = 1
# Bricks, so that a plane along any axis touches a small share of the file.
BRICK = {"z": 16, "y": 64, "x": 64}


def _group(parent: h5py.Group, name: str, nx_class: str) -> h5py.Group:
    group = parent.create_group(name)
    group.attrs["NX_class"] = nx_class
    return group


def _declare(entry: h5py.Group, name: str, array: Array) -> h5py.Dataset:
    group = _group(entry, name, "NXdata")
    # Bricks of equal size that just cover each axis: HDF5 stores a partly filled one in full.
    bricks = [-(-size // BRICK.get(axis, size)) for axis, size in zip(array.axes, array.shape, strict=True)]
    chunks = tuple(-(-size // count) for size, count in zip(array.shape, bricks, strict=True))
    data = group.create_dataset("data", array.shape, np.float32, chunks=chunks, fill_time="never")
    data.attrs["units"] = array.units
    if len(array.shape) > 2:
        data.attrs["interpretation"] = "image"
    for dimension, axis in zip(data.dims, array.axes, strict=True):
        dimension.label = axis
    if array.voxel_size_um is not None:
        data.attrs["voxel_size_um"] = array.voxel_size_um
        spatial = [(axis, size) for axis, size in zip(array.axes, array.shape, strict=True) if axis in BRICK]
        for (axis, size), step in zip(spatial, array.voxel_size_um, strict=True):
            group[axis] = np.arange(size) * step
            group[axis].attrs["units"] = "um"
    for axis, labels in array.labels.items():
        group[axis] = labels
    if array.affine is not None:
        group.attrs["affine"] = array.affine
    group.attrs["signal"] = "data"
    plottable = {axis for axis in array.axes if axis in group and group[axis].dtype.kind == "f"}
    group.attrs["axes"] = [axis if axis in plottable else "." for axis in array.axes]
    for axis in plottable:
        group.attrs[f"{axis}_indices"] = array.axes.index(axis)
    return data


def _fill(
    data: h5py.Dataset, name: str, plan: Plan, parts: Sequence[Path], progress: Progress, use_up: bool
) -> None:
    """Copy the parts one layer of bricks at a time, so that each brick is written once, whole."""
    split = plan.arrays[name].split
    length, depth = data.shape[split], data.chunks[split]
    ranges = [(part.start, part.stop) for part in plan.parts] if len(parts) > 1 else [(0, length)]

    def along(start: int, stop: int) -> tuple[slice, ...]:
        return (slice(None),) * split + (slice(start, stop),)

    layer = np.empty((*data.shape[:split], depth, *data.shape[split + 1 :]), np.float32)
    for top in range(0, length, depth):
        bottom = min(top + depth, length)
        for path, (start, stop) in zip(parts, ranges, strict=True):
            if (first := max(start, top)) < (last := min(stop, bottom)):
                with h5py.File(path, "r", locking=False) as file:
                    file[name].read_direct(
                        layer, along(first - start, last - start), along(first - top, last - top)
                    )
                if use_up and last == stop:
                    path.unlink()
        data[along(top, bottom)] = layer[along(0, bottom - top)]
        progress.update(bottom / length)


def write_result(
    path: Path,
    plan: Plan,
    parts: Sequence[Path],
    provenance: Callable[[], dict[str, Any]],
    progress: Progress,
    use_up: bool = False,
) -> None:
    """Join the files `parts` into a result. `provenance` is called last, so that it can time the writing.

    With `use_up`, each part is deleted once it has been copied, so that the volume is never held twice.
    """
    with h5py.File(path, "w", locking=False) as file:
        file.attrs.update(default="entry", creator="beamloop", format_version=FORMAT_VERSION)
        entry = _group(file, "entry", "NXentry")
        entry.attrs["default"] = "data"
        for name in sorted(plan.arrays, key=lambda name: name == "data"):
            data, main = _declare(entry, name, plan.arrays[name]), name == "data"
            _fill(data, name, plan, parts, progress.span(0, main), use_up and main)
        document = provenance()
        process = _group(entry, "reconstruction", "NXprocess")
        process["program"] = "beamloop"
        process["version"] = document["software"]["beamloop"]
        process["date"] = document["started"]
        process["provenance"] = json.dumps(document, allow_nan=False)


def _check_version(file: h5py.File) -> None:
    name, version = shown(Path(file.filename).name), file.attrs.get("format_version")
    if str(file.attrs.get("creator")) != "beamloop" or not isinstance(version, np.integer):
        raise InputError(f"{name} is not a result of beamloop.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} is from a newer beamloop (result format {version}, and this one reads up to "
            f"{FORMAT_VERSION}); upgrade this one."
        )


@contextmanager
def open_result(path: Path) -> Iterator[h5py.File]:
    """Refuses a file that is damaged, is no result, or has a newer format."""
    with damage_reported(shown(path.name)), h5py.File(path, "r", locking=False) as file:
        _check_version(file)
        yield file


def read_provenance(path: Path) -> dict[str, Any]:
    with open_result(path) as file:
        return json.loads(file["entry/reconstruction/provenance"][()])


def _declared(group: h5py.Group) -> Array:
    data = group["data"]
    axes = tuple(dimension.label for dimension in data.dims)
    sizes = data.attrs.get("voxel_size_um")
    labelled = {axis: group[axis] for axis in axes if axis in group and (axis not in BRICK or sizes is None)}
    return Array(
        shape=data.shape,
        axes=axes,
        units=data.attrs["units"],
        voxel_size_um=None if sizes is None else tuple(sizes),
        affine=group.attrs["affine"].tolist() if "affine" in group.attrs else None,
        labels={
            axis: (labels.asstr() if labels.dtype.kind == "O" else labels)[()].tolist()
            for axis, labels in labelled.items()
        },
    )


def read_arrays(file: h5py.File) -> dict[str, Array]:
    """What an open result holds, with the main array first."""
    _check_version(file)
    names = [name for name, group in file["entry"].items() if group.attrs.get("NX_class") == "NXdata"]
    return {name: _declared(file["entry"][name]) for name in sorted(names, key=lambda name: name != "data")}
