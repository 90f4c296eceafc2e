"""The plan step's account of a scan."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel

from reconcore.ct.preparation.correction import Correction
from reconcore.ct.preparation.staging import Stage

# Rows this far beyond `slices` can be read too, so that slabs may overlap.
MARGIN_ROWS = 8
# A dead row is filled in from the nearest live ones within this distance.
FILL_ROWS = 2


class Prepared(BaseModel):
    """All that a solver needs to know of a scan, and that `read_sinograms` needs to read it.

    `angles_deg` are those of the views kept, rising within one turn; `views` are their places in the scan.
    `offset` marks an offset 360° scan, whose slices are `width` wide in place of `columns`. `counted` says
    that the weights come from measured intensities. `bands` are row ranges that hold sample, best first.
    `key` changes with whatever changes the sinograms, which `slices` does not. `stage` holds the raw rows
    if they were copied, or the line integrals if the phase was `retrieved`.
    """

    angles_deg: list[float]
    rows: int
    columns: int
    slices: tuple[int, int]
    center: float
    offset: bool
    width: int
    pixel_size_um: float | None
    counted: bool
    bands: list[tuple[int, int]]
    key: str
    files: list[Path]
    resolved: dict[str, Any]
    report: dict[str, Any]
    warnings: list[str]

    views: list[int]
    correction: Correction
    stage: Stage | None
    retrieved: bool
