"""The smoothing of the densities over space: ½ Σ_pairs Σ_j W (λ_vj − λ_v'j)².

For direction u_j and the offset e from v to v', in millimetres,

    W = along[e, j] · alike[v, e] · scale[v, j] · scale[v', j]

`along` favours near neighbours that lie along u_j. `alike` cuts the ties between unlike voxels. `scale` is
the inverse root of what a voxel has left for that direction, so that the edge of a bundle, or a sheet one
voxel thick, is smoothed as strongly as the middle of a thick bundle.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Doubles, Floats
from reconcore.dwi.grid import Grid
from reconcore.dwi.sphere import unit, watson
from reconcore.jit import helper, kernel
from reconcore.threads import spread

ALONG_SHARPNESS = 1.25
BLUR_SHARPNESS = 6.0
UNLIKE = 0.12
LEAST_TOTAL = 0.05
# A fibre whose volume fraction is this many times the noise is barely there.
FAINT = 2.0


class Ties(NamedTuple):
    neighbours: NDArray[np.int32]
    along: Floats
    alike: Floats
    scale: Floats


def _ties(grid: Grid, directions: Doubles, alike: Floats) -> Ties:
    offsets = grid.offsets_mm
    along = watson(unit(offsets), directions, ALONG_SHARPNESS) / (offsets**2).sum(axis=1, keepdims=True)
    along = (along / along.sum(axis=0)).astype(np.float32)
    scale = alike @ along
    np.power(np.maximum(scale, LEAST_TOTAL, out=scale), -0.5, out=scale)
    return Ties(grid.neighbours, along, alike, scale)


def even_ties(grid: Grid, directions: Doubles) -> Ties:
    """Every neighbour within the mask counts as alike."""
    return _ties(grid, directions, (grid.neighbours >= 0).astype(np.float32))


@kernel
def _compare(start: int, stop: int, f: Floats, power: Floats, neighbours: np.ndarray, unlike: Floats) -> None:
    """unlike = |f − f'|² / (power + power')."""
    for v in range(start, stop):
        for e in range(neighbours.shape[1]):
            other = neighbours[v, e]
            if other >= 0:
                distance = np.float32(0)
                for j in range(f.shape[1]):
                    distance += (f[v, j] - f[other, j]) ** 2
                unlike[v, e] = distance / (power[v] + power[other])


def adapted_ties(grid: Grid, directions: Doubles, densities: Floats, noise: float) -> Ties:
    """Neighbours count as far as their densities, blurred over the sphere, are alike."""
    blur = watson(directions, directions, BLUR_SHARPNESS).astype(np.float32)
    blurred = densities @ blur
    power = np.einsum("vj,vj->v", blurred, blurred)
    # So that voxels with next to no fibres are alike, whatever their noise.
    power += 0.01 * np.quantile(power, 0.9) + (FAINT * noise) ** 2 * (blur[0] @ blur[0])
    unlike = np.full(grid.neighbours.shape, np.inf, np.float32)
    spread(_compare, grid.count, blurred, power, grid.neighbours, unlike)
    alike = np.exp(-unlike / np.float32(UNLIKE))
    return _ties(grid, directions, np.where(alike > 1e-4, alike, np.float32(0)))


@helper
def gather(ties: Ties, densities: Floats, v: int, total: Floats, pull: Floats) -> None:
    """total = Σ W and pull = Σ W λ_v' over the neighbours of v, for each direction."""
    for j in range(len(total)):
        total[j], pull[j] = 0, 0
    for e in range(ties.neighbours.shape[1]):
        other, alike = ties.neighbours[v, e], ties.alike[v, e]
        if alike > 0:
            along, scale, theirs = ties.along[e], ties.scale[other], densities[other]
            for j in range(len(total)):
                weight = alike * along[j] * scale[j]
                total[j] += weight
                pull[j] += weight * theirs[j]
    for j in range(len(total)):
        total[j] *= ties.scale[v, j]
        pull[j] *= ties.scale[v, j]


@helper
def roughness(ties: Ties, densities: Floats, v: int) -> float:
    """½ Σ W (λ_v − λ_v')² over the first half of the neighbours, so that each pair is counted once."""
    total = 0.0
    for e in range(ties.neighbours.shape[1] // 2):
        if ties.alike[v, e] > 0:
            other, pair = ties.neighbours[v, e], np.float32(0)
            for j in range(densities.shape[1]):
                difference = densities[v, j] - densities[other, j]
                pair += ties.along[e, j] * ties.scale[v, j] * ties.scale[other, j] * difference * difference
            total += 0.5 * ties.alike[v, e] * pair
    return total
