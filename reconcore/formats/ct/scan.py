"""A CT scan as every reader presents it, whatever the file's layout."""

from dataclasses import dataclass, field
from pathlib import Path

from reconcore.arrays import Doubles
from reconcore.formats.ct.facts import Signal
from reconcore.formats.stacks import Stack


@dataclass(frozen=True)
class Batch:
    """Flats or darks that were taken together, just before projection `position` (None if unknown)."""

    frames: Stack
    position: int | None = None


@dataclass
class Scan:
    """Projections in the order taken, each with its angle.

    `signal` is None unless the file or the user states it. `offset` is the file's own word on whether this
    is an offset 360° scan. `origins` says where each fact was found, and `files` lists every file read.
    """

    name: str
    format: str
    projections: Stack
    angles_deg: Doubles
    flats: list[Batch] = field(default_factory=list)
    darks: list[Batch] = field(default_factory=list)
    pixel_size_um: float | None = None
    energy_kev: float | None = None
    distance_mm: float | None = None
    signal: Signal | None = None
    offset: bool | None = None
    origins: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
