"""Smoothing steered by the SE(3) Hessian, as in the talk that `hardi` follows, for comparison with ours.

The densities are blurred over space and direction into f. At each (voxel, direction), the left-invariant
Hessian H of f is taken in three coordinates of space and two of rotation. The exponential curve along which
∇f changes least has as its tangent c the smallest eigenvector of HᵀH, and the smoothing tensor is
D = ccᵀ + ACROSS·(I − ccᵀ). It becomes the weights of a graph whose edges step to one of the 26 neighbours and
to the same or an adjacent direction, so that the smoothing can follow a bend.

Everything else is the product's: the first sweeps, the voxel solver, the penalties and the peaks.
"""

import numpy as np

from reconcore.dwi.dataset import Dataset
from reconcore.dwi.grid import FACES, OFFSETS
from reconcore.dwi.linear import FIRST_SWEEPS, fit_linear
from reconcore.dwi.mixture import DIRECTIONS, GAP, Penalties, response_columns
from reconcore.dwi.peaks import find_peaks
from reconcore.dwi.sphere import hemisphere, unit, watson
from reconcore.jit import kernel
from reconcore.optimize.semismooth import Problem, minimise, room_for
from reconcore.progress import Progress

# The share of smoothing across the curve, the voxels that a radian of rotation counts as, and the blur.
ACROSS, VOXELS_PER_RADIAN, BLUR = 0.15, 8.0, 12.0
_SWEEPS, _TURNS = 15, 7


def _tangent_planes(u: np.ndarray) -> np.ndarray:
    first = unit(np.cross(u, np.eye(3)[np.abs(u).argmin(axis=1)]))
    return np.stack([first, np.cross(u, first)], axis=1)


def _tangents(dataset: Dataset, densities: np.ndarray, voxels_per_radian: float) -> np.ndarray:
    """c, as (voxel, direction, 5). Derivatives over the sphere are those of the blurring kernel."""
    grid, u = dataset.grid, hemisphere(DIRECTIONS)
    beside = grid.neighbours[:, FACES]
    there = np.where(beside >= 0, beside, np.arange(grid.count)[:, None])

    def slopes(values: np.ndarray) -> list[np.ndarray]:
        spans = np.maximum((beside[:, :3] >= 0).astype(int) + (beside[:, :2:-1] >= 0), 1)
        return [(values[there[:, 5 - k]] - values[there[:, k]]) / spans[:, k, None] for k in range(3)]

    smooth, cosine, blur = grid.averaged(densities, slice(None), 0.5), u @ u.T, watson(u, u, BLUR)
    sideways = np.einsum("ia,jka->kij", u, _tangent_planes(u))
    gradient = slopes(smooth @ blur)
    gradient += [smooth @ (2 * BLUR * cosine * side * blur) / voxels_per_radian for side in sideways]
    hessian = np.zeros((*densities.shape, 5, 5))
    for row, component in enumerate(gradient):
        for column, slope in enumerate(slopes(component)):
            hessian[..., row, column] = hessian[..., column, row] = slope
    for k, m in np.ndindex(2, 2):
        bend = (1 + 2 * BLUR * cosine**2) * sideways[k] * sideways[m] - (k == m) * cosine**2
        hessian[..., 3 + k, 3 + m] = smooth @ (2 * BLUR * bend * blur) / voxels_per_radian**2
    return np.linalg.eigh(hessian @ hessian)[1][..., 0]


def _weights(dataset: Dataset, c: np.ndarray, across: float, voxels_per_radian: float) -> tuple:
    """The adjacent directions, and (voxel, direction, offset, turn) weights that sum to 1 at each node."""
    u, neighbours = hemisphere(DIRECTIONS), dataset.grid.neighbours
    turns = np.argsort(-np.abs(u @ u.T), axis=1)[:, :_TURNS].copy()
    moved = u[turns] * np.sign(np.einsum("ja,jta->jt", u, u[turns]))[..., None]
    steps = np.zeros((DIRECTIONS, len(OFFSETS), _TURNS, 5), np.float32)
    steps[..., :3] = OFFSETS[:, None]
    steps[..., 3:] = voxels_per_radian * np.einsum("jta,jka->jtk", moved, _tangent_planes(u))[:, None]
    weights = np.einsum("vja,jeta->vjet", c.astype(np.float32), steps, optimize=True) ** 2
    # The Gaussian exp(−½ δᵀD⁻¹δ) of each step δ.
    weights = np.exp(-0.5 * (weights + ((steps**2).sum(axis=-1) - weights) / across))
    weights *= (neighbours >= 0)[:, None, :, None]
    return turns, np.ascontiguousarray(weights / weights.sum(axis=(2, 3), keepdims=True))


@kernel
def _sweep(
    problem: Problem,
    signals: np.ndarray,
    neighbours: np.ndarray,
    turns: np.ndarray,
    weights: np.ndarray,
    penalties: Penalties,
    x: np.ndarray,
    p: np.ndarray,
) -> None:
    room = room_for(x.shape[1], p.shape[1])
    for v in range(len(x)):
        for j in range(DIRECTIONS):
            pull = 0.0
            for e in range(neighbours.shape[1]):
                for t in range(turns.shape[1]):
                    pull += weights[v, j, e, t] * x[max(neighbours[v, e], 0), turns[j, t]]
            problem.z[j] = (penalties.smoothing * pull - penalties.sparsity) / problem.c[j]
        for i in range(p.shape[1]):
            problem.s[i] = signals[v, i]
        minimise(problem, p[v], x[v], GAP * penalties.variance, room)


def se3_peaks(
    dataset: Dataset, kappa: float = 1, across: float = ACROSS, voxels_per_radian: float = VOXELS_PER_RADIAN
) -> np.ndarray:
    penalties = Penalties.automatic(dataset.noise, kappa)
    start = fit_linear(dataset, penalties, 0, FIRST_SWEEPS, Progress()).now
    tangents = _tangents(dataset, start.densities, voxels_per_radian)
    turns, weights = _weights(dataset, tangents, across, voxels_per_radian)
    columns = response_columns(dataset)
    c = np.where(
        np.arange(len(columns)) < DIRECTIONS, penalties.ridge + penalties.smoothing, penalties.variance
    )
    problem = Problem(columns, columns @ columns.T, np.zeros(columns.shape[1]), c, np.zeros(len(c)))
    x, p = np.hstack([start.densities, start.isotropic]).astype(np.float64), np.zeros(dataset.signals.shape)
    for _ in range(_SWEEPS):
        _sweep(problem, dataset.signals, dataset.grid.neighbours, turns, weights, penalties, x, p)
    return dataset.grid.volume(find_peaks(x[:, :DIRECTIONS].astype(np.float32), hemisphere(DIRECTIONS)))
