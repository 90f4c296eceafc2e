"""The misfit, its preconditioner and its penalty, as the optimiser wants them."""

import numpy as np
from scipy.ndimage import gaussian_filter

from reconcore.arrays import Doubles
from reconcore.optics.misfit import Misfit
from reconcore.optimize.adaptive_sampling import Estimate, Schedule
from reconcore.optimize.weighted_tv import WeightedTv

# The preconditioner is found again once the mean μa has moved by this factor.
RENEWAL = 1.2
POWER_ITERATIONS = 3
# A survey's fluences come from this many sets of photons, whose scatter gives the Monte Carlo variance.
SETS = 4
# A step may double μa and add this share of the mean, so that a voxel can come back from nothing.
HEADROOM = 0.05
# No voxel is darker than this optical depth; beyond it the data no longer tell μa.
DARKEST_VOXEL = 10
# How much a step is shortened in voxels that few of a sample's photons cross.
DAMPING = 2.0


def _dispersion(sets: Doubles) -> float:
    """The variance of the sets' mean over that mean. As for any count, it is about the same everywhere."""
    return float(sets.var(axis=0, ddof=1).sum() / (sets.sum() or 1))


class Problem:
    """Minimise the misfit + Σ λ |∇μa|, with λ about κ σ √D for the noise σ and the misfit's curvature D."""

    def __init__(self, misfit: Misfit, schedule: Schedule, kappa: float) -> None:
        self._misfit, self._schedule, self._kappa = misfit, schedule, kappa
        self._habits, medium = misfit.modality.habits, misfit.experiment.medium
        finest = max(medium.per_cm)
        rates = tuple(rate / finest for rate in medium.per_cm)
        self._penalty = WeightedTv(medium.shape, rates, rounds=30 if len(medium.axes) == 1 else 4)
        self._darkest = DARKEST_VOXEL * finest
        self._blur = [0.0] + [float(len(medium.axes) > 1 and size > 1) for size in medium.shape]
        self._surveyed_at, self.lipschitz = 0.0, 1.0
        self._curvature = self._strength = self._jitter = np.empty(0)

    @property
    def spent(self) -> int:
        return self._misfit.transport.launched

    def estimate(self, x: Doubles, samples: int) -> Estimate:
        return self._misfit.estimate(x, samples)

    def metric(self, x: Doubles, samples: int, spare: int) -> Doubles:
        photons = min(4 * max(samples, self._schedule.largest // 4), self._schedule.budget // 25)
        if not 1 / RENEWAL < self._surveyed_at / x.mean() < RENEWAL and spare >= photons:
            self._survey(x, photons)
        return self.lipschitz * (self._curvature + DAMPING * self._jitter / samples)

    def prox(self, start: Doubles, reach: Doubles, previous: Doubles) -> Doubles:
        smooth, mean = self._penalty.prox(start, reach, self._strength), previous.mean()
        highest = np.minimum(2 * previous + HEADROOM * mean, self._darkest)
        return np.clip(smooth, np.maximum(previous / 2, 1e-9 * self._darkest), highest)

    def _smoothed(self, stack: Doubles) -> Doubles:
        """A grid's voxels see too few photons to be judged one by one."""
        return gaussian_filter(stack, self._blur, mode="nearest")

    def _survey(self, mu_a: Doubles, photons: int) -> None:
        """Find D, L and λ near μa, from photons that no gradient uses."""
        misfit, modality, drawn = self._misfit, self._misfit.modality, photons / 2
        sets = misfit.fields(mu_a, drawn, SETS)
        fields = self._smoothed(sets.mean(axis=0))
        share = (photons - drawn) / (2 * POWER_ITERATIONS + 2)
        if misfit.experiment.modality == "qpat":
            light = fields[misfit.experiment.source_beams]
            curvature = np.sum(modality.weights * light**2, axis=0)
            self._jitter = np.sum(modality.weights * light, axis=0) * drawn * _dispersion(sets)
        else:
            response = modality.weights * misfit.change(mu_a, np.ones_like(mu_a), share)
            curvature = self._smoothed(misfit.transposed(mu_a, [(fields, response)], share))[0]
            self._jitter = np.zeros_like(mu_a)
        self._curvature = np.maximum(curvature, max(self._habits.floor * curvature.max(), 1e-60))
        self.lipschitz = self._largest_eigenvalue(mu_a, fields, share)

        predictions = np.array([modality.predict(mu_a, fluences) for fluences in sets])
        modelled = modality.predict(mu_a, fields) * _dispersion(predictions) * drawn / self._schedule.budget
        variance = modality.noise_gain**2 * misfit.experiment.variance + modelled
        sigma = np.sqrt(np.mean(modality.weights * variance, axis=0))
        # Halfway, in logarithm, between one λ for all and each voxel's own σ √D, which leaves dim ones noisy.
        roots = np.sqrt(sigma * np.sqrt(self._curvature))
        self._strength = self._kappa * self._habits.penalty * roots * roots.mean()
        self._surveyed_at = float(mu_a.mean())

    def _largest_eigenvalue(self, mu_a: Doubles, fields: Doubles, photons: float) -> float:
        """Of D⁻¹ JᵀWJ, by power iteration. D is made so that it is at least about 1."""
        misfit, vector, value = self._misfit, np.ones_like(mu_a), 1.0
        for _ in range(POWER_ITERATIONS):
            response = misfit.modality.weigh(misfit.change(mu_a, vector, photons))
            (product,) = misfit.transposed(mu_a, [(fields, response)], photons)
            value = float(np.sum(vector * product) / (np.sum(vector**2 * self._curvature) or 1))
            vector = self._smoothed(product[None] / self._curvature)[0]
        return max(value, 1.0)
