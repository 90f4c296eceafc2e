"""Whole scans in one file: the plain layout under /exchange, and XRFtomo's, which is the same at the root."""

from functools import partial
from typing import Any

import numpy as np

from reconcore.arrays import Doubles
from reconcore.errors import InputError
from reconcore.formats.hdf5.datasets import numbers
from reconcore.formats.hdf5.tree import Node, as_text
from reconcore.formats.messages import counted, shown
from reconcore.formats.text import as_number
from reconcore.formats.units import spelled
from reconcore.formats.xrf.recognition import layout_of
from reconcore.formats.xrf.tomogram import (
    DOWNSTREAM,
    RATIO,
    UPSTREAM,
    Plane,
    Tomogram,
    block,
    names_in,
    numeric,
)

_QUANTITIES = ("energy_kev", "pixel_size_um", "detector_distance_mm", "detector_diameter_mm")


def _group(root: Node) -> Node:
    return (layout_of(root) == "exchange" and root.get("exchange")) or root


def _angles(group: Node) -> Doubles | None:
    if (node := group.get("theta") or group.get("thetas")) is None:
        return None
    angles, unit = numbers(node), spelled(node.attribute("units"))
    if not unit and angles.size > 2 and 1.5 < np.ptp(angles) < 6.4:
        group.files.reading.warn(
            f"{node.label} has no unit and spans only {np.ptp(angles):.2f}, so it was read as radians."
        )
        unit = "rad"
    group.files.reading.origins["angles_deg"] = shown(node.name)
    return np.degrees(angles) if unit == "rad" else angles


def _stated(group: Node) -> dict[str, tuple[Any, str]]:
    found: dict[str, Any] = {}
    for name in _QUANTITIES:
        if text := group.attribute(name):
            found[name] = text if (number := as_number(text)) is None else number
    if side := group.attribute("detector_side"):
        found["detector_side"] = side.lower()
    if "components" in group.item.attrs:
        text = " ".join(as_text(name) for name in np.ravel(group.item.attrs["components"])[:1000])
        found["components"] = text.translate(str.maketrans("", "", "\"'")).removeprefix("[").removesuffix("]")
    return {
        name: (value, f"an attribute of {shown(group.name)}") for name, value in found.items() if value != ""
    }


def _channels(group: Node) -> tuple[dict[str, Plane], tuple[int, ...]]:
    if (node := group.get("data")) is None:
        raise InputError(f"{group.label} has neither data nor spectra; save the element maps as data.")
    array = numeric(node, "channel", "angle", "y", "x")
    if (elements := group.get("elements")) is None:
        raise InputError(
            f"{group.label} has no dataset elements; save the channels' names there, such as Fe or W_L."
        )
    names = names_in(elements)
    if len(names) != array.shape[0]:
        raise InputError(
            f"{node.label} has {counted(array.shape[0], 'channel')} but elements names {len(names):,}; "
            "save it as (channel, angle, y, x), with a name for each channel."
        )
    if twice := [name for index, name in enumerate(names[:1000]) if name and name in names[:index]]:
        raise InputError(f"{elements.label} names the channel {shown(twice[0])} twice; keep one of them.")
    return {name: partial(block, array, index) for index, name in enumerate(names)}, array.shape[1:]


def _spectra(group: Node, node: Node) -> Tomogram:
    array = numeric(node, "angle", "y", "x", "energy")
    if (energy := group.get("energy")) is None:
        raise InputError(
            f"{group.label} has spectra but no dataset energy; save each bin's energy in keV there."
        )
    energies = numbers(energy) / (1000 if spelled(energy.attribute("units")) == "ev" else 1)
    angles, rows, columns, bins = array.shape
    if len(energies) != bins:
        raise InputError(
            f"{node.label} has {counted(bins, 'bin')} but energy has {len(energies):,}; "
            "save the spectra as (angle, y, x, energy)."
        )
    return Tomogram("", (angles, rows, columns), spectra=partial(block, array), energies_kev=energies)


def holds_chambers(root: Node) -> bool:
    elements = _group(root).get("elements")
    return bool(elements and {DOWNSTREAM, RATIO} & {name.lower() for name in names_in(elements)})


def read_stacked(root: Node, spectra: bool, companion: Node | None = None) -> Tomogram:
    """`companion` is a second file of the same scan, which has the ion chambers among its channels."""
    group = _group(root)
    if (node := group.get("spectra")) and (spectra or group.get("data") is None):
        tomogram = _spectra(group, node)
        if elements := group.get("elements"):
            symbols = dict.fromkeys(name.partition("_")[0] for name in names_in(elements))
            tomogram.stated["components"] = (list(symbols), shown(elements.name))
    elif spectra:
        raise InputError(f"{root.file_label} holds no spectra; leave out the parameter maps.", "maps")
    else:
        maps, (angles, rows, columns) = _channels(group)
        tomogram = Tomogram("", (angles, rows, columns), maps=maps)
    tomogram.format = "XRFtomo" if group is root else "plain HDF5"
    tomogram.angles_deg = _angles(group)
    tomogram.stated |= _stated(group)
    shapes, scalers = {}, dict(tomogram.maps)
    if node := group.get("transmission"):
        array = numeric(node, "angle", "y", "x")
        tomogram.transmission, shapes[node.label] = partial(block, array), array.shape
    if companion is not None:
        scalers, shapes[companion.file_label] = _channels(_group(companion))
    for label, shape in shapes.items():
        if shape != tomogram.shape:
            raise InputError(
                f"{label} has (angle, y, x) = {shape}, but the fluorescence has {tomogram.shape}; save "
                "both alike."
            )
    tomogram.take_chambers(scalers)
    chambers = (UPSTREAM, DOWNSTREAM, RATIO)
    tomogram.maps = {name: plane for name, plane in tomogram.maps.items() if name.lower() not in chambers}
    return tomogram
