"""The mixture of Gaussians, and what its linear and nonlinear fits share.

    F(b, g) = Σ λ_j exp(−bα − bβ (g·u_j)²) + Σ w_k exp(−b D_k)
    cost = ½|F − s|² + τΣλ + ½γ|λ|² + ½σ²|w|² + ½μ Σ_pairs Σ_j W (λ_vj − λ_v'j)²,  λ, w ≥ 0

With its neighbours fixed, a voxel's share of that is a problem for `reconcore.optimize.semismooth`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.dwi.dataset import Dataset
from reconcore.dwi.grid import BLOCK, Grid
from reconcore.dwi.smoothing import Ties, gather, roughness
from reconcore.dwi.sphere import hemisphere
from reconcore.jit import helper
from reconcore.optimize.semismooth import MOST_STEPS, Problem
from reconcore.progress import Progress
from reconcore.threads import cores, each

DIRECTIONS = 200
# The diffusivities D_k in µm²/ms: the floor that noise gives to magnitudes, grey matter, and free water.
ISOTROPIC = (0.0, 0.8, 3.0)
SMOOTHING, RIDGE, SPARSITY = 1.5, 0.003, 0.05
# The duality gap at which a voxel is solved, in units of σ².
GAP = 0.001
# From this noise level on, at κ = 1, an alike neighbour's signal counts in full.
POOLING_NOISE = 0.05


class Penalties(NamedTuple):
    """μ, γ, σ², τ, and the weight of neighbours in `reconcore.dwi.pooling`."""

    smoothing: float
    ridge: float
    variance: float
    sparsity: float
    pooling: float

    @classmethod
    def automatic(cls, noise: float, kappa: float) -> "Penalties":
        strength, pooling = kappa * noise**2 * DIRECTIONS, min(kappa * (noise / POOLING_NOISE) ** 2, 1.0)
        # Pooled signals are less noisy, and need less smoothing.
        return cls(
            SMOOTHING * strength / (1 + pooling / 2), RIDGE * strength, noise**2, SPARSITY * noise, pooling
        )


class Unknowns(NamedTuple):
    """Per voxel: λ, w, and the dual point p from which its next solution starts."""

    densities: Floats
    isotropic: Floats
    duals: Floats

    @classmethod
    def zeros(cls, voxels: int, data: int) -> "Unknowns":
        return cls(*(np.zeros((voxels, size), np.float32) for size in (DIRECTIONS, len(ISOTROPIC), data)))


@dataclass
class Fit:
    """`signals` are those fitted, (voxel, volume). `shifts` move α and β from the response's, per voxel.

    `unsolved` counts the voxels whose gap stayed open in the last sweep.
    """

    now: Unknowns
    ties: Ties
    signals: Floats
    shifts: Doubles | None = None
    history: list[dict[str, float]] = field(default_factory=list)
    converged: bool = False
    unsolved: int = 0

    def record(self, totals: Doubles, cost: float, grid: Grid, progress: Progress) -> float:
        """Note a sweep's totals (see `advance`), and return by what share it changed the densities."""
        change, size, steps, unsolved = totals.tolist()
        moved, self.unsolved = math.sqrt(change / size) if size else 0.0, int(unsolved)
        self.history.append({"cost": cost, "change": moved, "newton_steps": steps / grid.count})
        middle = grid.mask.shape[2] // 2
        progress.update(
            1, cost=cost, picture=lambda: grid.volume(self.now.densities.sum(axis=1))[..., middle].T
        )
        return moved


def response_columns(dataset: Dataset) -> Doubles:
    """The signal of each direction, and then of each isotropic compartment: (unknown, volume)."""
    fibres = dataset.response.kernels(dataset.scheme, hemisphere(DIRECTIONS))
    return np.vstack([fibres, np.exp(-np.outer(ISOTROPIC, dataset.scheme.b))])


def sweep(work: Callable[..., Doubles | float], grid: Grid, progress: Progress, *arguments: Any) -> Doubles:
    """The sum of `work(start, stop, *arguments)` over the even planes, and then over the odd ones.

    Planes of one parity do not touch, so they run side by side, and the result is the same on any number
    of cores.
    """
    planes = grid.planes()
    at_once = cores() * max(BLOCK // max(stop - start for start, stop in planes), 1)
    sums: list[Any] = []
    for parity in (planes[::2], planes[1::2]):
        for first in range(0, len(parity), at_once):
            progress.update(len(sums) / len(planes))
            sums += each(lambda plane: work(*plane, *arguments), parity[first : first + at_once])
    return np.sum(sums, axis=0)


@helper
def pose_penalties(
    problem: Problem, ties: Ties, now: Unknowns, penalties: Penalties, v: int, sums: Floats
) -> None:
    """Set c = γ + μΣW and z = (μΣWλ_v' − τ)/c for the densities, and c = σ² for the isotropic parts."""
    gather(ties, now.densities, v, sums[0], sums[1])
    for j in range(DIRECTIONS):
        problem.c[j] = penalties.ridge + penalties.smoothing * sums[0, j]
        problem.z[j] = (penalties.smoothing * sums[1, j] - penalties.sparsity) / problem.c[j]
    for k in range(DIRECTIONS, DIRECTIONS + now.isotropic.shape[1]):
        problem.c[k], problem.z[k] = penalties.variance, 0.0


@helper
def advance(now: Unknowns, v: int, x: Doubles, factor: float, steps: int, totals: Doubles) -> None:
    """Move a voxel `factor` times the way to x, which took `steps` to find.

    `totals` add up the squares of the move and of the densities, the steps, and the voxels left unsolved.
    """
    change = size = 0.0
    for j in range(DIRECTIONS):
        old = now.densities[v, j]
        new = old + factor * (x[j] - old)
        # Values that only decay would end as subnormal numbers, which are slow.
        now.densities[v, j] = new = new if new > 1e-9 else 0.0
        change += (new - old) ** 2
        size += new**2
    for k in range(now.isotropic.shape[1]):
        now.isotropic[v, k] = max(
            now.isotropic[v, k] + factor * (x[DIRECTIONS + k] - now.isotropic[v, k]), 0.0
        )
    totals[0] += change
    totals[1] += size
    totals[2] += steps
    totals[3] += steps == MOST_STEPS


@helper
def voxel_cost(
    columns: Doubles, residual: Doubles, ties: Ties, now: Unknowns, penalties: Penalties, v: int
) -> float:
    """A voxel's share of the cost. `residual` holds s on entry, and s − F on return."""
    cost = penalties.smoothing * roughness(ties, now.densities, v)
    for j in range(DIRECTIONS + now.isotropic.shape[1]):
        amount = now.densities[v, j] if j < DIRECTIONS else now.isotropic[v, j - DIRECTIONS]
        if amount > 0:
            if j < DIRECTIONS:
                cost += (penalties.sparsity + 0.5 * penalties.ridge * amount) * amount
            else:
                cost += 0.5 * penalties.variance * amount**2
            for i in range(len(residual)):
                residual[i] -= amount * columns[j, i]
    for i in range(len(residual)):
        cost += 0.5 * residual[i] ** 2
    return cost
