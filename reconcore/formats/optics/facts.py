"""The facts about an optical experiment, which a user may give in place of its file's own."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from reconcore.parameters import Checked, advanced

Face = Literal["z-", "z+", "y-", "y+", "x-", "x+"]
Modality = Literal["qpat", "umot"]
Size = Annotated[float, Field(ge=1e-6, le=1e4)]
FACES: tuple[str, ...] = get_args(Face)
MOST_MEASUREMENTS = 64


class OpticsFacts(Checked):
    """Each is read from the file when it is left out."""

    modality: Modality | None = advanced(
        None, "Modality", "qpat for absorbed energy μa·Φ; umot for the product Φq·Φm of two fluences."
    )
    voxel_size_mm: tuple[Size, Size, Size] | None = advanced(None, "Voxel size (mm)", "Along z, y and x.")
    mu_s_per_cm: float | None = advanced(
        None, "Scattering μs (1/cm)", "One value for the whole sample; not the reduced μs′.", ge=0, le=1e6
    )
    g: float | None = advanced(None, "Anisotropy g", "The mean cosine of scattering.", gt=-1, lt=1)
    sources: list[Face] | None = advanced(
        None,
        "Sources",
        "The lit face of each measurement; z- is the face at index 0.",
        min_length=1,
        max_length=MOST_MEASUREMENTS,
    )
    detectors: list[Face] | None = advanced(
        None,
        "Detectors",
        "For UMOT, the observed face of each measurement.",
        min_length=1,
        max_length=MOST_MEASUREMENTS,
    )
