"""Minimising the cost: the choice of solver, coarse to fine, and when to stop."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from reconcore import stacks
from reconcore.arrays import Floats
from reconcore.ct.fourier import FourierProjector
from reconcore.ct.geometry import Geometry
from reconcore.ct.model import levels
from reconcore.ct.model.descent import descend
from reconcore.ct.model.gradients import conjugate
from reconcore.ct.model.misfit import Misfit
from reconcore.ct.model.prior import Prior
from reconcore.ct.model.problem import Problem, Step
from reconcore.progress import Progress

Solver = Literal["icd", "fourier"]

# A pass of coordinate descent costs in proportion to the views, and one of the other solver does not.
# On a wide grid it also needs more passes.
MOST_VIEWS_FOR_DESCENT, WIDEST_FOR_DESCENT = 160, 800
MOST_KAPPA_FOR_DESCENT = 3
COARSEST = 48
SLOWEST_RATE = 0.9
# Steps shrink ever more slowly, so what is left is taken as at least this many of the last. Under
# conjugate gradients, sharp edges go on creeping for longer.
LEAST_TO_COME = {"icd": 6.0, "fourier": 9.0}


def pick_solver(geometry: Geometry, kappa: float) -> Solver:
    """Coordinate descent also creeps where a wedge is missing, or the prior is stiff."""
    creeps = geometry.lacks_a_wedge or kappa > MOST_KAPPA_FOR_DESCENT
    small = geometry.views <= MOST_VIEWS_FOR_DESCENT and geometry.size <= WIDEST_FOR_DESCENT
    return "icd" if small and not creeps else "fourier"


@dataclass(frozen=True)
class Effort:
    """`level` is a typical voxel's value, against which changes are judged where a slab is nearly empty."""

    solver: Solver
    tolerance: float
    max_iterations: int
    level: float
    seed: int = 0


@dataclass(frozen=True)
class Outcome:
    costs: list[float]
    converged: bool


def _steps(problem: Problem, effort: Effort, projector: FourierProjector | None) -> Iterator[Step]:
    if effort.solver == "icd":
        return descend(problem, effort.seed)
    return conjugate(problem, projector or FourierProjector(problem.geometry))


def minimise(
    problem: Problem,
    effort: Effort,
    progress: Progress,
    projector: FourierProjector | None = None,
    picture: Callable[[], Floats] | None = None,
) -> Outcome:
    """Iterate until the way left to go, judged from how fast the steps shrink, is within the tolerance.

    Of several runs the middle one decides, since the extremes of a range are slow and matter least.
    """
    least = (0.2 * effort.level) ** 2 * np.diff(problem.geometry.disc).sum() * np.bincount(problem.prior.run)
    costs: list[float] = []
    changes: list[float] = []
    converged = False
    for step in _steps(problem, effort, projector):
        costs.append(float(step.cost.sum()))
        changes.append(math.sqrt(np.median(step.moved / np.maximum(step.held, least))) + 1e-12)
        recent = changes[-3:]
        rate = min((recent[-1] / recent[0]) ** (1 / max(len(recent) - 1, 1)), SLOWEST_RATE)
        left = changes[-1] * max(rate / (1 - rate), LEAST_TO_COME[effort.solver])
        converged = left < effort.tolerance and len(costs) > 2 and problem.misfit.settled
        to_come = max(math.log(effort.tolerance / left) / math.log(min(max(rate, 0.5), 0.8)), 1)
        progress.update(
            len(costs) / (len(costs) + to_come), cost=costs[-1] if picture else None, picture=picture
        )
        if converged or len(costs) >= effort.max_iterations:
            break
    stacks.apply(np.maximum, problem.image, 0.0, out=problem.image)
    return Outcome(costs, converged)


def coarse_to_fine(
    geometry: Geometry,
    image: Floats,
    sinograms: Floats,
    root_weight: Floats,
    prior: Prior,
    effort: Effort,
    progress: Progress,
) -> Floats:
    """A better start than `image`, from the same cost on ever coarser grids, without outliers or offsets."""
    if geometry.size < 2 * COARSEST:
        return image
    coarse = geometry.halved()
    binned = levels.bin_columns(sinograms, root_weight)
    # An edge is half as many voxels long and twice as high, and a slice has a quarter of the voxels.
    prior = replace(prior, strength=prior.strength * 2 ** (1 / prior.p - 1), axial=prior.axial / 2)
    effort = replace(effort, level=2 * effort.level)
    image = levels.resample(image, coarse, 2)
    image = coarse_to_fine(coarse, image, *binned, prior, effort, progress.span(0, 0.3))
    problem = Problem(coarse, image, Misfit(*binned, None, None), prior)
    minimise(problem, effort, progress.span(0.3, 1))
    return levels.resample(image, geometry, 0.5)
