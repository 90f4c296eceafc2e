"""A dataset from the plain HDF5 layout: direct planes under /pet."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from reconcore.arrays import Floats
from reconcore.errors import InputError
from reconcore.formats.hdf5.datasets import Frames
from reconcore.formats.hdf5.tree import Files, Node
from reconcore.formats.image import scaled
from reconcore.formats.messages import shown
from reconcore.formats.reading import Reading
from reconcore.formats.text import as_number
from reconcore.pet.dataset import NONE, Dataset, Sinograms, check_grid, check_sinogram
from reconcore.pet.geometry import Grid, Scanner
from reconcore.pet.parameters import LONGEST_MM, SHORTEST_MM, PetFacts

BLOCK_BINS = 2**24
MEMBERS = ("prompts", "background", "multiplicative", "anatomy")


def _length(group: Node, name: str, facts: PetFacts) -> float | None:
    origins = group.files.reading.origins
    if given := getattr(facts, name):
        origins[name] = f"the parameter {name}"
        return float(given)
    if not (text := group.attribute(name)):
        return None
    value = as_number(text)
    if value is None or not SHORTEST_MM <= value <= LONGEST_MM or np.unique(group.item.attrs[name]).size > 1:
        stated = shown(group.item.attrs[name], 40)
        raise InputError(
            f"{group.label} has {name} = {stated}, which is not one length in mm; give {name}.", name
        )
    origins[name] = f"an attribute of {group.name}"
    return value


def _sinograms(node: Node, frames: Frames) -> Sinograms:
    planes, views, bins = frames.shape
    step = max(BLOCK_BINS // (views * bins), 1)
    if frames.unwritten().any():
        node.files.reading.warn(f"Parts of {node.label} were never written, and read as its fill value.")

    def blocks() -> Iterator[Floats]:
        for start in range(0, planes, step):
            yield scaled(frames.read(slice(start, start + step), slice(None)), 1, 0)

    return Sinograms(node.label, blocks)


def _grid(
    group: Node,
    shape: tuple[int, ...],
    bin_size: float,
    anatomy: Frames | None,
    facts: PetFacts,
    width: float | None,
) -> Grid:
    warn = group.files.reading.warn
    side, spacing = (_length(group, name, facts) for name in ("voxel_size_mm", "plane_spacing_mm"))
    if side is None and anatomy:
        warn(f"{group.label} has no voxel_size_mm, so the anatomy's voxels were taken to be a bin wide.")
    side = side or bin_size
    if spacing is None and shape[0] > 1:
        warn(f"{group.label} has no plane_spacing_mm, so the voxels were taken to be cubes.")
    if anatomy and width:
        warn("The parameter field_of_view_mm was ignored, since /pet/anatomy sets the grid.")
    columns = max(round((width or shape[2] * bin_size) / side), 1)
    return Grid(anatomy.shape if anatomy else (shape[0], columns, columns), spacing or side, side)


def open_plain(reading: Reading, path: Path, facts: PetFacts, width: float | None) -> Dataset:
    root = Files(reading).open(path)
    reading.note_file(path)
    if (group := root.get("pet")) is None or (counted := group.get("prompts")) is None:
        raise InputError(
            f"{root.file_label} has no /pet/prompts; save the counts there as (plane, view, bin)."
        )
    for name in set(group.names()) - set(MEMBERS):
        reading.warn(f"/pet/{shown(name)} was ignored; the known names are {', '.join(MEMBERS)}.")
    if counted.is_dataset and len(counted.item.shape or ()) not in (2, 3):
        raise InputError(f"{counted.label} has shape {counted.item.shape}; save it as (plane, view, bin).")
    prompts = Frames(counted)
    check_sinogram(counted.label, shape := prompts.shape)
    if (bin_size := _length(group, "bin_size_mm", facts)) is None:
        raise InputError(
            f"{group.label} has no attribute bin_size_mm; add it, or give bin_size_mm.", "bin_size_mm"
        )
    # Another file's anatomy is resampled onto the grid that /pet/anatomy sets.
    stored = group.get("anatomy")
    anatomy = Frames(stored) if stored else None
    if stored and anatomy and (anatomy.shape[0] != shape[0] or not math.prod(anatomy.shape)):
        raise InputError(
            f"{stored.label} has shape {anatomy.shape}, but the prompts have {shape[0]:,} planes; "
            "save it as (z, y, x) with one plane for each."
        )
    grid = _grid(group, shape, bin_size, anatomy, facts, width)
    check_grid(group.label, grid)
    scanner = Scanner.of_planes(shape, bin_size, grid.plane_spacing)
    dataset = Dataset(reading, "HDF5 /pet", scanner, grid, _sinograms(counted, prompts))
    dataset.facts = {"bin_size_mm": bin_size, "plane_spacing_mm": grid.plane_spacing}
    for role in ("background", "multiplicative"):
        if (name := getattr(facts, role)) and name.lower() != NONE:
            raise InputError(
                f"{role} names a file only beside Interfile prompts; save it as /pet/{role}.", role
            )
        if name is None and (node := group.get(role)):
            if node.is_dataset and (1, *(node.item.shape or ()))[-3:] != shape:
                raise InputError(
                    f"{node.label} has shape {node.item.shape}, but the prompts have {shape}; match them."
                )
            setattr(dataset, role, _sinograms(node, Frames(node)))
            dataset.facts[role] = node.name
    if anatomy and facts.anatomy is None:
        dataset.anatomy = lambda: scaled(anatomy.read(slice(None), slice(None)), 1, 0)
        dataset.facts["anatomy"] = "/pet/anatomy"
    return dataset
