"""The parameters that turn a scan into sinograms, shared by every CT method."""

from typing import Literal

from pydantic import field_validator

from reconcore.formats.ct.facts import ScanFacts
from reconcore.parameters import Parameters, advanced


class CtFacts(ScanFacts):
    """Each is read from the file, or found from the data, when it is left out."""

    center: float | None = advanced(
        None, "Centre of rotation", "The detector column of the axis; 0 is the middle of the first pixel."
    )


class ScanParameters(CtFacts, Parameters):
    slices: tuple[int, int] | None = advanced(None, "Slices", "Detector rows, as [start, stop].")
    phase: Literal["none", "paganin", "bronnikov"] = advanced(
        "none", "Phase retrieval", "For in-line phase contrast; needs energy, distance and pixel size."
    )
    delta_beta: float = advanced(100.0, "δ/β", "The material's ratio, for phase retrieval.", gt=0, le=1e6)

    @field_validator("slices")
    @classmethod
    def _some_rows(cls, slices: tuple[int, int] | None) -> tuple[int, int] | None:
        if slices is not None and not 0 <= slices[0] < slices[1]:
            raise ValueError("give [start, stop] with 0 <= start < stop")
        return slices
