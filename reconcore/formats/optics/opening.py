"""The HDF5 layout of optical data: /optics/data (measurement, z, y, x), with its facts as attributes."""

import math
import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from reconcore.arrays import Doubles
from reconcore.errors import InputError
from reconcore.formats.hdf5.datasets import open_numbers, values
from reconcore.formats.hdf5.tree import Files, Node, as_text
from reconcore.formats.messages import counted, damage_reported, listed
from reconcore.formats.optics.facts import FACES, MOST_MEASUREMENTS, OpticsFacts
from reconcore.formats.reading import Reading
from reconcore.source import Source

MOST_VALUES = 2**23
LONGEST_AXIS = 4096
# Mean free paths across the sample. The longest photon paths grow with its square.
MOST_SCATTERING = 3000


@dataclass(frozen=True)
class Recording:
    """`data` is (measurement, z, y, x), and `mu_s` (z, y, x) in 1/cm. QPAT has no `detectors`."""

    name: str
    modality: str
    data: Doubles
    mu_s: Doubles
    g: float
    voxel_size_mm: tuple[float, ...]
    sources: list[str]
    detectors: list[str]
    origins: dict[str, str]
    warnings: list[str]
    files: list[Path]

    @property
    def facts(self) -> dict[str, Any]:
        """Under the names of `OpticsFacts`. A scattering map has no single value."""
        known = {"modality": self.modality, "voxel_size_mm": list(self.voxel_size_mm), "g": self.g}
        known |= {"sources": self.sources} | ({"detectors": self.detectors} if self.detectors else {})
        return known | ({} if np.ptp(self.mu_s) else {"mu_s_per_cm": float(self.mu_s.flat[0])})


def _groups(reading: Reading) -> list[Node]:
    files = Files(reading)
    groups = [files.open(path).find("optics") for path in reading.first_hdf5_files()]
    return [
        group
        for group in groups
        if group and group.is_group and ("modality" in group.item.attrs or "data" in group.names())
    ]


def holds_recording(source: Source) -> bool:
    try:
        with ExitStack() as exits, damage_reported(source.name):
            return bool(_groups(Reading(source, exits)))
    except (InputError, OSError):
        return False


def _place(flags: Any) -> list[int]:
    return [int(index) for index in np.unravel_index(np.argmax(flags), flags.shape)]


def _numbers(node: Node) -> Doubles:
    array = open_numbers(node)
    if math.prod(array.shape) > MOST_VALUES or max(array.shape, default=1) > LONGEST_AXIS:
        raise InputError(
            f"{node.label} has shape {array.shape}, and the limit is {MOST_VALUES:,} values and "
            f"{LONGEST_AXIS:,} along an axis; crop or bin it."
        )
    if 0 in array.shape or array.unwritten().any():
        raise InputError(f"{node.label} is empty or was never fully written; save it again.")
    found = np.asarray(array.read(tuple(slice(0, size) for size in array.shape)), np.float64)
    if (bad := ~(np.abs(found) < 1e30)).any():
        raise InputError(
            f"{node.label} has {counted(int(bad.sum()), 'NaN or infinite value')}, the first at "
            f"{_place(bad)}; replace or crop them."
        )
    return found


def _data(group: Node) -> Doubles:
    if (node := group.get("data")) is None:
        raise InputError(f"{group.label} has no dataset data; save the measurements under that name.")
    data = _numbers(node)
    if data.ndim != 4 or len(data) > MOST_MEASUREMENTS:
        raise InputError(
            f"{node.label} has shape {data.shape}; save it as (measurement, z, y, x) with at most "
            f"{MOST_MEASUREMENTS} measurements, and a slab of n layers as (1, n, 1, 1)."
        )
    return data


