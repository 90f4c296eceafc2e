"""Truncated Newton and MG/OPT on an obstacle problem, against SciPy's bounded least squares."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from scipy.optimize import lsq_linear

from reconcore.optimize.multigrid import Coarse, v_cycle
from reconcore.optimize.newton import newton_step


@dataclass
class String:
    """½ xᵀAx − load·x for a string between a floor and a ceiling."""

    matrix: np.ndarray
    load: np.ndarray
    levels: int
    bounds = (-0.002, 0.02)

    def at(self, x):
        return SimpleNamespace(x=x, cost=x @ self.matrix @ x / 2 - self.load @ x)

    def expand(self, point):
        return SimpleNamespace(
            gradient=self.matrix @ point.x - self.load,
            times=lambda direction: self.matrix @ direction,
            preconditioner=lambda free: lambda residual: residual * free,
            moved=lambda step, share: self.at(point.x + step),
        )

    def coarser(self, point):
        if self.levels == 1:
            return None
        size = len(point.x)
        up = np.clip(1 - np.abs(np.arange(size)[:, None] - np.arange(1, size, 2)) / 2, 0, 1)
        coarse = String(up.T @ self.matrix @ up, np.zeros(size // 2), self.levels - 1)
        return Coarse(
            coarse, coarse.at(up.T @ point.x / 2), lambda step: up @ step, lambda values: up.T @ values
        )


def string(levels, force):
    matrix = (2 * np.eye(63) - np.eye(63, k=1) - np.eye(63, k=-1)) * 64**2
    problem = String(matrix, force * np.sin(np.linspace(0, 5, 63)), levels)
    root = np.linalg.cholesky(matrix)
    return problem, lsq_linear(root.T, np.linalg.solve(root, problem.load), problem.bounds, "bvls").x


def test_newton_finds_the_minimum_within_bounds():
    problem, best = string(1, force=1.0)
    assert set(problem.bounds) <= set(best.round(9))
    point = problem.at(np.zeros(63))
    for _ in range(60):
        point = newton_step(problem, point, 30)
    np.testing.assert_allclose(point.x, best, atol=1e-6)


def test_more_levels_converge_in_fewer_cycles():
    distances = []
    for levels in (1, 2, 4):
        problem, best = string(levels, force=0.05)
        point = problem.at(np.zeros(63))
        for _ in range(6):
            point = v_cycle(problem, point, 2)
        distances.append(np.linalg.norm(point.x - best) / np.linalg.norm(best))
    assert distances[2] < 0.02 < distances[1] < distances[0]
