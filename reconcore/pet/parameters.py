"""The facts about PET data, and the parameters of `osem` and `spdhg`. A model's docstring is its summary."""

from typing import Any, Literal

from reconcore.parameters import Checked, Kappa, Parameters, advanced, kappa_trials

SHORTEST_MM, LONGEST_MM = 1e-3, 1e4


def _length(title: str, description: str) -> Any:
    return advanced(None, f"{title} (mm)", description, ge=SHORTEST_MM, le=LONGEST_MM)


def _file(title: str, description: str) -> Any:
    return advanced(None, title, description, min_length=1, max_length=500)


class PetFacts(Checked):
    """Each is read from the input when it is left out."""

    prompts: str | None = _file("Prompts", "The file to reconstruct, if the input holds several.")
    background: str | None = _file("Background", "The .hs file of expected randoms and scatter, or none.")
    multiplicative: str | None = _file(
        "Multiplicative factors", "The .hs file of efficiency times attenuation, or none."
    )
    anatomy: str | None = _file("Anatomy", "A registered MR or CT image, as .hv or NIfTI, or none.")
    bin_size_mm: float | None = _length("Bin size", "Of direct planes or arc-corrected sinograms.")
    plane_spacing_mm: float | None = _length("Plane spacing", "Between the direct planes of an HDF5 file.")
    voxel_size_mm: float | None = _length("Voxel size", "Within a plane; by default the central bin size.")
    ring_radius_mm: float | None = _length(
        "Ring radius", "Interfile: inner radius plus depth of interaction."
    )
    ring_spacing_mm: float | None = _length("Ring spacing", "Interfile: the distance between rings.")
    detectors_per_ring: int | None = advanced(
        None, "Detectors per ring", "Interfile: sets the bins' places and the view mashing.", ge=4, le=100_000
    )


class PetParameters(PetFacts, Parameters):
    resolution_mm: float = advanced(
        0.0, "Resolution (mm)", "The FWHM of a Gaussian model of the scanner's blur; 0 for none.", ge=0, le=50
    )
    field_of_view_mm: float | None = _length(
        "Field of view", "The width of the image, which must hold all the activity; by default the bins'."
    )


class OsemParameters(PetParameters):
    """Ordered-subsets expectation maximisation (OSEM), with background and multiplicative factors in the
    model, followed by a Gaussian filter whose width is matched to the counts."""

    epochs: int = advanced(4, "Epochs", "Passes over the data.", ge=1, le=10_000)
    subsets: int = advanced(8, "Subsets", "Fewer are used if views or counts are too few.", ge=1, le=64)
    filter_mm: float | None = advanced(
        None, "Filter (mm)", "The FWHM at κ = 1; by default set from the counts.", ge=0, le=100
    )


class SpdhgParameters(PetParameters):
    """Penalised Poisson likelihood reconstruction with non-negativity and a total variation prior, made
    directional by an anatomical image where there is one, solved by the stochastic primal-dual hybrid
    gradient algorithm (SPDHG) at a strength set from the data."""

    prior: Literal["tv", "dtv"] | None = advanced(
        None, "Prior", "Total variation, or directional total variation: the default with anatomy."
    )
    epochs: int = advanced(20, "Epochs", "Passes over the data; all are run.", ge=1, le=100_000)
    strength: float | None = advanced(
        None,
        "Strength",
        "λ at κ = 1, per unit of activity; by default set from the data.",
        ge=1e-30,
        le=1e30,
    )
    eta: float | None = advanced(
        None, "Edge threshold η", "Smaller steps in the anatomy, in its units, are not edges.", gt=0, le=1e30
    )
    solver: Literal["spdhg", "pdhg"] = advanced(
        "spdhg", "Solver", "Plain PDHG uses all the data in every step, and needs far more epochs."
    )
    subsets: int | None = advanced(None, "Subsets", "By default, one for each view.", ge=1, le=100_000)
    sampling: Literal["balanced", "uniform"] = advanced(
        "balanced", "Sampling", "Draw the prior in half of the steps, or as often as each subset."
    )
    steps: Literal["diagonal", "scalar"] = advanced(
        "diagonal", "Step sizes", "One for each bin and voxel, or one for each subset."
    )
    step_ratio: float = advanced(
        1.0, "Step ratio", "Multiplies the dual steps and divides the primal ones.", ge=1e-3, le=1e3
    )
    try_kappa: list[Kappa] | None = kappa_trials(
        "Give the most active plane at each of these κ, in place of the volume."
    )