def _stated(group: Node, name: str, shape: tuple[int, ...]) -> Any:
    """A fact as plain Python, from an attribute or a dataset of its name; None if there is neither."""
    if name in group.item.attrs:
        stored = np.asarray(group.item.attrs[name])
    elif node := group.get(name):
        stored = values(node)
    else:
        return None
    items = stored.ravel()[: 2 * MOST_MEASUREMENTS].tolist()
    if stored.dtype.kind not in "iufb":
        text = " ".join(map(as_text, items)).lower().replace("−", "-").replace("–", "-")
        # A comma between digits may be a decimal comma, so it stays and is refused.
        items = re.sub(r"(?<!\d),|,(?!\d)|[][;'\"]", " ", text).split()
    if name == "voxel_size_mm" and len(items) in (1, 3):
        sizes = items * (3 // len(items))
        # The size along an infinite axis means nothing, so 0 or infinity may stand there.
        finite = next((size for size, count in zip(sizes, shape, strict=True) if count > 1), 1)
        return [finite if n == 1 and s in (0, math.inf) else s for s, n in zip(sizes, shape, strict=True)]
    return items[0] if len(items) == 1 and name not in ("sources", "detectors") else items or None


def _scattering_map(node: Node, shape: tuple[int, ...]) -> Doubles:
    mu_s = _numbers(node)
    if mu_s.size > 1 and mu_s.squeeze().shape != tuple(size for size in shape if size > 1):
        raise InputError(f"{node.label} has shape {mu_s.shape}, but the grid is {shape}; make them agree.")
    mu_s = mu_s.reshape(shape) if mu_s.size > 1 else np.full(shape, mu_s.item())
    if mu_s.min() < 0:
        raise InputError(f"{node.label} has negative scattering, first at {_place(mu_s < 0)}; correct it.")
    return mu_s


def _fact(reading: Reading, group: Node, given: OpticsFacts, name: str, shape: tuple[int, ...]) -> Any:
    if (value := getattr(given, name)) is not None:
        reading.origins[name] = f"the parameter {name}"
        return value
    if (stated := _stated(group, name, shape)) is None:
        needs = ", which UMOT needs" if name == "detectors" else ""
        raise InputError(f"{group.label} has no {name}{needs}; add that attribute, or give {name}.", name)
    reading.origins[name] = f"{name} of /optics"
    try:
        return getattr(OpticsFacts.parse({name: stated}), name)
    except InputError as error:
        cause = str(error).rpartition(f"{name}: ")[2].removeprefix("Bad parameters: ").rstrip(".")
        shown = listed(stated if isinstance(stated, list) else [stated], 8)
        raise InputError(
            f"{group.label} has {name} = {shown} ({cause}); correct it, or give {name}.", name
        ) from None


def _faces(reading: Reading, group: Node, given: OpticsFacts, name: str, shape: tuple[int, ...]) -> list[str]:
    faces: list[str] = _fact(reading, group, given, name, shape[1:])
    if len(faces) != shape[0]:
        raise InputError(
            f"{reading.source.name} has {counted(shape[0], 'measurement')} but {counted(len(faces), 'face')} "
            f"in {name}; give one face for each measurement.",
            name,
        )
    for face in faces:
        if shape[1 + FACES.index(face) // 2] == 1:
            raise InputError(
                f"{reading.source.name} has no face {face}, since its {face[0]} axis has length 1 and is "
                f"infinite; correct {name} or the order of the axes.",
                name,
            )
    return faces


def _read(reading: Reading, group: Node, given: OpticsFacts) -> Recording:
    name, data = reading.source.name, _data(group)
    reading.note_file(group.path)
    shape = data.shape[1:]
    modality, g, sizes = (
        _fact(reading, group, given, fact, shape) for fact in ("modality", "g", "voxel_size_mm")
    )
    sources = _faces(reading, group, given, "sources", data.shape)
    detectors = _faces(reading, group, given, "detectors", data.shape) if modality == "umot" else []
    if given.mu_s_per_cm is None and (node := group.get("mu_s_per_cm")):
        mu_s, reading.origins["mu_s_per_cm"] = _scattering_map(node, shape), "/optics/mu_s_per_cm"
        if "mu_s_per_cm" in group.item.attrs:
            reading.warn("mu_s_per_cm is both an attribute and a dataset; the dataset was used.")
    else:
        mu_s = np.full(shape, _fact(reading, group, given, "mu_s_per_cm", shape))
    paths = max(mu_s.sum(axis).max() * sizes[axis] / 10 for axis in range(3) if shape[axis] > 1)
    if paths > MOST_SCATTERING:
        raise InputError(
            f"{name} is {paths:,.0f} scattering lengths across, and the limit is {MOST_SCATTERING:,}; "
            "check the units of mu_s_per_cm and voxel_size_mm.",
            "mu_s_per_cm",
            "voxel_size_mm",
        )
    notes = (reading.origins, reading.warnings, list(reading.files))
    return Recording(name, modality, data, mu_s, g, sizes, sources, detectors, *notes)


def read_recording(source: Source, given: OpticsFacts) -> Recording:
    """All of an unpacked input, with the facts `given` in place of its own."""
    with ExitStack() as exits, damage_reported(source.name):
        reading = Reading(source, exits)
        groups = _groups(reading)
        if len(groups) != 1:
            raise InputError(f"{source.name} holds {len(groups)} files with a group /optics; give just one.")
        return _read(reading, groups[0], given)
