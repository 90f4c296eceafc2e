"""The least error that a total variation fit can reach on a noisy QPAT slab, given every advantage.

The fit is deterministic, linearised at the truth and weighted by the true noise, and the strength and the
depth profile of its penalty are chosen by their error.
"""

from functools import cache
from unittest.mock import patch

import numpy as np

from reconcore.arrays import Doubles
from reconcore.optics import ordinates
from reconcore.optics.simulator import Options

STRENGTHS = (0.15, 0.25, 0.35, 0.5, 0.7, 1, 1.5, 2)
# λ follows this power of a layer's signal-to-noise ratio.
PROFILES = (0, 0.5, 1)
# Enough for a Jacobian, which takes a solution for each layer.
ROUGH = ordinates.Accuracy(order=15, polar=12, azimuths=1, depth=0.1, tolerance=1e-10, restart=200)


@cache
def _linearised(mu_s: float, g: float) -> tuple[Doubles, Doubles]:
    """The data of the simulator's slab, and their Jacobian by finite differences."""
    options = Options(mu_s_per_cm=mu_s, g=g)
    medium, truth = options.medium, options.mu_a
    nudged = [truth, *(truth + 1e-3 * np.eye(truth.size).reshape(-1, *truth.shape))]

    def absorbed(mu_a: Doubles) -> Doubles:
        return (mu_a * ordinates.fluence(medium, mu_a, "z-")).ravel()

    with patch.dict(ordinates.ACCURACY, {1: ROUGH}):
        base, *others = map(absorbed, nudged)
    return absorbed(truth), (np.array(others) - base).T / 1e-3


def _fit(matrix: Doubles, target: Doubles, strengths: Doubles) -> Doubles:
    """Minimise ½ |matrix x − target|² + Σ strengths |Δx|, by reweighted least squares."""
    differences = np.diff(np.eye(len(target)), axis=0)
    normal, right = matrix.T @ matrix, matrix.T @ target
    x = np.linalg.solve(normal, right)
    for _ in range(60):
        weights = strengths / np.maximum(np.abs(np.diff(x)), 1e-5)
        x = np.linalg.solve(normal + differences.T @ (weights[:, None] * differences), right)
    return x


def floor(options: Options, draws: list[Doubles]) -> tuple[float, float]:
    """The root mean square NRMSE over noisy draws of the data, at the best penalty and with none."""
    (clean, jacobian), truth = _linearised(options.mu_s_per_cm, options.g), options.mu_a.ravel()
    deviation = np.hypot(options.noise * clean.max(), options.relative_noise * clean)
    matrix, ratios = jacobian / deviation[:, None], (clean / truth / deviation)[1:]
    targets = [matrix @ truth + (draw.ravel() - clean) / deviation for draw in draws]

    def error(strengths: Doubles) -> float:
        fits = np.array([_fit(matrix, target, strengths) for target in targets])
        return float(np.sqrt(np.mean((fits - truth) ** 2) / np.mean(truth**2)))

    shapes = [ratios**power * ratios.mean() ** (1 - power) for power in PROFILES]
    return min(error(strength * shape) for strength in STRENGTHS for shape in shapes), error(0 * ratios)
