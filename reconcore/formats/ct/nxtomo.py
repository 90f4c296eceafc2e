"""NXtomo from the ESRF and Diamond, and Diamond's DIAD layout: one stack, with a key for each frame."""

from collections import deque
from dataclasses import replace

import numpy as np

from reconcore.arrays import Doubles
from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.ct.draft import Draft, Quantity
from reconcore.formats.ct.hdf5_parts import batches, quantities, require_written, saved_angles, unit_of
from reconcore.formats.hdf5.datasets import Frames, number, numbers, text
from reconcore.formats.hdf5.tree import Node
from reconcore.formats.messages import counted, shown
from reconcore.formats.stacks import Flipped, Selection, Stack
from reconcore.formats.text import as_number
from reconcore.formats.units import spelled

ALIGNMENT, PROJECTION, FLAT, DARK, INVALID = -1, 0, 1, 2, 3
_DIAD_KEYS = "instrument/imaging/image_key"
_DATA = ("instrument/detector/data", "data/data", "imaging/data", "instrument/imaging/data")
_KEYS = (
    "instrument/detector/image_key_control",
    "instrument/detector/image_key",
    "data/image_key_control",
    "data/image_key",
    _DIAD_KEYS,
)
_ANGLES = ("sample/rotation_angle", "data/rotation_angle", "imaging/gts_theta_value")
_HOLDERS = {"", "NXroot", "NXentry", "NXsubentry", "NXcollection"}
_MOST_SEARCHED = 10_000


def _is_nxtomo(group: Node) -> bool:
    return "nxtomo" in (group.attribute("definition").lower(), text(group.find("definition")).lower())


def entries(root: Node) -> list[Node]:
    """The groups that are defined as NXtomo, or else those that are laid out like it."""
    queue, seen, left = deque([root]), {root.item.id}, _MOST_SEARCHED
    defined, alike = [], []
    while queue and left > 0:
        group = queue.popleft()
        if _is_nxtomo(group):
            defined.append(group)
            continue
        if group.find(*_KEYS):
            alike.append(group)
        for child in group.children():
            if (left := left - 1) <= 0:
                break
            if child.is_group and child.attribute("NX_class") in _HOLDERS and child.item.id not in seen:
                seen.add(child.item.id)
                queue.append(child)
    return defined or alike


def _first(entry: Node, paths: tuple[str, ...]) -> Node | None:
    """A missing file is an error here, where `Node.find` would pass over it."""
    return next((node for path in paths if (node := entry.get(path))), None)


def _keys(entry: Node, data: Node, count: int) -> Doubles:
    if (node := _first(entry, _KEYS)) is None:
        raise InputError(f"{entry.label} has no image_key to tell projections from flats and darks; add one.")
    keys = numbers(node)
    if len(keys) != count:
        raise InputError(
            f"{data.label} has {counted(count, 'frame')} but {shown(node.name)} has "
            f"{counted(len(keys), 'key')}; check that the scan finished, and give each frame a key."
        )
    if (unknown := np.flatnonzero(~np.isin(keys, range(ALIGNMENT, INVALID + 1)))).size:
        raise InputError(
            f"{node.label} is {keys[unknown[0]]:g} for frame {unknown[0]:,}; "
            "use 0 for a projection, 1 for a flat, 2 for a dark and 3 for an invalid frame."
        )
    # Frames that were marked invalid afterwards are often marked only in the standard key.
    plain = entry.find(node.name.removeprefix(entry.name).strip("/").removesuffix("_control"))
    if plain and len(marks := numbers(plain)) == count:
        keys[marks == INVALID] = INVALID
    if not (keys == PROJECTION).any():
        raise InputError(f"{node.label} marks no frame as a projection; give the scan itself.")
    for key, kind in ((ALIGNMENT, "alignment frame"), (INVALID, "invalid frame")):
        if dropped := int((keys == key).sum()):
            entry.files.reading.warn(f"Left out {counted(dropped, kind)}, as marked in {shown(node.name)}.")
    return keys


def _flag(node: Node | None) -> bool | None:
    return {"true": True, "1": True, "false": False, "0": False}.get(text(node).lower())


