"""Diffusion tensors, in µm²/ms and scanner axes."""

from dataclasses import dataclass

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.dwi.grid import Grid
from reconcore.dwi.scheme import Scheme
from reconcore.progress import Progress

_ELEMENTS = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]


@dataclass(frozen=True)
class Tensors:
    """`matrices` are (voxel, 3, 3), `values` their eigenvalues, rising, and `axis` the last eigenvector."""

    matrices: Doubles
    values: Doubles
    axis: Doubles

    @classmethod
    def of(cls, matrices: Doubles) -> "Tensors":
        values, vectors = np.linalg.eigh(matrices)
        return cls(matrices, np.maximum(values, 0), vectors[:, :, 2].copy())

    @property
    def _size(self) -> Doubles:
        return np.maximum(np.linalg.norm(self.values, axis=1), 1e-3)

    @property
    def anisotropy(self) -> Doubles:
        """Fractional anisotropy."""
        return np.minimum(np.sqrt(4.5) * self.values.std(axis=1) / self._size, 1)

    @property
    def linearity(self) -> Doubles:
        """(e₁ − e₂)/|e|, which is largest where there is a single fibre."""
        return (self.values[:, 2] - self.values[:, 1]) / self._size

    @property
    def colour(self) -> Doubles:
        """Red, green and blue for the scanner's x, y and z, as bright as the anisotropy."""
        return np.abs(self.axis) * self.anisotropy[:, None]


def fit_matrices(signals: np.ndarray, scheme: Scheme) -> Doubles:
    """ln s = ln s₀ − b gᵀDg by least squares, weighted by the square of a first fit's signal."""
    design = np.column_stack([-scheme.b[:, None] * scheme.dyads, np.ones(len(scheme.b))])
    relative = signals / np.maximum(signals.max(axis=1, keepdims=True), 1e-30)
    logs = np.log(np.maximum(relative, 1e-4), dtype=np.float64)
    weights = np.exp(2 * (logs @ np.linalg.pinv(design).T @ design.T).clip(-7, 1))
    normal = (weights @ (design[:, :, None] * design[:, None]).reshape(-1, 49)).reshape(-1, 7, 7)
    return np.linalg.solve(normal, ((weights * logs) @ design)[..., None])[:, _ELEMENTS, 0]


def fit_tensors(signals: Floats, scheme: Scheme, grid: Grid, blend: float, progress: Progress) -> Tensors:
    """Tensors of the signals averaged with their six neighbours, which count `blend` each."""
    matrices = np.empty((grid.count, 3, 3))
    for block in grid.blocks():
        progress.update(block.start / grid.count)
        matrices[block] = fit_matrices(grid.averaged(signals, block, blend), scheme)
    return Tensors.of(matrices)
