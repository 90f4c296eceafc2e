"""The parameters of `dti` and `hardi`. A model's docstring is its method's summary."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from reconcore.parameters import Checked, Kappa, Parameters, advanced, kappa_trials


class DwiFacts(Checked):
    """Each is found from the files when it is left out."""

    image: str | None = advanced(
        None, "Image", "The series to read, where a folder holds several.", max_length=500
    )
    mask: str | None = advanced(
        None, "Mask", "A file beside the image, or auto to find the tissue from the data.", max_length=500
    )
    gradient_axes: str | None = advanced(
        None,
        "Gradient axes",
        "Mends a wrong table: -x,y,z negates its first component, and y,x,z swaps the first two.",
        max_length=30,
    )
    exclude_volumes: list[Annotated[int, Field(ge=0)]] | None = advanced(
        None, "Volumes to leave out", "Counted from 0.", max_length=1024
    )

    @field_validator("gradient_axes")
    @classmethod
    def _each_axis_once(cls, text: str | None) -> str | None:
        if text is None:
            return None
        axes = [axis.strip().lower() for axis in text.split(",")]
        if sorted(axis.removeprefix("-") for axis in axes) != ["x", "y", "z"]:
            raise ValueError("give x, y and z once each, in any order and with any signs, such as -x,y,z")
        return ",".join(axes)


class DwiParameters(DwiFacts, Parameters):
    noise: float | None = advanced(
        None, "Noise", "Its standard deviation, in the image's units; by default estimated.", gt=0, le=1e30
    )


class DtiParameters(DwiParameters):
    """Diffusion tensor imaging by weighted least squares, after a slight averaging of neighbouring voxels
    that grows with the noise, shown as fractional anisotropy coloured by direction."""


class HardiParameters(DwiParameters):
    """All-at-once reconstruction of fibre orientation densities: a non-negative mixture of Gaussians over
    directions, fitted to all voxels jointly by a semismooth Newton method, with spatial smoothing that
    follows the fibres and adapts to the data."""

    model: Literal["auto", "linear", "nonlinear"] = advanced(
        "auto", "Model", "Linear, the automatic choice, has one response; nonlinear fits α and β per voxel."
    )
    response: tuple[Annotated[float, Field(ge=0.05, le=5)], Annotated[float, Field(ge=0.1, le=10)]] | None = (
        advanced(
            None,
            "Response α and β",
            "A fibre's radial diffusivity, and its axial less that, in µm²/ms; by default estimated.",
        )
    )
    tolerance: float = advanced(
        0.005, "Tolerance", "Stop once a sweep changes the densities by less than this share.", gt=0, le=0.5
    )
    max_sweeps: int = advanced(100, "Most sweeps", "Stop here even if not converged.", ge=1, le=10_000)
    try_kappa: list[Kappa] | None = kappa_trials(
        "Reconstruct one slice at each of these κ, in place of the volume."
    )
