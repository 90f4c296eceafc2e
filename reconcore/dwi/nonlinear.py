"""The fit of α and β in every voxel, by the iteratively regularised Gauss-Newton method.

The unknowns θ = (Δα, Δβ) shift the response of every shell. They add to the linear model's cost

    ½·100σ²|θ|² + ½·400σ² Σ_pairs W |θ_v − θ_v'|²

Each step linearises F at the present λ and θ, and sweeps the voxels. Those two penalties start 32 times as
strong and halve from step to step. The start is the linear fit, whose ties and pooled signals are kept.
"""

from typing import NamedTuple

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.dwi.dataset import Dataset
from reconcore.dwi.mixture import (
    DIRECTIONS,
    GAP,
    Fit,
    Penalties,
    Unknowns,
    advance,
    pose_penalties,
    response_columns,
    sweep,
    voxel_cost,
)
from reconcore.dwi.response import LEAST_ALPHA, LEAST_BETA
from reconcore.dwi.smoothing import Ties
from reconcore.dwi.sphere import hemisphere
from reconcore.jit import helper, kernel
from reconcore.optimize.semismooth import Problem, minimise, room_for
from reconcore.progress import Progress

STEPS, SWEEPS = 10, 3
PULL, SMOOTHING, FIRST_FACTOR = 100.0, 400.0, 32.0


class Model(NamedTuple):
    """`columns` are the response's. `rates` are b(g·u_j)², `least` bounds θ, and `near` weighs offsets."""

    columns: Doubles
    b: Doubles
    rates: Doubles
    least: Doubles
    near: Doubles


class Tangent(NamedTuple):
    """Where F is linearised: θ as (voxel, 2), and ∂F/∂θ as (voxel, 2, volume)."""

    shifts: Doubles
    slopes: Floats


def model_of(dataset: Dataset, ties: Ties) -> Model:
    scheme, response = dataset.scheme, dataset.response
    least = [
        LEAST_ALPHA - response.alpha[scheme.weighted].min(),
        LEAST_BETA - response.beta[scheme.weighted].min(),
    ]
    rates = scheme.b * (hemisphere(DIRECTIONS) @ scheme.g.T) ** 2
    return Model(response_columns(dataset), scheme.b, rates, np.array(least), ties.along.mean(1, np.float64))


@helper
def _exp(x: float) -> float:
    """As (e^(x/256))^256, good to 1e-6 for |x| < 10. Unlike the library's, it compiles to vector code."""
    t = min(max(x, -60.0), 60.0) / 256
    y = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t / 24)))
    for _ in range(8):
        y *= y
    return y


@kernel
def _shift_columns(model: Model, alpha: float, beta: float, columns: Doubles) -> None:
    """K_j · exp(−bΔα − bΔβ(g·u_j)²), and the isotropic columns as they are."""
    for j in range(len(model.columns)):
        if j < DIRECTIONS:
            for i in range(len(model.b)):
                columns[j, i] = model.columns[j, i] * _exp(-alpha * model.b[i] - beta * model.rates[j, i])
        else:
            for i in range(len(model.b)):
                columns[j, i] = model.columns[j, i]


