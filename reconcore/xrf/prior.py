"""The prior Σ λ s log(1 + |∇w|/s) on each component: total variation that relents at steps above s.

While gains are fitted, a plain prior would shrink the densities and raise the gains. Such components are
therefore rescaled to a fixed norm first.
"""

from dataclasses import dataclass

import numpy as np

from reconcore.arrays import Doubles, Flags, Floats

# |∇w| is rounded off below this share of s.
ROUNDING = 0.01
# λ over the root of the misfit's curvature, at κ = 1.
BALANCE = 2.0


def each(values: Doubles) -> Floats:
    """One value for each component, to go with densities."""
    return values.astype(np.float32)[:, None, None, None]


def inner(first: Floats, second: Floats) -> Doubles:
    """The inner product for each component."""
    return (first * second).sum(axis=(1, 2, 3), dtype=np.float64)


def _differences(images: Floats) -> Floats:
    steps = np.zeros((2, *images.shape), images.dtype)
    np.subtract(images[..., 1:, :], images[..., :-1, :], out=steps[0, ..., :-1, :])
    np.subtract(images[..., 1:], images[..., :-1], out=steps[1, ..., :-1])
    return steps


def _differences_transposed(steps: Floats) -> Floats:
    images = -steps[0] - steps[1]
    images[..., 1:, :] += steps[0, ..., :-1, :]
    images[..., 1:] += steps[1, ..., :-1]
    return images


@dataclass(frozen=True)
class Prior:
    """λ and s for each component, and the norm that it is rescaled to, or 0 if it is not."""

    strength: Doubles
    step: Doubles
    norm: Doubles

    @classmethod
    def balanced(cls, densities: Floats, diagonal: Floats, rescaled: Flags) -> "Prior":
        """s = ⟨w⟩ and λ = 2⟨√diag(JᵀWJ)⟩, with ⟨·⟩ the mean weighted by w."""
        # The small addition gives a component that has vanished an even weight.
        weights = densities + np.float32(1e-9)
        mass = weights.sum(axis=(1, 2, 3), dtype=np.float64)
        step = np.maximum(inner(weights, weights) / mass, 1e-7)
        return cls(
            BALANCE * inner(weights, np.sqrt(diagonal)) / mass,
            step,
            np.sqrt(inner(densities, densities)) * rescaled,
        )

    def binned(self, factor: float) -> "Prior":
        return Prior(self.strength * factor, self.step, self.norm / factor)


class Roughness:
    """The prior at some densities, with the curvature of the quadratic that lies above it there."""

    def __init__(self, prior: Prior, densities: Floats) -> None:
        norm = np.sqrt(inner(densities, densities)) + 1e-30
        factor = each(np.where(prior.norm > 0, prior.norm / norm, 1).clip(max=1e6))
        self._unit = densities * each((prior.norm > 0) / norm) if prior.norm.any() else None
        self._densities, step = densities, each(prior.step)
        slope = np.sqrt((_differences(densities * (factor / step)) ** 2).sum(axis=0) + ROUNDING**2)
        excess = np.log1p((slope - ROUNDING) / (1 + ROUNDING)).sum(axis=(1, 2, 3), dtype=np.float64)
        self.cost = float((prior.strength * prior.step * excess).sum())
        self._stiffness = each(prior.strength) * factor**2 / (step * slope * (1 + slope))

    def _across(self, images: Floats) -> Floats:
        """Without the part that only rescales a component."""
        return images if self._unit is None else images - self._unit * each(inner(images, self._unit))

    def _bend(self, images: Floats) -> Floats:
        return self._across(_differences_transposed(self._stiffness * _differences(images)))

    def gradient(self) -> Floats:
        return self._bend(self._densities)

    def times(self, direction: Floats) -> Floats:
        return self._bend(self._across(direction))

    def diagonal(self) -> Floats:
        diagonal = 2 * self._stiffness
        diagonal[..., 1:, :] += self._stiffness[..., :-1, :]
        diagonal[..., 1:] += self._stiffness[..., :-1]
        return diagonal
