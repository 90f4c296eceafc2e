"""Data Exchange, as written at the APS, by tomoscan, and at ALS 8.3.2 today."""

import math
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from reconcore.arrays import Integers
from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.ct import tomoscan
from reconcore.formats.ct.draft import Draft, Quantity
from reconcore.formats.ct.hdf5_parts import batches, quantities, require_written, saved_angles
from reconcore.formats.ct.scan import Batch
from reconcore.formats.hdf5.datasets import Frames, number, open_array
from reconcore.formats.hdf5.tree import Node, as_text
from reconcore.formats.messages import shown
from reconcore.formats.stacks import Stack, Transposed, Uniform

_FIELDS = {"flat": "data_white", "dark": "data_dark"}


def entries(root: Node) -> list[Node]:
    groups = [root.get(name) for name in root.names() if re.fullmatch(r"exchange_?\d*", name)]
    return [group for group in groups if group and "data" in group.names()]


def _stated_order(node: Node) -> bool | None:
    """Whether the attribute `axes` puts rows before angles, as in "y:theta:x". None if it does not say."""
    stated = ":".join(map(as_text, np.atleast_1d(node.item.attrs.get("axes", ""))))
    axes = re.findall(r"[a-z_]+", stated.lower())
    angle = next((index for index, axis in enumerate(axes) if axis.startswith(("theta", "angle"))), None)
    if angle == 2:
        raise InputError(f"{node.label} has its angles along the last axis; save it as (angle, row, column).")
    return None if angle is None or len(axes) != 3 else angle == 1


def _in_sinogram_order(group: Node, data: Node, frames: Frames, given: int | None) -> bool:
    if frames.is_plane:
        return True
    if (stated := _stated_order(data)) is not None:
        return stated
    counts = {given}
    with suppress(InputError):
        if theta := group.get("theta"):
            counts.add(math.prod(open_array(theta).shape))
    if frames.shape[0] in counts or frames.shape[1] not in counts:
        return False
    # Flats with as many rows as there are angles mean that the match is chance.
    flats = group.find("data_white")
    if flats and flats.is_dataset and open_array(flats).shape[-2:] == frames.shape[1:]:
        return False
    group.files.reading.warn(
        f"{data.label} has shape {frames.shape} and {frames.shape[1]:,} angles, "
        "so it was taken as (row, angle, column)."
    )
    return True


def _positions(group: Node, kind: str, count: int, projections: int) -> Integers | None:
    logged = tomoscan.logged_positions(group, _FIELDS[kind], projections)
    if logged is not None and len(logged) == count:
        return logged
    return tomoscan.planned_positions(group.root, kind, count, projections)


def _fields(group: Node, kind: str, projections: Stack, sinograms: bool) -> list[Batch]:
    """The flats or the darks."""
    reading, found = group.files.reading, []
    node = group.get(_FIELDS[kind])
    if node and not (node.is_dataset and not node.item.is_virtual and not node.item.size):
        frames = Frames(node)
        turned = _stated_order(node)
        if turned is None:
            fits = (frames.shape[0], frames.shape[2]) == projections.shape[1:]
            turned = fits and (
                frames.shape[1:] != projections.shape[1:] or (sinograms and not frames.is_plane)
            )
        stack: Stack = Transposed(frames) if turned else frames
        limits.check_stack(node.label, stack.shape, frames.itemsize)
        count = stack.shape[0]
        unwritten = np.full(count, frames.unwritten().any()) if turned else frames.unwritten()
        if count == 1 and not stack.read(slice(None), slice(None)).any():
            reading.warn(f"{node.label} is a single frame of zeros, which means that no {kind} was taken.")
        else:
            positions = _positions(group, kind, count, projections.shape[0])
            found = batches(node, stack, np.arange(count), positions, unwritten)
            reading.origins[f"{kind}s"] = shown(node.name)
    stated = group.root.find(f"process/acquisition/{kind}_fields/{kind}_field_value")
    if not found and stated and (value := number(stated) or 0) > 0:
        reading.warn(f"No {kind} was taken, so the value {value:g} in {stated.name} stands in for one.")
        reading.origins[f"{kind}s"] = stated.name
        return [Batch(Uniform(value, *projections.shape[1:]))]
    return found


def _is_als(root: Node) -> bool:
    marks = ("measurement/instrument/camera_motor_stack", "process/acquisition/flat_fields/i0cycle")
    return root.find(*marks) is not None


def _quantities(root: Node) -> dict[str, list[Quantity]]:
    def at(*paths: str, usual: str = "") -> list[Quantity]:
        return quantities(root, *(f"measurement/instrument/{path}" for path in paths), usual=usual)

    if _is_als(root):
        pixel = at("detector/pixel_size", usual="mm")
    else:
        pixel = at("detection_system/objective/resolution", "detector/actual_pixel_size_x", usual="µm")
        camera = at("detector/pixel_size", "detector/pixel_size_x", "detector/x_pixel_size", usual="µm")
        lens = root.find("measurement/instrument/detection_system/objective/magnification")
        if (power := tomoscan.magnification(lens)) is not None:
            pixel += [replace(q, value=q.value / power, origin=f"{q.origin} ÷ {power:g}") for q in camera]
        else:
            pixel += [replace(q, doubt="is the camera's pixel, with no magnification stated") for q in camera]
    return {
        "pixel_size_um": pixel,
        "energy_kev": at("monochromator/energy"),
        "distance_mm": at(
            "sample_motor_stack/detector_distance",
            "sample/detector_distance",
            "camera_motor_stack/setup/camera_distance",
            usual="mm",
        ),
    }


def read(group: Node, angle_count: int | None) -> Draft:
    """`angle_count` is the number of angles that the user gave, which can tell the order of the axes."""
    if (data := group.get("data")) is None:
        raise InputError(f"{group.label} has a link named data that leads nowhere; save the scan again.")
    frames = Frames(data)
    sinograms = _in_sinogram_order(group, data, frames, angle_count)
    projections: Stack = Transposed(frames) if sinograms else frames
    limits.check_stack(data.label, projections.shape, frames.itemsize)
    require_written(data, frames.unwritten())
    group.files.reading.origins["projections"] = shown(data.name)
    slots, planned = tomoscan.surviving_frames(group, projections.shape[0])
    return Draft(
        "ALS 8.3.2 Data Exchange" if _is_als(group.root) else "Data Exchange",
        projections,
        lambda: saved_angles(group.get("theta")) or tomoscan.planned_angles(group.root, planned),
        flats=_fields(group, "flat", projections, sinograms),
        darks=_fields(group, "dark", projections, sinograms),
        slots=slots,
        planned=planned,
        quantities=_quantities(group.root),
    )
