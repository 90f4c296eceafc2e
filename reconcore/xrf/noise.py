"""How far each reading is trusted. This takes the place of fixed weights between the signals.

variance = α (level + floor) + (0.1 × slope along the scan)², for each signal's own α. The second term allows
for what a pixel grid cannot render at an edge.
"""

from dataclasses import dataclass, replace

import numpy as np

from reconcore.arrays import Doubles

FLOOR = 0.01
EDGE = 0.1
# Residuals beyond this many standard deviations count linearly.
KNEE = 3.0
# A view whose misfit is more than this many times the usual is trusted less.
BAD_VIEW = 4.0


def _each(values: Doubles) -> Doubles:
    return values[:, None, None, None]


def misfit(squares: Doubles) -> float:
    """The pseudo-Huber loss of squared residuals in standard deviations."""
    return float((squares / (1 + np.sqrt(1 + squares / KNEE**2))).sum())


def discount(squares: Doubles) -> Doubles:
    """The loss's slope, relative to a quadratic's."""
    return 1 / np.sqrt(1 + squares / KNEE**2)


def _white_noise(values: Doubles, floor: float) -> float:
    """α from second differences, which see noise but little of the sample.

    Where all that is bright is a thin wire they do see the sample, and the dim readings know better.
    """
    level = (values[..., :-2] + values[..., 1:-1] + values[..., 2:]) / 3
    squares, bright, dim = np.diff(values, 2) ** 2 / 6, level > 3 * floor, level <= 3 * floor
    # The median of χ² with one degree of freedom.
    alpha = float(np.median(squares[bright] / (level[bright] + floor))) / 0.455 if bright.any() else 0.0
    if (total := np.abs(level[dim]).sum()) > 30 * floor:
        alpha = min(alpha, squares[dim].sum() / total)
    return max(alpha, 1e-5 * floor)


@dataclass(frozen=True)
class Noise:
    """α, its least value and the floor, for each signal. Data are NaN where they are masked."""

    alpha: Doubles
    least: Doubles
    floor: Doubles

    @classmethod
    def of(cls, data: Doubles) -> "Noise":
        peaks = np.nan_to_num(data).max(axis=(1, 3))
        floor = FLOOR * np.array([np.median(row[row > 0]) if (row > 0).any() else 1.0 for row in peaks])
        alpha = np.array([_white_noise(*pair) for pair in zip(data, floor, strict=True)])
        return cls(alpha, alpha / 2, floor)

    def binned(self, factor: float) -> "Noise":
        return Noise(self.alpha / factor, self.least / factor, self.floor)

    def _terms(self, data: Doubles, model: Doubles) -> tuple[Doubles, Doubles, Doubles]:
        filled = np.where(np.isnan(data), model, data)
        level = np.maximum((filled + model) / 2, 0)
        return level + _each(self.floor), (EDGE * np.gradient(level, axis=-1)) ** 2, (filled - model) ** 2

    def refitted(self, data: Doubles, model: Doubles) -> "Noise":
        """With the α at which the residuals are one standard deviation, where there is signal."""
        level, edges, squares = self._terms(data, model)
        counts = ~np.isnan(data) * (1 - _each(self.floor) / level) + 1e-30
        alpha = self.alpha
        for _ in range(6):
            scaled = np.minimum(squares / (_each(alpha) * level + edges), KNEE**2)
            alpha = np.maximum(alpha * np.average(scaled, axis=(1, 2, 3), weights=counts), self.least)
        return replace(self, alpha=alpha)

    def weights(self, data: Doubles, model: Doubles) -> Doubles:
        level, edges, squares = self._terms(data, model)
        weights = ~np.isnan(data) / (_each(self.alpha) * level + edges)
        return weights / np.maximum((weights * squares).mean(axis=-1, keepdims=True) / BAD_VIEW, 1)
