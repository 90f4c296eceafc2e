"""APS MAPS and XRF-Maps files, one raster for each angle, in the version 9 layout or the newer one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Doubles, Floats
from reconcore.errors import InputError
from reconcore.formats.hdf5.arrays import Array
from reconcore.formats.hdf5.datasets import number, numbers
from reconcore.formats.hdf5.tree import Node
from reconcore.formats.messages import listed
from reconcore.formats.reading import Reading
from reconcore.formats.xrf.facts import TomogramFacts
from reconcore.formats.xrf.tomogram import Plane, Tomogram, block, names_in, numeric
from reconcore.formats.xrf.variables import THETA, Variable, beam_energy, read_variables, rotation

Rows = Callable[[slice], Floats]

# For each sort of map: its group in the newer layout, and its datasets in version 9.
_MAPS = {"fitted": ("Fitted", "XRF_fits"), "nnls": ("NNLS", "XRF_roi_plus"), "roi": ("ROI", "XRF_roi")}


@dataclass
class Raster:
    """One file. `sort` says which maps were read, or that the spectra were."""

    group: Node
    sort: str
    shape: tuple[int, ...]
    maps: dict[str, Rows] = field(default_factory=dict)
    spectra: Rows | None = None
    energies_kev: Doubles | None = None

    def step_um(self, axis: str) -> float | None:
        node = self.group.find(f"Scan/{axis}_axis", f"{axis}_axis")
        steps = np.abs(np.diff(numbers(node))) if node else np.empty(0)
        steps = steps[np.isfinite(steps) & (steps > 0)]
        return float(f"{1000 * np.median(steps):.5g}") if steps.size else None

    def scalers(self) -> dict[str, Rows]:
        for data, names in (("Scalers/Values", "Scalers/Names"), ("scalers", "scaler_names")):
            if named := _named(self.group, data, names):
                if named[0].shape[1:] != self.shape:
                    raise InputError(
                        f"{self.group.file_label} has scalers and maps of different sizes; fit it again."
                    )
                return {name.lower(): rows for name, rows in named[1].items()}
        return {}


def _named(group: Node, data: str, names: str) -> tuple[Array, dict[str, Rows]] | None:
    if not ((node := group.get(data)) and (labels := group.get(names))):
        return None
    array, found = numeric(node, "channel", "y", "x"), names_in(labels)
    if len(found) != array.shape[0]:
        raise InputError(
            f"{node.label} has {array.shape[0]:,} maps but {len(found):,} names; fit the file again."
        )
    return array, {name: partial(block, array, index) for index, name in enumerate(found)}


def _spectra(group: Node) -> Raster | None:
    node = group.get("Spectra/mca_arr") or group.get("mca_arr")
    energy = group.find("Spectra/Energy", "energy")
    if not (node and energy):
        return None
    array, energies = numeric(node, "energy", "y", "x"), numbers(energy)
    bins = min(array.shape[0], len(energies))
    live: Rows | None = None
    if times := group.find("Spectra/Elapsed_Livetime"):
        live = partial(block, numeric(times, "y", "x"))
    raster = Raster(group, "spectra", array.shape[1:], energies_kev=energies[:bins])
    live = live or raster.scalers().get("elt1")

    def read(rows: slice) -> Floats:
        counts: NDArray[Any] = np.moveaxis(block(array, slice(bins), rows), 0, -1)
        # The chambers read rates, and so must the spectra.
        return (
            counts
            if live is None
            else counts / np.where((seconds := live(rows)) > 0, seconds, np.nan)[..., None]
        )

    raster.spectra = read
    return raster


def _raster(root: Node, wanted: str | None) -> Raster:
    group = root.get("MAPS") or root
    for sort, (new, old) in _MAPS.items():
        if wanted in (None, sort):
            analysed = f"XRF_Analyzed/{new}"
            named = _named(group, f"{analysed}/Counts_Per_Sec", f"{analysed}/Channel_Names")
            named = named or _named(group, old, "channel_names")
            # MAPS fills the maps that it has not computed with zeros.
            if named and (
                wanted or any(np.nan_to_num(rows(slice(None))).any() for rows in named[1].values())
            ):
                return Raster(group, sort, named[0].shape[1:], named[1])
    if wanted in (None, "spectra") and (raster := _spectra(group)):
        return raster
    what = {None: "element maps or spectra", "spectra": "spectra"}.get(wanted, f"{wanted} maps")
    raise InputError(
        f"{root.file_label} holds no {what}; fit it as the other files, or choose other maps.", "maps"
    )


def _plane(rasters: list[Raster], readers: list[Rows], shape: tuple[int, int]) -> Plane:
    """A smaller raster lies in the middle of the columns, at the top, and has NaN around it."""

    def read(angle: int, rows: slice) -> Floats:
        (height, width), (start, stop, _) = rasters[angle].shape, rows.indices(shape[0])
        own = readers[angle](slice(min(start, height), min(stop, height)))
        left = (shape[1] - width) // 2
        padding = [(0, stop - start - len(own)), (left, shape[1] - width - left), (0, 0)][: own.ndim]
        return np.pad(own, padding, constant_values=np.nan)

    return read


def _common(
    reading: Reading, rasters: list[Raster], named: list[dict[str, Rows]], shape: tuple[int, int]
) -> dict[str, Plane]:
    everywhere = [name for name in named[0] if all(name in own for own in named)]
    if partly := sorted({name for own in named for name in own} - set(everywhere)):
        reading.warn(f"Only some of the files have {listed(partly)}, which was therefore left out.")
    return {name: _plane(rasters, [own[name] for own in named], shape) for name in everywhere}


def _step(rasters: list[Raster], axis: str) -> float | None:
    steps = {raster.group.file_label: step for raster in rasters if (step := raster.step_um(axis))}
    usual = float(np.median(list(steps.values()))) if steps else None
    for label, step in steps.items():
        if usual and abs(step / usual - 1) > 0.05:
            raise InputError(
                f"{label} has {axis} steps of {step:g} µm, but most files have {usual:g} µm; "
                "remove the rasters that are not part of the tomogram."
            )
    return usual


def read_maps(reading: Reading, roots: list[Node], facts: TomogramFacts) -> Tomogram:
    first = _raster(roots[0], facts.maps)
    if len(roots) == 1:
        raise InputError(
            f"{roots[0].file_label} is a single raster of {first.shape[0]} × {first.shape[1]} positions, "
            "with no angles; give a folder or archive with one MAPS file for each angle."
        )
    rasters = [first, *(_raster(root, first.sort) for root in roots[1:])]
    rows, columns = shape = max(r.shape[0] for r in rasters), max(r.shape[1] for r in rasters)
    if any(raster.shape != shape for raster in rasters):
        reading.warn(
            f"The rasters differ in size; the smaller ones were padded to {rows} × {columns} and aligned."
        )
    tomogram = Tomogram("APS MAPS", (len(rasters), rows, columns), row_step_um=_step(rasters, "y"))
    tomogram.stated["maps"] = (first.sort, "the files")
    tomogram.maps = _common(reading, rasters, [raster.maps for raster in rasters], shape)
    tomogram.take_chambers(_common(reading, rasters, [raster.scalers() for raster in rasters], shape))
    if tomogram.monitor is None:
        reading.warn("The files have no upstream ion chamber (us_ic), so the signals were not normalised.")
    if (energies := first.energies_kev) is not None:
        for raster in rasters:
            if (
                (own := raster.energies_kev) is None
                or own.shape != energies.shape
                or np.abs(own - energies).max() > 0.02
            ):
                raise InputError(
                    f"{raster.group.file_label} has another energy scale than the first file; use its maps.",
                    "maps",
                )
        tomogram.spectra = _plane(rasters, [raster.spectra for raster in rasters if raster.spectra], shape)
        tomogram.energies_kev = energies
    if step := _step(rasters, "x"):
        tomogram.stated["pixel_size_um"] = (step, "the x axis")
    if energy := beam_energy(read_variables(first.group)):
        tomogram.stated["energy_kev"] = energy
    if facts.angles_deg is None and facts.angle_range_deg is None:
        files = {raster.group.file_label: read_variables(raster.group) for raster in rasters}
        for variables, raster in zip(files.values(), rasters, strict=True):
            if (theta := number(raster.group.find("Scan/theta"))) is not None:
                variables[THETA] = Variable(theta, "")
        tomogram.angles_deg = rotation(reading, files, facts.angle_pv)
    return tomogram
