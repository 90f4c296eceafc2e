"""How the data follow from the fluences, for QPAT and UMOT. `fields` holds the fluence of each beam."""

from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from reconcore.arrays import Doubles
from reconcore.optics.experiment import Experiment
from reconcore.optics.noise import local_mean

# About the model's own error, as a share of the data. Noise below it earns a value no more weight.
MODEL_ERROR = 3e-3
# UMOT is fitted by relative differences, down to this share of the largest value and up to this much noise.
DIM, NOISY = 0.1, 0.03


class Habits(NamedTuple):
    """What suits a modality. Shares are of the budget or of a sample; `floor` is of the largest curvature."""

    budget: int
    budget_per_column: int
    first_sample: int
    iterations: int
    swept_share: float
    settling_share: float
    momentum: float
    floor: float
    penalty: float


class Modality(Protocol):
    habits: ClassVar[Habits]
    # Each value's weight in the misfit, but for any sharpening.
    weights: Doubles
    # The factor by which W makes the data's noise call for a stronger penalty.
    noise_gain: float

    def start(self) -> float:
        """A uniform μa to begin from."""

    def predict(self, mu_a: Doubles, fields: Doubles) -> Doubles: ...

    def weigh(self, residual: Doubles) -> Doubles:
        """W r, for the cost ½ rᵀ W r."""

    def pull_back(self, mu_a: Doubles, fields: Doubles, residual: Doubles) -> tuple[Doubles, Doubles]:
        """The derivatives of Σ residual × prediction by μa at fixed fluence, and by each fluence."""


def _by_beam(fields: Doubles, beams: list[int], terms: Doubles) -> Doubles:
    sums = np.zeros_like(fields)
    for beam, term in zip(beams, terms, strict=True):
        sums[beam] += term
    return sums


class Qpat:
    """The absorbed energy, μa Φ."""

    habits: ClassVar[Habits] = Habits(
        budget=2_000_000,
        budget_per_column=10_000,
        first_sample=200,
        iterations=500,
        swept_share=0.2,
        settling_share=0.2,
        momentum=0.0,
        floor=1e-4,
        penalty=0.8,
    )
    noise_gain = 1.0

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._sources = experiment, experiment.source_beams
        self.weights = 1 / (experiment.variance + MODEL_ERROR**2 * np.mean(experiment.data**2))

    def start(self) -> float:
        # With a mean fluence of 1 this would explain the energy absorbed. Thick samples have less, so the
        # guess errs low, which keeps their depths lit.
        return float(self._experiment.data.mean())

    def predict(self, mu_a: Doubles, fields: Doubles) -> Doubles:
        return mu_a * fields[self._sources]

    def weigh(self, residual: Doubles) -> Doubles:
        return self.weights * residual

    def pull_back(self, mu_a: Doubles, fields: Doubles, residual: Doubles) -> tuple[Doubles, Doubles]:
        direct = (fields[self._sources] * residual).sum(axis=0)
        return direct, _by_beam(fields, self._sources, mu_a * residual)


class Umot:
    """The product Φq Φm of the fluences from the source and, by reciprocity, from the detector."""

    habits: ClassVar[Habits] = Habits(
        budget=10_000_000,
        budget_per_column=25_000,
        first_sample=4000,
        iterations=300,
        swept_share=0.3,
        settling_share=0.4,
        momentum=0.8,
        floor=0.05,
        penalty=0.7,
    )

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._sources, self._detectors = experiment.source_beams, experiment.detector_beams
        # The data are a smoothed image of μa. Weighting their slopes, over this share of the sample, undoes
        # that. It also amplifies rough noise, and a grid's Monte Carlo noise is rough where a slab's is not.
        self._sharpening, self.noise_gain = (0.2, 4.0) if len(experiment.medium.axes) == 1 else (0.05, 0.7)
        # The data are small at the faces, where absolute differences would hardly move μa.
        signal = local_mean(experiment.data)
        self.weights = 1 / (signal**2 + (DIM * signal.max()) ** 2 + experiment.variance / NOISY**2)

    def start(self) -> float:
        return 0.2 / self._experiment.thickness

    def predict(self, mu_a: Doubles, fields: Doubles) -> Doubles:
        return fields[self._sources] * fields[self._detectors]

    def weigh(self, residual: Doubles) -> Doubles:
        """W = √weights (1 − (sharpening × thickness)² ∇²) √weights, with reflecting ends."""
        medium, roots = self._experiment.medium, np.sqrt(self.weights)
        residual = roots * residual
        weighed = residual.copy()
        for axis in medium.axes:
            gain = (self._sharpening * self._experiment.thickness * medium.per_cm[axis]) ** 2
            weighed -= gain * np.diff(np.diff(residual, axis=axis + 1), axis=axis + 1, prepend=0, append=0)
        return roots * weighed

    def pull_back(self, mu_a: Doubles, fields: Doubles, residual: Doubles) -> tuple[Doubles, Doubles]:
        sources = _by_beam(fields, self._sources, fields[self._detectors] * residual)
        detectors = _by_beam(fields, self._detectors, fields[self._sources] * residual)
        return np.zeros_like(mu_a), sources + detectors


MODALITIES: dict[str, type[Qpat] | type[Umot]] = {"qpat": Qpat, "umot": Umot}
