"""The result file: HDF5 with NeXus conventions, and the provenance inside."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from reconcore.arrays import Floats
from reconcore.contract import Array, Part, Plan
from reconcore.errors import InputError
from reconcore.formats.bricks import BRICK, Bricks, create_bricked
from reconcore.formats.messages import damage_reported, listed, shown

# Raised when a reader of the previous version would misread a file. Every earlier version stays readable.
FORMAT_VERSION = 1


def _group(parent: h5py.Group, name: str, nx_class: str) -> h5py.Group:
    group = parent.create_group(name)
    group.attrs["NX_class"] = nx_class
    return group


def _declare(entry: h5py.Group, name: str, array: Array) -> h5py.Dataset:
    group = _group(entry, name, "NXdata")
    data = create_bricked(group, "data", array.shape, array.axes)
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


class ResultWriter:
    """Lays out a result. Each part is then `put`, in any order, and `finish` adds the provenance."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self._path, self._plan = path, plan
        self._blank = {name: set(range(array.shape[array.split])) for name, array in plan.arrays.items()}
        with h5py.File(path, "w", locking=False) as file:
            file.attrs.update(default="entry", creator="beamloop", format_version=FORMAT_VERSION)
            entry = _group(file, "entry", "NXentry")
            entry.attrs["default"] = "data"
            self._arrays = {
                name: Bricks(_declare(entry, name, array), array.split) for name, array in plan.arrays.items()
            }

    def put(self, part: Part, arrays: Mapping[str, Any]) -> None:
        """Write a part's arrays. A job's only part holds every array whole, whatever its length."""
        with self._path.open("r+b") as file:
            for name, array in self._plan.arrays.items():
                alone = len(self._plan.parts) == 1
                start, stop = (0, array.shape[array.split]) if alone else (part.start, part.stop)
                self._arrays[name].write(file, start, stop, arrays[name])
                self._blank[name].difference_update(range(start, stop))

    def finish(self, provenance: Mapping[str, Any]) -> None:
        # What was never written would read as zeros.
        for name, blank in self._blank.items():
            if blank:
                raise ValueError(f"No part gave plane {min(blank)} of {name}.")
        with h5py.File(self._path, "r+", locking=False) as file:
            process = _group(file["entry"], "reconstruction", "NXprocess")
            process["program"] = "beamloop"
            process["version"] = provenance["software"]["beamloop"]
            process["date"] = provenance["started"]
            process["provenance"] = json.dumps(provenance, allow_nan=False)


@contextmanager
def open_result(path: Path) -> Iterator[h5py.File]:
    """Refuses a file that is no result, or has a newer format."""
    with h5py.File(path, "r", locking=False) as file:
        name, version = shown(path.name), file.attrs.get("format_version")
        if str(file.attrs.get("creator")) != "beamloop" or not isinstance(version, np.integer):
            raise InputError(f"{name} is not a result of beamloop.")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{name} is from a newer beamloop (result format {version}, and this one reads up to "
                f"{FORMAT_VERSION}); upgrade this one."
            )
        yield file


def read_provenance(path: Path) -> dict[str, Any]:
    with damage_reported(shown(path.name)), open_result(path) as file:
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
    names = [name for name, group in file["entry"].items() if group.attrs.get("NX_class") == "NXdata"]
    return {name: _declared(file["entry"][name]) for name in sorted(names, key=lambda name: name != "data")}


def find_array(file: h5py.File, name: str) -> tuple[h5py.Group, Array]:
    """The group of an open result that holds the array `name`, and its description."""
    if name not in (arrays := read_arrays(file)):
        raise InputError(
            f"The result has no array called {shown(name)!r}; choose from {listed(arrays, 20)}.", "array"
        )
    return file["entry"][name], arrays[name]


def read_array(path: Path, name: str) -> Floats:
    with damage_reported(shown(path.name)), open_result(path) as file:
        return find_array(file, name)[0]["data"][()]
