"""How far a result can be believed: where no light reaches, and how well it fits the data."""

import math

import numpy as np
from scipy.ndimage import uniform_filter

from reconcore.arrays import Doubles, Flags
from reconcore.optics.experiment import Experiment

# Below this share of the brightest voxel's light, the errors of the voxels in front swamp a voxel's own data.
DIMMEST = 3e-3
# Energy that a QPAT fit fails to absorb lights the depths falsely. Light under this many times that share is
# not trusted, up to a limit beyond which the warning of a poor fit speaks instead.
STRAY_MARGIN, STRAY_LIMIT = 5, 0.1


def unlit(experiment: Experiment, mu_a: Doubles, fields: Doubles, residual: Doubles) -> Flags:
    """Where the light is too dim for the model, or for a typical absorber to show above the data's noise."""
    light, faintest = fields[experiment.source_beams], experiment.noise.additive / 3
    if experiment.detectors:
        light = np.sqrt(light * fields[experiment.detector_beams])
    light = light.max(axis=0)
    if len(experiment.medium.axes) > 1:
        light = uniform_filter(light, 3, mode="nearest")
    if experiment.detectors:
        return (light <= DIMMEST * light.max()) | (light**2 < faintest)
    typical = float(np.average(mu_a, weights=light))
    by_chance = 2 * math.sqrt(experiment.variance.sum())
    stray = max(abs(float(residual.sum())) - by_chance, 0) / abs(float(experiment.data.sum()))
    dimmest = min(DIMMEST + STRAY_MARGIN * stray, STRAY_LIMIT)
    return (light <= dimmest * light.max()) | (typical * light < faintest)


def unexplained(experiment: Experiment, one: Doubles, other: Doubles) -> float:
    """The relative misfit beyond the noise, from the residuals of two separate sets of photons."""
    # Their product holds no Monte Carlo variance, but is itself uncertain.
    doubt = 2 * np.mean((one - other) ** 2) / math.sqrt(max(one.shape))
    excess = np.mean(one * other) - 2 * experiment.variance.mean() - doubt
    return math.sqrt(max(excess, 0) / np.mean(experiment.data**2))
