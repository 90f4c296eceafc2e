"""Unbiased Monte Carlo estimates of the misfit ½ rᵀ W r, with r = prediction − data, and its derivatives."""

from collections.abc import Callable

import numpy as np

from reconcore.arrays import Doubles
from reconcore.optics.experiment import Experiment
from reconcore.optics.modalities import MODALITIES, Modality
from reconcore.optics.transport import Beam, Transport
from reconcore.optimize.adaptive_sampling import Estimate

# The relative change of μa in a finite difference.
NUDGE = 0.02


class Misfit:
    """A call launches no more than its `photons`, given at least a few for each beam."""

    def __init__(self, experiment: Experiment, seed: int, tick: Callable[[], None] = lambda: None) -> None:
        self.experiment, self.transport = experiment, Transport(experiment.medium, tick)
        self.modality: Modality = MODALITIES[experiment.modality](experiment)
        self._keys = np.random.default_rng(seed)
        # Every voxel of a lit face gets the same number of photons.
        self._shares = {
            face: experiment.medium.columns(face) / experiment.columns for face in experiment.beams
        }

    def beams(self, photons: float, sets: int = 1) -> list[Beam]:
        """Independent sets of every beam, with fresh photons."""
        return [
            Beam(face, max(int(photons * self._shares[face] / sets), 1), int(self._keys.integers(2**63)))
            for face in self.experiment.beams * sets
        ]

    def fields(self, mu_a: Doubles, photons: float, sets: int) -> Doubles:
        """Independent fluences (set, beam, z, y, x)."""
        return np.reshape(self.transport.fluences(mu_a, self.beams(photons, sets)), (sets, -1, *mu_a.shape))

    def transposed(self, mu_a: Doubles, pairs: list[tuple[Doubles, Doubles]], photons: float) -> Doubles:
        """Jᵀ r for each pair of fields and r, J being the prediction's Jacobian."""
        direct, probes = zip(*(self.modality.pull_back(mu_a, *pair) for pair in pairs), strict=True)
        flat = [probe for per_beam in probes for probe in per_beam]
        shadows = self.transport.shadows(mu_a, self.beams(photons, len(pairs)), flat)
        return np.array(direct) - np.reshape(shadows, (len(pairs), -1, *mu_a.shape)).sum(axis=1)

    def change(self, mu_a: Doubles, direction: Doubles, photons: float) -> Doubles:
        """J × direction, as a finite difference along the same photon paths."""
        beams, step = self.beams(photons / 2), NUDGE * mu_a.mean() / (np.abs(direction).max() or 1)
        up, down = (
            self.modality.predict(moved, np.array(self.transport.fluences(moved, beams)))
            for moved in (mu_a + step * np.maximum(direction, 0), mu_a + step * np.maximum(-direction, 0))
        )
        return (up - down) / step

    def estimate(self, mu_a: Doubles, photons: int) -> Estimate:
        """A residual is only ever multiplied by the fields of other photons: their covariance is a bias."""
        swept = self.modality.habits.swept_share * photons
        one, other = halves = self.fields(mu_a, photons - swept, sets=2)
        residuals = [self.modality.predict(mu_a, fields) - self.experiment.data for fields in (one, other)]
        weighed = [self.modality.weigh(residual) for residual in residuals]
        first, second = self.transposed(mu_a, [(other, weighed[0]), (one, weighed[1])], swept)
        return Estimate(first, second, float(np.sum(residuals[0] * weighed[1])) / 2, halves)
