"""The facts about a fluorescence scan that a user may give in place of its files' own."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from reconcore.parameters import Checked, advanced

MOST_ANGLES = 2000
MOST_COMPONENTS = 32
Name = Annotated[str, Field(min_length=1, max_length=100)]


class TomogramFacts(Checked):
    """Each is read from the files when it is left out."""

    alternatives = (frozenset({"angles_deg", "angle_range_deg", "angle_pv"}),)

    energy_kev: float | None = advanced(None, "Energy (keV)", "Of the beam.", ge=0.1, le=800)
    pixel_size_um: float | None = advanced(
        None, "Pixel size (µm)", "The step of the x scan.", ge=1e-4, le=1e4
    )
    detector_side: Literal["low", "high"] | None = advanced(
        None, "Detector side", "The end of the x scan that the detector faces: its first or its last column."
    )
    detector_distance_mm: float | None = advanced(
        None, "Detector distance (mm)", "From the axis.", gt=0, le=1e5
    )
    detector_diameter_mm: float | None = advanced(
        None, "Detector diameter (mm)", "Of its active area.", ge=0, le=1e4
    )
    components: list[Name] | None = advanced(
        None,
        "Components",
        "Elements or formulas, the matrix among them, such as SiO2, W, Au. By default, the channels' "
        "elements.",
        min_length=1,
        max_length=MOST_COMPONENTS,
    )
    angles_deg: list[float] | None = advanced(
        None, "Angles (°)", "The angle of each projection.", min_length=2, max_length=MOST_ANGLES
    )
    angle_range_deg: tuple[float, float] | None = advanced(
        None, "Angle range (°)", "The first and the last angle of evenly spaced projections."
    )
    angle_pv: Name | None = advanced(None, "Angle's process variable", "In MAPS files, such as 2xfm:m58.VAL.")
    maps: Literal["fitted", "nnls", "roi", "spectra"] | None = advanced(
        None,
        "Maps",
        "Which element maps to read, or the spectra. By default, the first of these that is there.",
    )

    @field_validator("components", mode="before")
    @classmethod
    def _split(cls, components: Any) -> Any:
        return (
            components.replace(",", " ").replace(";", " ").split()
            if isinstance(components, str)
            else components
        )
