"""The method `spdhg`: Poisson likelihood with plain or directional total variation."""

import numpy as np

from reconcore.arrays import Floats
from reconcore.contract import Part, Piece, Plan, Task
from reconcore.errors import InputError
from reconcore.pet.guidance import guide, unexplained
from reconcore.pet.parameters import SpdhgParameters
from reconcore.pet.solving import Problem, subset_count
from reconcore.pet.study import Study, memory_for, read_study
from reconcore.pet.warming import rehearse
from reconcore.progress import Progress

# Sinograms: prompts, background, factors, dual, steps. Images: the solver's 4, the prior's 6, and scratch.
FOOTPRINT = (5, 22)


def plan(task: Task[SpdhgParameters], progress: Progress) -> Plan:
    asked = task.parameters
    study = read_study(task, FOOTPRINT, progress.span(0, 0.3))
    (normals, eta), unit = guide(study, asked), study.model.counts.unit
    share = None if normals is None else unexplained(study, normals, asked, progress.span(0.3, 1))
    automatic = study.scales.strength(share) / unit
    if asked.strength and not 1e-9 < asked.strength / automatic < 1e9:
        raise InputError(
            f"A strength of {asked.strength:g} is out of all scale with the {automatic:.3g} that suits these "
            "data; leave it out, and use kappa.",
            "strength",
        )
    resolved = {
        "prior": "tv" if normals is None else "dtv",
        "unexplained": share,
        "strength": asked.strength or automatic,
        "eta": eta,
        "gamma": study.scales.gamma(asked.kappa) * asked.step_ratio / unit,
        "subsets": subset_count(asked, len(study.model.views)),
    }
    if asked.try_kappa:
        resolved["trial_plane"] = study.busiest_plane
    return study.plan(memory_for(study.dataset, *FOOTPRINT), resolved, len(asked.try_kappa or ()))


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
        return Piece(study.arrays(volume), history)
    plane, count, planes = plan.resolved["trial_plane"], len(asked.try_kappa), []
    for index, kappa in enumerate(asked.try_kappa):
        trial, span = asked.model_copy(update={"kappa": kappa}), work.span(index / count, (index + 1) / count)
        planes.append(_minimise(study, strength, normals, trial, span)[0][plane].copy())
    return Piece(study.arrays(np.stack(planes), [plane] * count))


def warm() -> None:
    rehearse(plan, solve, SpdhgParameters(epochs=1))
