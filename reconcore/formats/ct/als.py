"""ALS 8.3.2's legacy layout: a dataset for each frame, and the settings of the scan as text."""

from collections.abc import Callable, Sequence

import numpy as np

from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.ct.draft import Angles, Draft, Quantity
from reconcore.formats.ct.frame_names import series_of
from reconcore.formats.ct.hdf5_parts import require_written
from reconcore.formats.ct.quantities import stated_number
from reconcore.formats.ct.series import add_fields, check_numbering, described, joined, note_losses
from reconcore.formats.hdf5.datasets import Frames
from reconcore.formats.hdf5.tree import Node
from reconcore.formats.messages import listed, shown
from reconcore.formats.reading import Reading
from reconcore.formats.text import as_number

_DEEPEST = 3
_MOST_TILES = 1000


class Settings:
    """The same keys are attributes in HDF5, and lines of the .sct file beside TIFF frames."""

    def __init__(self, reading: Reading, text_of: Callable[[str], str], where: str) -> None:
        self._reading, self._text_of, self._where = reading, text_of, where

    def number(self, key: str) -> float | None:
        return stated_number(self._reading, self._text_of(key), f"{key} in {self._where}")

    @property
    def planned(self) -> int | None:
        return int(np.clip(self.number("nangles") or 0, 0, limits.FRAMES + 1)) or None

    def angles(self, count: int) -> Angles | None:
        if (span := self.number("arange")) is None:
            return None
        return Angles(
            np.linspace(0, span, self.planned or count), f"arange and nangles in {self._where}", "deg"
        )

    def quantities(self) -> dict[str, list[Quantity]]:
        def found(unit: str, *keys: str) -> list[Quantity]:
            values = {key: self.number(key) for key in keys}
            return [
                Quantity(v, f"{key} in {self._where}", unit) for key, v in values.items() if v is not None
            ]

        # Two keys could be the propagation distance, and real files disagree on them.
        distances = found("mm", "Camera_Z_Support", "distance")
        if len({round(distance.value, 1) for distance in distances}) > 1:
            self._reading.warn(
                f"Camera_Z_Support ({distances[0].value:g}) and distance ({distances[1].value:g}) in "
                f"{self._where} disagree, so neither was used; give distance_mm for phase retrieval."
            )
            distances = []
        return {
            "pixel_size_um": found("mm", "pxsize"),
            "energy_kev": found("eV", "Mono_Energy", "senergy"),
            "distance_mm": distances,
        }


def _frame_names(group: Node) -> list[str]:
    return [name for name in group.names() if name.lower().endswith((".tif", ".tiff"))]


def entries(root: Node) -> list[Node]:
    """The groups that hold frames: one, or one for each tile."""
    level = [root]
    for _ in range(_DEEPEST + 1):
        if found := [group for group in level if _frame_names(group)]:
            return found
        parents = [group for group in level[:1] if len(group.item) <= _MOST_TILES]
        level = [child for group in parents for child in group.children() if child.is_group]
    return []


def _recorded_angles(nodes: Sequence[Node]) -> Angles | None:
    """Each frame's own angle, which an interlaced scan needs."""
    if not nodes[0].attribute("rot_angle"):
        return None
    values = np.array([as_number(node.attribute("rot_angle")) for node in nodes], np.float64)
    return None if np.ptp(values) == 0 else Angles(values, "the attribute rot_angle of each frame", "deg")


def read(group: Node, angle_count: int | None) -> Draft:
    reading, nodes = group.files.reading, {}

    def open_frames(names: Sequence[str]) -> list[Frames]:
        stacks = []
        for name in names:
            if (node := group.get(name)) is None:
                raise InputError(f"{shown(name)} in {group.label} is a link that leads nowhere; remove it.")
            nodes[name] = node
            stacks.append(frames := Frames(node))
            limits.check_stack(node.label, frames.shape, frames.itemsize)
            require_written(node, frames.unwritten())
        return stacks

    series = series_of(_frame_names(group))
    fields = [one for one in series if one.is_als_field]
    if len(scans := [one for one in series if not one.is_als_field]) != 1:
        found = f"several series of them ({listed(one.title for one in scans)})" if scans else "none"
        raise InputError(
            f"{group.label} should hold one series of projections, but has {found}; save it again."
        )
    (scan,) = scans
    check_numbering(reading, scan)
    holders = [group, group.root.find(group.name.rpartition("/")[0]) or group.root]
    settings = Settings(
        reading,
        lambda key: next(filter(None, (node.attribute(key) for node in holders)), ""),
        "the attributes",
    )
    draft = Draft(
        "ALS 8.3.2 legacy",
        joined(reading, scan.names, open_frames),
        lambda: _recorded_angles([nodes[name] for name in scan.names]) or settings.angles(len(scan.names)),
        quantities=settings.quantities(),
    )
    reading.origins["projections"] = described(scan.names)
    note_losses(reading, draft, scan, settings.planned)
    add_fields(reading, draft, fields, open_frames)
    return draft
