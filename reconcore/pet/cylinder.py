"""A cylindrical scanner as STIR describes it, and the lines that its sinograms stand for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reconcore.errors import InputError
from reconcore.formats.interfile.header import Header
from reconcore.formats.interfile.sinogram import Layout, RingDifferences
from reconcore.pet.geometry import Grid, Scanner, Segment
from reconcore.pet.parameters import LONGEST_MM, SHORTEST_MM, PetFacts

_KEYS = {
    "ring_radius_mm": "inner ring diameter (cm)",
    "ring_spacing_mm": "distance between rings (cm)",
    "bin_size_mm": "effective central bin size (cm)",
    "detectors_per_ring": "number of detectors per ring",
}
# For headers that only name their scanner, in the order of `_KEYS`. The values are STIR's.
_SYSTEMS: dict[str, tuple[float, ...]] = {
    "prt-1": (380.0, 6.75, 3.1088, 384),
    "siemens mmr": (335.0, 4.0625, 2.08626, 504),
    "ge signa pet/mr": (320.3, 5.56, 2.01565, 448),
}


@dataclass(frozen=True)
class Cylinder:
    """Lengths are in mm. Data are arc-corrected if there is a `bin_size`; else they need `detectors`."""

    segments: Mapping[RingDifferences, int]
    views: int
    bins: int
    radius: float
    ring_spacing: float
    detectors: int | None
    bin_size: float | None
    view_offset_deg: float = 0.0

    @property
    def mashing(self) -> int:
        """How many of the scanner's views were summed into one."""
        whole = self.detectors and self.detectors % (2 * self.views) == 0
        return self.detectors // (2 * self.views) if self.detectors and whole else 1

    @property
    def central_bin_size(self) -> float:
        return self.bin_size or self.radius * math.pi / (self.detectors or 1)

    def scanner(self) -> Scanner:
        pitch = math.pi / (self.detectors or 1)
        first = math.radians(self.view_offset_deg) + (self.mashing - 1) * pitch
        index = np.arange(self.bins, dtype=np.float64) - self.bins // 2
        offsets = index * self.bin_size if self.bin_size else self.radius * np.sin(index * pitch)
        segments = tuple(
            Segment(
                planes, self.ring_spacing / (1 if low == high else 2), (low + high) / 2 * self.ring_spacing
            )
            for (low, high), planes in self.segments.items()
        )
        return Scanner(
            first + np.arange(self.views) * np.pi / self.views,
            np.asarray(offsets, np.float64),
            segments,
            self.radius,
        )

    def grid(self, voxel_size: float | None = None, width: float | None = None) -> Grid:
        """A plane for each ring and one between each two, if any line's middle lies there; a round field."""
        side = voxel_size or self.central_bin_size
        radius = width / 2 if width else float(np.abs(self.scanner().offsets).max())
        columns = 2 * math.ceil(min(radius, self.radius) / side - 1e-6) + 1
        if list(self.segments) == [(0, 0)]:
            planes, spacing = sum(self.segments.values()), self.ring_spacing
        else:
            spacing = self.ring_spacing / 2
            planes = max(
                (count - 1) * (2 if low == high else 1) + 1 + 2 * max(low, -high, 0)
                for (low, high), count in self.segments.items()
            )
        return Grid((planes, columns, columns), spacing, side, columns * side / 2)

    def keys(self, rings: int) -> dict[str, object]:
        """For a header."""
        return {
            "applied corrections": "{arc correction}" if self.bin_size else "{None}",
            "number of rings": rings,
            "number of detectors per ring": self.detectors,
            "inner ring diameter (cm)": self.radius / 5,
            "average depth of interaction (cm)": 0,
            "distance between rings (cm)": self.ring_spacing / 10,
            "default bin size (cm)": self.central_bin_size / 10,
            "effective central bin size (cm)": self.central_bin_size / 10,
            "view offset (degrees)": self.view_offset_deg,
        }


def is_arc_corrected(header: Header) -> bool:
    """STIR takes data for corrected if the header does not say."""
    corrections = header.word("applied corrections")
    return not corrections or "arc correct" in corrections


def _stated(header: Header, name: str) -> float | None:
    """A fact as the header gives it. STIR writes −1 or 0 for what it does not know."""
    value = header.number(_KEYS[name]) or 0
    if name == "bin_size_mm" and value <= 0:
        value = header.number("default bin size (cm)") or 0
    if value <= 0:
        return None
    if name == "detectors_per_ring":
        if value % 1 or not 4 <= value <= 100_000:
            raise header.fault(_KEYS[name], "a whole number from 4 to 100,000")
        return value
    if name == "ring_radius_mm":
        value = value / 2 + max(header.number("average depth of interaction (cm)") or 0, 0)
    if not SHORTEST_MM <= 10 * value <= LONGEST_MM:
        raise header.fault(_KEYS[name], "a length in cm")
    return round(10 * value, 9)


def read_cylinder(header: Header, layout: Layout, facts: PetFacts) -> Cylinder:
    """Each fact is taken from the parameters, else the header, else the scanner that the header names."""
    origins = header.reading.origins
    system = header.word("originating system")
    known = dict(
        zip(_KEYS, _SYSTEMS.get(system) or _SYSTEMS.get(header.word("scanner type"), ()), strict=False)
    )

    def fact(name: str, needed: bool) -> float | None:
        if value := getattr(facts, name):
            origins[name] = f"the parameter {name}"
        elif value := _stated(header, name):
            origins[name] = header.label
        elif value := known.get(name):
            origins[name] = "the scanner's name"
        elif needed:
            raise InputError(f"{header.label} has no usable '{_KEYS[name]}'; add it, or give {name}.", name)
        return value

    shape = header.word(key := "scanner geometry (blocksoncylindrical/cylindrical/generic)")
    if shape not in ("", "cylindrical"):
        raise header.fault(key, "data of a cylindrical scanner")
    corrected = is_arc_corrected(header)
    detectors = fact("detectors_per_ring", not corrected)
    cylinder = Cylinder(
        dict(sorted(layout.segments.items())),
        layout.views,
        layout.bins,
        radius=fact("ring_radius_mm", not corrected or any(map(sum, layout.segments))) or math.inf,
        ring_spacing=fact("ring_spacing_mm", True) or 0,
        detectors=int(detectors) if detectors else None,
        bin_size=fact("bin_size_mm", True) if corrected else None,
        view_offset_deg=header.number("view offset (degrees)") or 0.0,
    )
    _check(header, cylinder)
    return cylinder


def _check(header: Header, cylinder: Cylinder) -> None:
    half, detectors = cylinder.bins // 2, cylinder.detectors
    if half * cylinder.bin_size >= cylinder.radius if cylinder.bin_size else 2 * half >= (detectors or 0):
        name = "bin_size_mm" if cylinder.bin_size else "detectors_per_ring"
        raise InputError(
            f"{header.label} has {cylinder.bins:,} bins, which reach outside its ring of detectors; "
            f"correct the header, or give {name}.",
            name,
        )
    if detectors and detectors % (2 * cylinder.views):
        header.reading.warn(
            f"{header.label} has {cylinder.views:,} views, which do not fit its {detectors:,} detectors per "
            "ring; they were taken to be even over 180°, without mashing."
        )
    if not header.text("applied corrections"):
        header.reading.warn(f"{header.label} lacks 'applied corrections', so it was taken as arc-corrected.")
