"""One reconstruction, from an experiment and a number of photons to μa and what can be said of it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter

from reconcore.arrays import Doubles, Flags
from reconcore.optics.experiment import Experiment
from reconcore.optics.misfit import Misfit
from reconcore.optics.modalities import MODALITIES
from reconcore.optics.problem import Problem
from reconcore.optimize.adaptive_sampling import Average, Schedule, Strategy, descend
from reconcore.progress import Progress

# The share of the budget that finds the fluence of the result, and checks its fit.
CLOSING_SHARE = 0.04
# Below this share of the brightest voxel's light, the errors of the voxels in front swamp a voxel's own data.
DIMMEST = 3e-3
# Energy that a QPAT fit fails to absorb lights the depths falsely. Light under this many times that share is
# not trusted, up to a limit beyond which the warning of a poor fit speaks instead.
STRAY_MARGIN, STRAY_LIMIT = 5, 0.1
# In data that fade below this share, a small error in front is a large one behind, which plain descent mends
# only slowly.
OPAQUE, OPAQUE_MOMENTUM = 0.02, 0.85
LEAST_PER_BEAM = 20


@dataclass(frozen=True)
class Outcome:
    """`fields` holds each beam's fluence. `unexplained` is the relative misfit beyond the noise."""

    mu_a: Doubles
    error: Doubles
    fields: Doubles
    unlit: Flags
    unexplained: float
    history: list[dict[str, float]]
    photons: int


def default_budget(experiment: Experiment) -> int:
    habits = MODALITIES[experiment.modality].habits
    return max(habits.budget, habits.budget_per_column * experiment.columns)


def default_start(experiment: Experiment) -> float:
    return MODALITIES[experiment.modality](experiment).start()


def make_schedule(experiment: Experiment, budget: int, strategy: Strategy) -> Schedule:
    """A small budget buys fewer iterations, and not only smaller samples."""
    habits = MODALITIES[experiment.modality].habits
    iterations = habits.iterations * min(budget / default_budget(experiment), 1) ** (1 / 3)
    least = LEAST_PER_BEAM * len(experiment.beams)
    largest = max(int(budget / max(iterations, 60)), least)
    first = min(max(habits.first_sample, 2 * experiment.columns, least), largest)
    spendable = int(budget * (1 - CLOSING_SHARE))
    momentum = habits.momentum or (OPAQUE_MOMENTUM if experiment.fading < OPAQUE else 0.0)
    return Schedule(spendable, first, largest, habits.averaged_share, strategy, momentum)


def middle_plane(volume: NDArray[Any]) -> NDArray[Any]:
    """The plane across the shortest axis; a cube's shows its depth. A slab's is one row."""
    axis = min((1, 2, 0), key=lambda axis: volume.shape[axis])
    plane = volume.take(volume.shape[axis] // 2, axis)
    return plane.reshape(1, -1) if 1 in plane.shape else plane


def _unlit(experiment: Experiment, mu_a: Doubles, fields: Doubles, residual: Doubles) -> Flags:
    """Where the light is too dim for the model, or for a typical absorber to show above the data's noise."""
    light = fields[experiment.source_beams]
    if experiment.detectors:
        light = np.sqrt(light * fields[experiment.detector_beams])
    light = light.max(axis=0)
    if len(experiment.medium.axes) > 1:
        light = uniform_filter(light, 3, mode="nearest")
    if experiment.detectors:
        return (light <= DIMMEST * light.max()) | (light**2 < experiment.noise / 3)
    typical = float(np.average(mu_a, weights=light))
    stray = abs(float(residual.sum() / experiment.data.sum()))
    dimmest = min(DIMMEST + STRAY_MARGIN * stray, STRAY_LIMIT)
    return (light <= dimmest * light.max()) | (typical * light < experiment.noise / 3)


def invert(
    experiment: Experiment,
    progress: Progress,
    budget: int | None = None,
    start: float | None = None,
    strategy: Strategy = 3,
    kappa: float = 1.0,
    seed: int = 0,
) -> Outcome:
    total = budget or default_budget(experiment)
    schedule = make_schedule(experiment, total, strategy)
    misfit: Misfit = Misfit(experiment, seed, lambda: progress.update(misfit.transport.launched / total))
    mu_a = np.full(experiment.medium.shape, start or default_start(experiment))
    average, history = Average(schedule, mu_a), []
    progress.update(0, "Tracing photons")
    for iterate in descend(Problem(misfit, schedule, kappa), mu_a, schedule):
        average.add(iterate)
        # The unbiased estimate of a cost near zero can be negative; its size shows the noise floor.
        cost = abs(iterate.cost)
        history.append({"cost": cost, "photons": iterate.samples, "step": iterate.step})
        progress.update(
            iterate.spent / total, None, cost, lambda: middle_plane(average.mean()).astype(np.float32)
        )

    mu_a = average.mean()
    halves = misfit.fields(mu_a, total - misfit.transport.launched, sets=2)
    one, other = (misfit.modality.predict(mu_a, fields) - experiment.data for fields in halves)
    # The product of two independent residuals holds no Monte Carlo variance, but is itself uncertain.
    product = one * other
    excess = (
        product.mean() - 2 * experiment.noise**2 - np.mean((one - other) ** 2) * 2 / math.sqrt(max(one.shape))
    )
    unexplained = math.sqrt(max(excess, 0) / np.mean(experiment.data**2))
    fields = halves.mean(axis=0)
    unlit = _unlit(experiment, mu_a, fields, (one + other) / 2)
    return Outcome(
        mu_a, average.standard_error(), fields, unlit, unexplained, history, misfit.transport.launched
    )
