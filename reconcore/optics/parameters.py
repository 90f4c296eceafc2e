"""The parameters of `fsr` and its preview. A model's docstring is its method's summary."""

from typing import Literal

from reconcore.formats.optics.facts import OpticsFacts
from reconcore.parameters import Kappa, Parameters, advanced, kappa_trials


class FsrPreviewParameters(OpticsFacts, Parameters):
    """Approximate stochastic reconstruction of the optical absorption, with the light modelled by few
    Monte Carlo photons on a coarse grid."""


class FsrParameters(OpticsFacts, Parameters):
    """Fully stochastic reconstruction of the optical absorption: proximal gradient descent under a total
    variation penalty, with unbiased Monte Carlo gradients of radiative transport whose number of photons
    grows adaptively."""

    photon_budget: int | None = advanced(
        None,
        "Photon budget",
        "Photons in all. By default 2·10⁶ for a QPAT slab, 10⁷ for UMOT, and more for a wide grid.",
        ge=20_000,
        le=10**11,
    )
    initial_mu_a_per_cm: float | None = advanced(
        None, "Starting μa (1/cm)", "By default, judged from the data.", ge=1e-6, le=1e5
    )
    strategy: Literal[1, 2, 3] = advanced(
        3, "Strategy", "1: norm test, fixed step. 2 and 3: inner-product test, adaptive step; 3 is gentler."
    )
    try_kappa: list[Kappa] | None = kappa_trials(
        "The middle plane at each of these κ, in place of the volume; they share the photon budget."
    )
