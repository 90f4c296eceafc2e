"""The parameters of `fbp` and `mbir`. A model's docstring is its method's summary."""

from typing import Literal

from reconcore.ct.scan_parameters import ScanParameters
from reconcore.parameters import Kappa, advanced, kappa_trials


class CtParameters(ScanParameters):
    rings: bool = advanced(True, "Remove rings", "Estimate an offset for every detector pixel.")
    zingers: bool = advanced(True, "Remove zingers", "Discount rays that are far off their neighbours.")
    slab_slices: int | None = advanced(
        None, "Slices per part", "By default, what the memory budget allows.", ge=1, le=4096
    )


class FbpParameters(CtParameters):
    """Filtered back-projection by Fourier gridding, after stripe and zinger removal, with a ramp filter
    whose window is matched to the noise."""

    try_center: list[float] | None = advanced(
        None,
        "Centres to try",
        "Reconstruct one slice at each of these centres, in place of the volume.",
        tries="center",
        min_length=1,
        max_length=16,
    )


class MbirParameters(CtParameters):
    """Model-based iterative reconstruction: a noise-weighted fit with detector offsets and a generalised
    Huber term for outliers, under positivity and a q-GGMRF prior whose strength is chosen by held-out
    rays."""

    p: float | None = advanced(
        None,
        "Prior shape p",
        "Near 1 keeps edges sharp, and 2 smooths evenly. By default 1.2, or 1.1 for few views.",
        ge=1,
        le=2,
    )
    T: float = advanced(4.0, "Outlier threshold T", "In standard deviations of the noise.", ge=1, le=1000)
    delta: float = advanced(0.1, "Outlier weight δ", "0 ignores outliers; 1 is Huber's term.", ge=0, le=1)
    strength: float | None = advanced(
        None, "Strength", "1/σ of the prior at κ = 1, for attenuation per pixel; skips tuning.", gt=0, le=1e12
    )
    solver: Literal["auto", "icd", "fourier"] = advanced(
        "auto", "Solver", "Coordinate descent, or conjugate gradients with the Fourier projector."
    )
    tolerance: float = advanced(
        0.005, "Tolerance", "Stop once the image is within about this share of its limit.", gt=0, le=0.5
    )
    max_iterations: int = advanced(
        200, "Most iterations", "Stop here even if not converged.", ge=1, le=10_000
    )
    try_kappa: list[Kappa] | None = kappa_trials(
        "Reconstruct one slice at each of these κ, in place of the volume."
    )
