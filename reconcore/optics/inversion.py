"""One reconstruction, from an experiment and a number of photons to μa and what can be said of it."""

from dataclasses import dataclass

import numpy as np

from reconcore.arrays import Doubles, Flags, Floats
from reconcore.optics import trust
from reconcore.optics.experiment import Experiment
from reconcore.optics.misfit import Misfit
from reconcore.optics.modalities import MODALITIES
from reconcore.optics.problem import Problem
from reconcore.optimize.adaptive_sampling import Schedule, Strategy, descend
from reconcore.optimize.averaging import Average
from reconcore.progress import Progress

# The fluence is the mean over this last share of the budget.
FLUENCE_SHARE = 0.5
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
    momentum = habits.momentum or (OPAQUE_MOMENTUM if experiment.fading < OPAQUE else 0.0)
    return Schedule(budget, first, largest, habits.settling_share, strategy, momentum)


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
    average, history = Average(total, mu_a.shape), []
    halves, counted = np.zeros((2, len(experiment.beams), *mu_a.shape)), 0

    def picture() -> Floats:
        return experiment.medium.middle_plane(average.mean()).astype(np.float32)

    progress.update(0, "Tracing photons")
    for iterate in descend(Problem(misfit, schedule, kappa), mu_a, schedule):
        average.add(iterate.x, iterate.samples, iterate.spent)
        if iterate.spent > (1 - FLUENCE_SHARE) * total:
            halves += iterate.samples * iterate.estimate.outputs
            counted += iterate.samples
        # The unbiased estimate of a cost near zero can be negative; its size shows the noise floor.
        cost = abs(iterate.estimate.cost)
        history.append({"cost": cost, "photons": iterate.samples, "step": iterate.step})
        progress.update(iterate.spent / total, None, cost, picture)

    mu_a, halves = average.mean(), halves / counted
    one, other = (misfit.modality.predict(mu_a, fields) - experiment.data for fields in halves)
    fields = halves.mean(axis=0)
    return Outcome(
        mu_a=mu_a,
        error=average.standard_error(),
        fields=fields,
        unlit=trust.unlit(experiment, mu_a, fields, (one + other) / 2),
        unexplained=trust.unexplained(experiment, one, other),
        history=history,
        photons=misfit.transport.launched,
    )
