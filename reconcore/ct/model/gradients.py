"""Preconditioned nonlinear conjugate gradients (Polak-Ribière), with the Fourier projector.

An iteration costs one projection and one back-projection: the step along a direction is that of the
quadratic surrogate, over-relaxed. Positivity is the penalty ½ μ min(x, 0)², and the caller clips what is
left. Runs step independently, but lanes 2k and 2k + 1 share a preconditioner, so only the last run may have
an odd length.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from reconcore import stacks
from reconcore.arrays import Doubles, Floats, Integers
from reconcore.ct.fourier import FourierProjector
from reconcore.ct.geometry import disc_of
from reconcore.ct.model.preconditioner import Preconditioner, edge_share
from reconcore.ct.model.prior import Neighbourhood, at_voxel, axial_curvatures, curvature_along
from reconcore.ct.model.problem import Problem, Step
from reconcore.jit import kernel
from reconcore.lanes import if_less, load, maximum, minimum, splat, store
from reconcore.threads import spread_all

RELAXATION = 1.05
# μ, as a multiple of the rays' total weight at an average voxel. Where a wedge is missing, positivity must
# stand in for its views, and under a mild penalty negative voxels would cancel a haze in the air.
PENALTY, WEDGE_PENALTY = 1.0, 16.0


@kernel
def _add_prior(
    start: int,
    stop: int,
    near: Neighbourhood,
    mu: Floats,
    usual: Floats,
    disc: Integers,
    field: Integers,
    downhill: Floats,
    eased: Floats,
    sums: Floats,
) -> None:
    """Take the prior's and the penalty's gradient off `downhill`, and begin `eased` with the edges' share.

    sums[row] = (cost, the prior's curvature, x²).
    """
    for i in range(start, stop):
        costs = curvatures = squares = splat(0)
        for j in range(disc[i, 0], disc[i, 1]):
            gradient, curvature, cost = at_voxel(near, i, j)
            here = load(near.image, (i, j))
            push = load(mu, 0) * minimum(here, 0)
            slope = load(downhill, (i, j)) - gradient - push
            store(downhill, (i, j), slope)
            # An edge moves in step with the slices above and below, so those ties do not hold it back.
            below, above = axial_curvatures(near, i, j)
            store(eased, (i, j), slope * edge_share(maximum(curvature - below - above, 0), usual))
            costs += cost + 0.5 * push * here
            curvatures += curvature
            if field[i, 0] <= j < field[i, 1]:
                squares += here * here
        store(sums, (i, 0), costs)
        store(sums, (i, 1), curvatures)
        store(sums, (i, 2), squares)


@kernel
def _dots(
    start: int, stop: int, eased: Floats, downhill: Floats, before: Floats, disc: Integers, sums: Floats
) -> None:
    for i in range(start, stop):
        new = old = splat(0)
        for j in range(disc[i, 0], disc[i, 1]):
            new += load(eased, (i, j)) * load(downhill, (i, j))
            old += load(eased, (i, j)) * load(before, (i, j))
        store(sums, (i, 0), new)
        store(sums, (i, 1), old)


@kernel
def _turn(
    start: int,
    stop: int,
    way: Floats,
    beta: Floats,
    eased: Floats,
    downhill: Floats,
    disc: Integers,
    field: Integers,
    sums: Floats,
) -> None:
    """way ← eased + β way. sums[row] = (way · downhill, way²)."""
    for i in range(start, stop):
        slope = squares = splat(0)
        for j in range(disc[i, 0], disc[i, 1]):
            move = load(eased, (i, j)) + load(beta, 0) * load(way, (i, j))
            store(way, (i, j), move)
            slope += move * load(downhill, (i, j))
            if field[i, 0] <= j < field[i, 1]:
                squares += move * move
        store(sums, (i, 0), slope)
        store(sums, (i, 1), squares)


@kernel
def _prior_curvature(
    start: int, stop: int, near: Neighbourhood, way: Neighbourhood, mu: Floats, disc: Integers, sums: Floats
) -> None:
    for i in range(start, stop):
        total = splat(0)
        for j in range(disc[i, 0], disc[i, 1]):
            move = load(way.image, (i, j))
            total += curvature_along(near, way, i, j) + if_less(
                0, load(near.image, (i, j)), 0, load(mu, 0) * move * move
            )
        store(sums, (i, 0), total)


@kernel
def _data_curvature(start: int, stop: int, shadow: Floats, weight: Floats, sums: Floats) -> None:
    for view in range(start, stop):
        total = splat(0)
        for c in range(shadow.shape[1]):
            total += load(weight, (view, c)) * load(shadow, (view, c)) * load(shadow, (view, c))
        store(sums, (view, 0), total)


def conjugate(problem: Problem, projector: FourierProjector) -> Iterator[Step]:
    """Iterate for ever."""
    geometry, image, misfit, prior = problem.geometry, problem.image, problem.misfit, problem.prior
    groups, size, disc = len(image), geometry.size, geometry.disc
    voxels = np.diff(disc).sum() * np.bincount(prior.run)
    shadow = stacks.zeros(*misfit.residual.shape[:3])
    downhill, before, eased, way = (stacks.zeros(groups, size, size) for _ in range(4))
    discs, fields = [disc] * groups, [disc_of(size, min(problem.field, geometry.radius))] * groups

    def summed(work: Callable[..., None], count: int, *arguments: Iterable[Any]) -> list[Doubles]:
        """Run a kernel on each group's items of `arguments`, and return its sums per run."""
        sums = stacks.zeros(groups, count, 3)
        spread_all(work, count, zip(*arguments, sums, strict=True))
        return [prior.by_run(sums[:, :, k]) for k in range(3)]

    def evaluate() -> tuple[Doubles, Doubles]:
        """The cost and Σ x². Leaves the gradient in `downhill`, and the preconditioner ready for it."""
        data_cost = prior.by_run(misfit.refresh(pull=shadow))
        projector.back_project(shadow, downhill)
        cost, curvature, squares = summed(
            _add_prior, size, prior.around(image), mu, preconditioner.usual, discs, fields, downhill, eased
        )
        preconditioner.stiffen(curvature / voxels)
        return data_cost + cost, squares

    projector.project(image, shadow)
    stacks.add_scaled(misfit.residual, shadow, stacks.per_lane(-1, groups))
    stacks.apply(np.square, misfit.root_weight, out=shadow)
    preconditioner = Preconditioner(projector, shadow, prior)
    penalty = WEDGE_PENALTY if geometry.lacks_a_wedge else PENALTY
    mu = prior.by_lane(penalty * preconditioner.coverage)[:, None]
    evaluate()
    norm = np.full(voxels.size, np.inf)
    while True:
        preconditioner.add(downhill, eased)
        new, old, _ = summed(_dots, size, eased, downhill, before, discs)
        beta, norm = np.maximum((new - old) / norm, 0), np.maximum(new, 1e-30)
        slope, length, _ = summed(
            _turn, size, way, prior.by_lane(beta)[:, None], eased, downhill, discs, fields
        )
        projector.project(way, shadow)
        curvature = summed(_prior_curvature, size, prior.around(image), prior.around(way), mu, discs)[0]
        curvature += summed(_data_curvature, geometry.views, shadow, misfit.weight)[0]
        step = RELAXATION * slope / np.maximum(curvature, 1e-30)
        stacks.add_scaled(image, way, prior.by_lane(step))
        stacks.add_scaled(misfit.residual, shadow, prior.by_lane(-step))
        downhill, before = before, downhill
        cost, squares = evaluate()
        yield Step(cost, step**2 * length, squares)
