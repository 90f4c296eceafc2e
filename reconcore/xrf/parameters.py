"""The parameters of `jrt` and its preview. A model's docstring is its method's summary."""

from typing import Annotated, Literal

from pydantic import Field

from reconcore.formats.xrf.facts import Name, TomogramFacts
from reconcore.parameters import Kappa, Parameters, advanced, kappa_trials


class XrfFacts(TomogramFacts):
    """Each is read from the files, or found from the data, when it is left out."""

    center: float | None = advanced(
        None, "Centre of rotation", "The column of the axis; 0 is the first position."
    )
    transmission_lag_um: float | None = advanced(
        None, "Transmission lag (µm)", "The ion chamber's mean delay, towards high columns.", ge=-1e5, le=1e5
    )


class XrfParameters(XrfFacts, Parameters):
    slices: tuple[Annotated[int, Field(ge=0)], int] | None = advanced(
        None, "Slices", "Rows of the scan, as [start, stop]."
    )
    align: bool = advanced(True, "Align", "Correct the stage's wobble from angle to angle.")
    binning: int = advanced(1, "Binning", "Average this many positions along the scan.", ge=1, le=64)
    modalities: Literal["joint", "xrf"] | None = advanced(
        None, "Modalities", "Fluorescence with transmission, or alone. By default, joint if possible."
    )


class XrfFbpParameters(XrfParameters):
    """Filtered back-projection of each fluorescence channel after alignment, with no correction for
    absorption."""


class JrtParameters(XrfParameters):
    """Joint reconstruction of non-negative densities from X-ray fluorescence and transmission, with a model
    of the beam's attenuation and of self-absorption, fitted gains and alignment, and a logarithmic
    total-variation prior, minimised by a truncated Newton method."""

    gains: dict[Name, Annotated[float, Field(ge=1e-20, le=1e20)]] | None = advanced(
        None, "Gains", "From a standard: a channel's signal for 1 g/cm² of its element. Others are fitted."
    )
    detectorlets: int = advanced(3, "Detectorlets", "Directions that span the detector.", ge=1, le=9)
    solver: Literal["coarse_start", "mgopt"] = advanced(
        "coarse_start", "Solver", "Coarse grids only give the start, or also correct every step (MG/OPT)."
    )
    levels: int | None = advanced(
        None, "Levels", "Grids, each half as fine. By default, down to 32 pixels.", ge=1, le=8
    )
    tolerance: float = advanced(
        1e-3, "Tolerance", "Stop once steps gain less than this share of the cost.", ge=0, le=0.5
    )
    max_iterations: int = advanced(25, "Most steps", "Newton steps on the finest grid.", ge=1, le=1000)
    try_kappa: list[Kappa] | None = kappa_trials(
        "Reconstruct the richest slice at each of these κ, in place of the volume."
    )
