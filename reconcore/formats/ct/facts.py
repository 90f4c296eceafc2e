"""The facts about a CT scan that a user may give in place of its file's own."""

from typing import Literal

from reconcore.parameters import Checked, advanced

Signal = Literal["counts", "transmission", "attenuation"]


class ScanFacts(Checked):
    """Each is read from the file when it is left out."""

    alternatives = (frozenset({"angles_deg", "angle_range_deg"}),)

    angles_deg: list[float] | None = advanced(
        None, "Angles (°)", "The angle of each projection.", min_length=2, max_length=100_000
    )
    angle_range_deg: tuple[float, float] | None = advanced(
        None, "Angle range (°)", "The first and the last angle of evenly spaced projections."
    )
    pixel_size_um: float | None = advanced(None, "Pixel size (µm)", "At the sample.", ge=1e-6, le=1e6)
    energy_kev: float | None = advanced(None, "Energy (keV)", "Of the beam.", ge=1e-3, le=1e5)
    distance_mm: float | None = advanced(None, "Distance (mm)", "From sample to detector.", ge=0, le=1e6)
    signal: Signal | None = advanced(None, "Signal", "What the pixels of a projection hold.")
    entry: str | None = advanced(
        None, "Entry", "Which scan to read, if the input holds several.", max_length=500
    )