@kernel
def linearise(
    start: int,
    stop: int,
    model: Model,
    signals: Floats,
    ties: Ties,
    now: Unknowns,
    penalties: Penalties,
    at: Tangent,
) -> float:
    """Set ∂F/∂α = −bΣλ_jK_j and ∂F/∂β = −bΣλ_j(g·u_j)²K_j, and return the cost."""
    columns, residual, cost = np.zeros(model.columns.shape), np.zeros(len(model.b)), 0.0
    for v in range(start, stop):
        _shift_columns(model, at.shifts[v, 0], at.shifts[v, 1], columns)
        for i in range(len(residual)):
            residual[i], at.slopes[v, 0, i], at.slopes[v, 1, i] = signals[v, i], 0, 0
        for j in range(DIRECTIONS):
            if now.densities[v, j] > 0:
                for i in range(len(residual)):
                    at.slopes[v, 0, i] -= now.densities[v, j] * columns[j, i] * model.b[i]
                    at.slopes[v, 1, i] -= now.densities[v, j] * columns[j, i] * model.rates[j, i]
        cost += voxel_cost(columns, residual, ties, now, penalties, v)
        for k in range(2):
            cost += 0.5 * PULL * penalties.variance * at.shifts[v, k] ** 2
            for e in range(len(model.near) // 2):
                if ties.alike[v, e] > 0:
                    step = at.shifts[v, k] - at.shifts[ties.neighbours[v, e], k]
                    cost += 0.5 * SMOOTHING * penalties.variance * model.near[e] * ties.alike[v, e] * step**2
    return cost


@kernel
def _solve_voxels(
    start: int,
    stop: int,
    model: Model,
    signals: Floats,
    ties: Ties,
    now: Unknowns,
    penalties: Penalties,
    at: Tangent,
    shifts: Doubles,
    factor: float,
) -> Doubles:
    """The last two unknowns of a voxel are θ − least, which must not be negative either."""
    first, data = model.columns.shape
    unknowns, unit = first + 2, factor * penalties.variance
    problem = Problem(
        np.zeros((unknowns, data)), np.zeros((0, 0)), np.zeros(data), np.zeros(unknowns), np.zeros(unknowns)
    )
    room, p, x = room_for(unknowns, data), np.zeros(data), np.zeros(unknowns)
    sums, totals = np.zeros((2, DIRECTIONS), np.float32), np.zeros(4)
    for v in range(start, stop):
        _shift_columns(model, at.shifts[v, 0], at.shifts[v, 1], problem.columns)
        pose_penalties(problem, ties, now, penalties, v, sums)
        for i in range(data):
            problem.s[i], p[i] = signals[v, i], now.duals[v, i]
        for k in range(2):
            total = pull = 0.0
            for e in range(len(model.near)):
                if ties.alike[v, e] > 0:
                    total += SMOOTHING * model.near[e] * ties.alike[v, e]
                    pull += SMOOTHING * model.near[e] * ties.alike[v, e] * shifts[ties.neighbours[v, e], k]
            problem.c[first + k] = unit * (PULL + total)
            problem.z[first + k] = pull / (PULL + total) - model.least[k]
            for i in range(data):
                problem.columns[first + k, i] = at.slopes[v, k, i]
                problem.s[i] += at.slopes[v, k, i] * (at.shifts[v, k] - model.least[k])
        steps = minimise(problem, p, x, GAP * penalties.variance, room)
        for i in range(data):
            now.duals[v, i] = p[i]
        advance(now, v, x, 1.0, steps, totals)
        for k in range(2):
            shifts[v, k] = model.least[k] + x[first + k]
    return totals


def fit_nonlinear(
    dataset: Dataset, fit: Fit, penalties: Penalties, progress: Progress, steps: int = STEPS
) -> None:
    """Carry a linear fit on, in place."""
    grid, model = dataset.grid, model_of(dataset, fit.ties)
    fit.now = fit.now._replace(duals=np.zeros_like(fit.signals))
    fit.shifts = shifts = np.tile(np.maximum(model.least, 0), (grid.count, 1))
    at = Tangent(shifts.copy(), np.zeros((grid.count, 2, len(model.b)), np.float32))
    shared = (model, fit.signals, fit.ties, fit.now, penalties, at)
    sweep(linearise, grid, progress.span(0, 0), *shared)
    for step in range(steps):
        span, factor = progress.share(step, steps), max(FIRST_FACTOR / 2**step, 1.0)
        for done in range(SWEEPS):
            totals = sweep(_solve_voxels, grid, span.share(done, SWEEPS), *shared, shifts, factor)
        at.shifts[:] = shifts
        cost = float(sweep(linearise, grid, span.span(1, 1), *shared)) / penalties.variance
        fit.record(totals, cost, grid, span)


def fitted_signals(dataset: Dataset, fit: Fit, voxels: slice) -> Floats:
    """F, as (voxel, volume), of a linear or a nonlinear fit."""
    amounts = np.hstack([fit.now.densities[voxels], fit.now.isotropic[voxels]])
    if fit.shifts is None:
        return amounts @ response_columns(dataset).astype(np.float32)
    model = model_of(dataset, fit.ties)
    columns, fitted = np.zeros(model.columns.shape), np.zeros((len(amounts), len(model.b)), np.float32)
    for v, (alpha, beta) in enumerate(fit.shifts[voxels]):
        _shift_columns(model, alpha, beta, columns)
        fitted[v] = amounts[v] @ columns
    return fitted
