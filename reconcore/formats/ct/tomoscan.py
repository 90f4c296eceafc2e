"""What acquisition software records beside a Data Exchange scan: its plan, and a log of the frames saved."""

import re
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Integers
from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.ct.angles import refusal
from reconcore.formats.ct.draft import Angles
from reconcore.formats.ct.hdf5_parts import unit_of
from reconcore.formats.hdf5.datasets import number, numbers, text, values
from reconcore.formats.hdf5.tree import Node, as_text
from reconcore.formats.messages import counted

_ROTATION = "/process/acquisition/rotation"
_STACK_OF_KEY = {0: "data", 1: "data_white", 2: "data_dark"}


def magnification(node: Node | None) -> float | None:
    """The power of the objective, which may be saved as text such as "5x"."""
    match = re.fullmatch(r"(\d+(?:\.\d*)?) *[xX×]?", text(node))
    return (float(match[1]) or None) if match else None


def _destinations(group: Node) -> NDArray[np.str_] | None:
    """For every frame in the order saved, the name of the stack that it went to."""
    try:
        if node := group.root.find("defaults/HDF5FrameLocation", "defaults/SaveDest"):
            log = values(node)
            paths = [
                as_text(row.tobytes() if log.ndim == 2 and log.dtype.kind in "iu" else row) for row in log
            ]
            return np.array([path.removeprefix(f"{group.name}/")[:20] for path in paths], np.str_)
        if node := group.find("image_key"):
            return np.array([_STACK_OF_KEY.get(key, "") for key in numbers(node).tolist()], np.str_)
    except InputError as error:
        group.files.reading.warn(f"The log of saved frames was ignored: {error}")
    return None


def logged_positions(group: Node, stack: str, projections: int) -> Integers | None:
    """For each frame of `stack`, how many projections came before it."""
    log = _destinations(group)
    if log is None or (log == "data").sum() != projections:
        return None
    return np.cumsum(log == "data")[log == stack]


def cycle_positions(cycle: int, projections: int) -> list[int]:
    """Where ALS takes its batches of flats: first, every `cycle` projections, and last."""
    return [*range(0, projections - 1, cycle if cycle > 0 else projections), projections]


def planned_positions(root: Node, kind: str, count: int, projections: int) -> Integers | None:
    """When each of `count` flats or darks was taken, by the scan's settings."""
    settings = f"process/acquisition/{kind}_fields"
    mode = text(root.find(f"{settings}/{kind}_field_mode")).lower()
    positions = {"start": [0], "end": [projections], "both": [0, projections]}.get(mode)
    if (cycle := number(root.find(f"{settings}/i0cycle"))) is not None:
        positions = cycle_positions(int(cycle), projections)
    if positions is None or count % len(positions):
        return None
    each = number(root.find(f"{settings}/num_{kind}_fields"))
    if len(positions) > 1 and each and each * len(positions) != count:
        return None
    return np.repeat(positions, count // len(positions))


def surviving_frames(group: Node, count: int) -> tuple[Integers | None, int]:
    """The places of the saved projections among those planned, if any were lost; and how many that was."""
    reading, log = group.files.reading, _destinations(group)
    counter = group.root.find("defaults/NDArrayUniqueId")
    ids = np.empty(0)
    with suppress(InputError):
        ids = numbers(counter) if counter else ids
    if log is None or len(ids) != len(log):
        return None, count
    ids = ids[log == "data"]
    if len(ids) != count or not (np.diff(ids) >= 1).all() or ids[-1] - ids[0] >= limits.FRAMES:
        return None, count
    slots = (ids - ids[0]).astype(np.int64)
    spanned = int(slots[-1]) + 1
    stated = int(number(group.root.find(f"{_ROTATION}/num_angles")) or 0)
    planned = stated if spanned < stated <= limits.FRAMES else spanned
    if planned == count:
        return None, count
    reading.warn(
        f"By the frame counter, {planned - count:,} of {planned:,} projections were lost; the others keep "
        "their own angles" + (", counted from the first one saved." if planned > spanned else ".")
    )
    return slots, planned


def planned_angles(root: Node, count: int) -> Angles | None:
    """The angles by the scan's settings, which are trusted only if they account for the frames."""
    if (rotation := root.find(_ROTATION)) is None:
        return None
    start = number(rotation.find("rotation_start", "start")) or 0.0
    stated = number(rotation.find("num_angles"))
    if stated and stated != count:
        raise refusal(
            f"{root.file_label} has no theta, and {counted(count, 'projection')} where num_angles "
            f"says {stated:,.0f}"
        )
    if (node := rotation.find("rotation_step", "step")) and (step := number(node)) is not None:
        angles = start + step * np.arange(count)
    elif (node := rotation.find("range")) and (span := number(node)) is not None:
        angles = start + np.linspace(0, span, count)
    else:
        return None
    root.files.reading.warn(
        f"{root.file_label} has no theta, so the angles are those planned in {_ROTATION}."
    )
    return Angles(angles, node.name, unit_of(node) or "deg")
