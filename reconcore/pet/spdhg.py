"""The method `spdhg`: Poisson likelihood with plain or directional total variation."""

from typing import Any

import numpy as np

from reconcore.arrays import Floats
from reconcore.contract import Part, Piece, Plan, Task
from reconcore.errors import InputError
from reconcore.pet.guidance import guide
from reconcore.pet.parameters import SpdhgParameters
from reconcore.pet.planning import plan_for, result_arrays
from reconcore.pet.solving import Problem, subset_count
from reconcore.pet.strength import try_strengths
from reconcore.pet.study import Study, read_study
from reconcore.pet.tuning import PLAIN
from reconcore.pet.warming import rehearse
from reconcore.progress import Progress

# Sinograms: prompts (all, and the trials'), background, factors, dual, steps.
# Images: the solver's 4, the prior's 6, and scratch.
FOOTPRINT = (6, 22)


def choose_strength(
    study: Study, normals: Floats | None, eta: float | None, asked: SpdhgParameters, progress: Progress
) -> tuple[float, dict[str, Any]]:
    """λ at κ = 1 in the user's units, and the report on how it was found."""
    unit = study.scales.unit_strength / study.model.counts.unit
    if asked.strength:
        if not 1e-9 < asked.strength / unit < 1e9:
            raise InputError(
                f"A strength of {asked.strength:g} is out of all scale with the {unit:.3g} that suits these "
                "data; leave it out, and use kappa.",
                "strength",
            )
        return asked.strength, {}
    if normals is None or eta is None:
        return PLAIN * unit, {}
    trials = try_strengths(study, normals, eta, progress)
    least = min(trials.errors, default=0) or 1.0
    return trials.chosen * unit, {
        "unexplained": trials.unexplained,
        "trial_strengths": [factor * unit for factor in trials.factors],
        "trial_errors": [error / least for error in trials.errors],
    }


def plan(task: Task[SpdhgParameters], progress: Progress) -> Plan:
    asked = task.parameters
    study = read_study(task, FOOTPRINT, progress.span(0, 0.2))
    normals, eta = guide(study, asked)
    strength, report = choose_strength(study, normals, eta, asked, progress.span(0.2, 1))
    resolved = {
        "prior": "tv" if normals is None else "dtv",
        "strength": strength,
        "eta": eta,
        "gamma": study.scales.gamma(asked.kappa) * asked.step_ratio / study.model.counts.unit,
        "subsets": subset_count(asked, len(study.model.views)),
    }
    if asked.try_kappa:
        resolved["tried_slice"] = study.busiest_plane
    return plan_for(study, resolved, report, len(asked.try_kappa or ()))


def _minimise(
    study: Study, strength: float, normals: Floats | None, asked: SpdhgParameters, progress: Progress
) -> tuple[Floats, list[dict[str, float]]]:
    # Setting the steps projects every view twice, and an epoch with its cost three times.
    study.pace.expect(progress, (2 + 3 * asked.epochs) * len(study.model.views))
    problem, history = Problem(study.model, study.scales, strength, normals, asked), []
    for _ in range(asked.epochs):
        problem.epoch()
        history.append({"cost": problem.cost()})
        progress.update(
            0, cost=history[-1]["cost"], picture=lambda: study.volume(problem.image)[study.busiest_plane]
        )
    return study.volume(problem.image), history


def solve(task: Task[SpdhgParameters], plan: Plan, part: Part, progress: Progress) -> Piece:
    asked = task.parameters
    study = read_study(task, FOOTPRINT, progress.span(0, 0.03))
    normals, strength = guide(study, asked)[0], plan.resolved["strength"] * study.model.counts.unit
    work = progress.span(0.03, 1)
    work.update(0, "Reconstructing")
    if not asked.try_kappa:
        volume, history = _minimise(study, strength, normals, asked, work)
        return Piece(result_arrays(study, volume), history)
    plane, count, planes = plan.resolved["tried_slice"], len(asked.try_kappa), []
    for index, kappa in enumerate(asked.try_kappa):
        trial, span = asked.model_copy(update={"kappa": kappa}), work.share(index, count)
        planes.append(_minimise(study, strength, normals, trial, span)[0][plane].copy())
    return Piece(result_arrays(study, np.stack(planes), [plane] * count))


def warm() -> None:
    rehearse(plan, solve, SpdhgParameters(epochs=1))
