"""The fit with a fixed response: over-relaxed Gauss-Seidel sweeps, which solve each voxel exactly."""

import math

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
from reconcore.dwi.pooling import pooled
from reconcore.dwi.smoothing import Ties, adapted_ties, even_ties
from reconcore.dwi.sphere import hemisphere
from reconcore.jit import kernel
from reconcore.optimize.semismooth import Problem, minimise, room_for
from reconcore.progress import Progress

RELAXATION = 1.5
FIRST_SWEEPS, FEWEST_SWEEPS = 5, 10
_USUAL_SWEEPS = 12
_LEAST_SINGULAR_VALUE = 0.001


@kernel
def _solve_voxels(
    start: int,
    stop: int,
    columns: Doubles,
    gram: Doubles,
    signals: Floats,
    ties: Ties,
    now: Unknowns,
    penalties: Penalties,
    factor: float,
) -> Doubles:
    unknowns, data = columns.shape
    problem = Problem(columns, gram, np.zeros(data), np.zeros(unknowns), np.zeros(unknowns))
    room, p, x = room_for(unknowns, data), np.zeros(data), np.zeros(unknowns)
    sums, totals = np.zeros((2, DIRECTIONS), np.float32), np.zeros(4)
    for v in range(start, stop):
        pose_penalties(problem, ties, now, penalties, v, sums)
        for i in range(data):
            problem.s[i], p[i] = signals[v, i], now.duals[v, i]
        steps = minimise(problem, p, x, GAP * penalties.variance, room)
        for i in range(data):
            now.duals[v, i] = p[i]
        advance(now, v, x, factor, steps, totals)
    return totals


@kernel
def _cost(
    start: int, stop: int, columns: Doubles, signals: Floats, ties: Ties, now: Unknowns, penalties: Penalties
) -> float:
    residual, cost = np.zeros(columns.shape[1]), 0.0
    for v in range(start, stop):
        for i in range(len(residual)):
            residual[i] = signals[v, i]
        cost += voxel_cost(columns, residual, ties, now, penalties, v)
    return cost


def _fill_gaps(dataset: Dataset, columns: Doubles, now: Unknowns, signals: Floats) -> None:
    """Put the model's own values where data are missing, so that they come to have no say."""
    voxels, rows = np.unique(dataset.gaps[:, 0], return_inverse=True)
    fitted = np.hstack([now.densities[voxels], now.isotropic[voxels]]) @ columns.astype(np.float32)
    signals[voxels[rows], dataset.gaps[:, 1]] = fitted[rows, dataset.gaps[:, 1]]


def fit_linear(
    dataset: Dataset, penalties: Penalties, tolerance: float, max_sweeps: int, progress: Progress
) -> Fit:
    """The first sweeps show which neighbours are alike. The rest minimise one fixed, convex cost."""
    grid, directions, full = dataset.grid, hemisphere(DIRECTIONS), response_columns(dataset)
    # In the basis of the model's leading singular vectors, every system is smaller.
    _, values, vectors = np.linalg.svd(full, full_matrices=False)
    basis = vectors[values > _LEAST_SINGULAR_VALUE * values[0]].T
    columns, basis = full @ basis, basis.astype(np.float32)
    gram, signals = columns @ columns.T, dataset.signals @ basis
    now = Unknowns.zeros(*signals.shape)
    fit = Fit(
        now, even_ties(grid, directions), dataset.signals.copy() if len(dataset.gaps) else dataset.signals
    )
    for done in range(max_sweeps):
        # The number of sweeps is not known beforehand, so late ones count for less and less.
        span = progress.span(*(math.tanh(count / _USUAL_SWEEPS) for count in (done, done + 1)))
        if 0 < done <= FIRST_SWEEPS and len(dataset.gaps):
            _fill_gaps(dataset, full, now, fit.signals)
            signals = fit.signals @ basis
        if done == FIRST_SWEEPS:
            fit.ties = adapted_ties(grid, directions, now.densities, dataset.noise)
            fit.signals = pooled(fit.signals, grid, fit.ties.alike, penalties.pooling, span.span(0, 0))
            signals = fit.signals @ basis
        shared = (signals, fit.ties, now, penalties)
        totals = sweep(_solve_voxels, grid, span, columns, gram, *shared, RELAXATION if done else 1.0)
        cost = float(sweep(_cost, grid, span.span(1, 1), columns, *shared)) / penalties.variance
        if fit.record(totals, cost, grid, span) < tolerance and done + 1 >= FEWEST_SWEEPS:
            fit.converged = True
            break
    return fit