def _flips(detector: Node) -> tuple[bool, bool]:
    """Whether the frames are upside down, and whether they are mirrored left to right."""
    if (steps := detector.find("transformations")) is None or not steps.names():
        return bool(_flag(detector.find("y_flipped"))), bool(_flag(detector.find("x_flipped")))
    flips = np.zeros(2, bool)
    for step in steps.children():
        if step.attribute("transformation_type") != "rotation" or not (angle := number(step)):
            continue
        degrees = np.degrees(angle) if spelled(unit_of(step)) == "rad" else angle
        about = np.flatnonzero(step.item.attrs.get("vector", 0))
        if abs(degrees % 360 - 180) < 0.01 and len(about) == 1:
            flips ^= [about[0] != 1, about[0] != 0]
        else:
            step.files.reading.warn(
                f"The detector's turn of {degrees:g}° in {shown(step.name)} is not applied."
            )
    return bool(flips[0]), bool(flips[1])


def _upright(entry: Node, frames: Stack) -> Stack:
    detector = entry.find("instrument/detector")
    up_down, left_right = _flips(detector) if detector else (False, False)
    if up_down:
        entry.files.reading.warn(
            "The frames were saved upside down; slices count rows after turning them back."
        )
    if left_right:
        entry.files.reading.warn(
            "The frames were saved mirrored; center counts columns after turning them back."
        )
    return Flipped(frames, up_down, left_right) if up_down or left_right else frames


def _offset(entry: Node) -> bool | None:
    """Either mark is enough, since the ESRF's library can leave the two at odds."""
    flag = entry.find("instrument/detector/half_acquisition")
    view = entry.find("instrument/detector/field_of_view")
    marks = {_flag(flag): flag, {"half": True, "full": False}.get(text(view).lower()): view}
    for said in (True, False):
        if node := marks.get(said):
            entry.files.reading.origins["offset"] = shown(node.name)
            return said
    return None


def _quantities(entry: Node) -> dict[str, list[Quantity]]:
    camera = quantities(entry, "instrument/detector/x_pixel_size")
    # Before version 1.5 the detector's pixel size was that at the sample.
    if (as_number(entry.attribute("version")) or 0) >= 1.5:
        camera = [replace(q, doubt="is the detector's pixel, as the sample's is not stated") for q in camera]
    for group in ("sample", "instrument/detector"):
        sides = quantities(entry, f"{group}/x_pixel_size", f"{group}/y_pixel_size")
        if (
            len(sides) == 2
            and sides[0].unit == sides[1].unit
            and not np.isclose(sides[0].value, sides[1].value, 0.01, 0)
        ):
            entry.files.reading.warn(
                f"The pixels in {shown(entry.name)}/{group} are not square; "
                "the volume's z spacing is given as their width."
            )
    return {
        "pixel_size_um": quantities(entry, "sample/x_pixel_size") + camera,
        "energy_kev": quantities(
            entry,
            "instrument/beam/incident_energy",
            "beam/incident_energy",
            "instrument/monochromator/energy",
        ),
        "distance_mm": quantities(entry, "sample/propagation_distance", "instrument/detector/distance"),
    }


def read(entry: Node, angle_count: int | None) -> Draft:
    if (data := _first(entry, _DATA)) is None:
        raise InputError(f"{entry.label} has no frames at {_DATA[0]}; check that the scan was saved.")
    frames = Frames(data)
    limits.check_stack(data.label, frames.shape, frames.itemsize)
    keys, unwritten, stack = _keys(entry, data, frames.shape[0]), frames.unwritten(), _upright(entry, frames)
    require_written(data, unwritten & (keys == PROJECTION))
    places, before = np.flatnonzero(keys == PROJECTION), np.cumsum(keys == PROJECTION)
    for name, key in (("projections", PROJECTION), ("flats", FLAT), ("darks", DARK)):
        if key in keys:
            entry.files.reading.origins[name] = f"{shown(data.name)}, where the image key is {key}"
    return Draft(
        "Diamond DIAD" if not _is_nxtomo(entry) and entry.find(_DIAD_KEYS) else "NXtomo",
        Selection(stack, places),
        lambda: saved_angles(_first(entry, _ANGLES)),
        flats=batches(data, stack, np.flatnonzero(keys == FLAT), before[keys == FLAT], unwritten),
        darks=batches(data, stack, np.flatnonzero(keys == DARK), before[keys == DARK], unwritten),
        places=places,
        total=len(keys),
        quantities=_quantities(entry),
        offset=_offset(entry),
    )
