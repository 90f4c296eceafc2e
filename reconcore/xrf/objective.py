"""The cost that `jrt` minimises, in the form that the optimisers take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reconcore.arrays import Doubles, Flags, Floats
from reconcore.optimize.multigrid import Coarse
from reconcore.optimize.newton import Operator, dot
from reconcore.xrf import grids, noise
from reconcore.xrf.instrument import BEAM_SPREAD, GAIN_SPREAD, Beliefs, Instrument, Nuisance
from reconcore.xrf.lag import delayed, delayed_transposed, noise_gain
from reconcore.xrf.prior import Prior, Roughness, each, inner
from reconcore.xrf.projector import Jacobian, Projector

# Osmium, in g/cm³.
DENSEST = 23.0
# The step, in columns, of the derivatives by the centres and the lag.
NUDGE = 0.02


@dataclass(frozen=True)
class Estimate:
    """Densities `x` (component, slice, y, x) and an instrument, with the data that they predict."""

    x: Floats
    instrument: Instrument
    model: Doubles
    cost: float


@dataclass(frozen=True)
class Objective:
    """Misfit + prior. `data` and `weights` are (signal, slice, angle, column); masked data have no weight.

    `levels` counts this grid and those below it, for MG/OPT. `pulse` is called during long steps.
    """

    projector: Projector
    data: Doubles
    weights: Doubles
    prior: Prior
    beliefs: Beliefs
    levels: int = 1
    pulse: Callable[[], None] = lambda: None

    @cached_property
    def bounds(self) -> tuple[float, Floats]:
        return 0.0, self.projector.geometry.disc * np.float32(DENSEST)

    def at(self, densities: Floats, instrument: Instrument, model: Doubles | None = None) -> Estimate:
        if model is None:
            model = instrument.model(self.projector.project(densities, instrument.centers))
        cost = noise.misfit(self.weights * (model - self.data) ** 2) + self.beliefs.pull(instrument)[0]
        return Estimate(densities, instrument, model, cost + Roughness(self.prior, densities).cost)

    def levelled(self, densities: Floats, instrument: Instrument) -> Estimate:
        """The estimate with the gains and the beam's levels that suit these densities."""
        model = instrument.model(self.projector.project(densities, instrument.centers))
        anchor = self.beliefs.anchor

        def factor(axes: tuple[int, ...], offset: Doubles, spread: float) -> Doubles:
            weighted = self.weights * noise.discount(self.weights * (model - self.data) ** 2) * model
            slope = (weighted * (model - self.data)).sum(axis=axes) + np.log(offset) / spread**2
            return np.clip(1 - slope / ((weighted * model).sum(axis=axes) + spread**-2), 0.2, 5)

        if self.beliefs.fit_gains.any():
            gains = factor((1, 2, 3), instrument.gains / anchor.gains, GAIN_SPREAD) ** self.beliefs.fit_gains
            model, instrument = (
                model * gains[:, None, None, None],
                replace(instrument, gains=instrument.gains * gains),
            )
        beam = factor((0, 3), instrument.beam / anchor.beam, BEAM_SPREAD)
        return self.at(densities, replace(instrument, beam=instrument.beam * beam), model * beam[..., None])

    def expand(self, point: Estimate) -> "Expansion":
        return Expansion(self, point)

    def coarser(self, point: Estimate) -> Coarse[Estimate] | None:
        """The coarse data are shifted by the two models' difference, so that the residuals agree."""
        if self.levels == 1:
            return None
        projector, instrument = self.projector.halved, point.instrument.binned(2)
        densities = grids.restrict(point.x) * projector.geometry.disc
        model = instrument.model(projector.project(densities, instrument.centers))
        weights = grids.bin_columns(self.weights)
        residual = grids.bin_columns(self.weights * (point.model - self.data)) / (weights + 1e-300)
        beliefs = replace(self.beliefs.binned(2), fit_lag=False, wobble=None)
        problem = Objective(
            projector,
            model - residual,
            2 * weights,
            self.prior.binned(2),
            beliefs,
            self.levels - 1,
            self.pulse,
        )
        size = self.projector.geometry.size
        start = problem.at(densities, instrument, model)
        return Coarse(
            problem, start, lambda step: grids.interpolate(step, size), grids.interpolate_transposed
        )


def _inverted(blocks: Doubles) -> Doubles:
    """The inverses of positive definite matrices (row, column, ...), by Gauss-Jordan elimination in place."""
    for index in range(len(blocks)):
        pivot, column = 1 / blocks[index, index], blocks[:, index].copy()
        column[index], blocks[:, index] = 0, 0
        blocks[index, index] = 1
        blocks[index] *= pivot
        blocks -= column[:, None] * blocks[index]
    return blocks


class Expansion:
    """The Gauss-Newton model at an estimate, with the instrument's parameters projected out."""

    def __init__(self, objective: Objective, point: Estimate) -> None:
        self._objective, self._point, self._mix = objective, point, objective.projector.mix
        self._jacobian = Jacobian(objective.projector, point.x, point.instrument.centers)
        self._passed = np.exp(-self._jacobian.rays[0])
        self._residual = point.model - objective.data
        self._weights = objective.weights * noise.discount(objective.weights * self._residual**2)
        self._roughness = Roughness(objective.prior, point.x)

    @cached_property
    def _nuisance(self) -> Nuisance:
        point, beliefs = self._point, self._objective.beliefs
        instrument, rays = point.instrument, self._jacobian.rays
        by_center = by_lag = np.zeros_like(rays)
        if beliefs.wobble is not None:
            nudged = self._objective.projector.project(point.x, instrument.centers + NUDGE)
            by_center = (instrument.model(nudged) - point.model) / NUDGE
        if beliefs.fit_lag:
            later, sooner = (
                replace(instrument, lag=instrument.lag + by).model(rays) for by in (NUDGE, -NUDGE)
            )
            by_lag = (later - sooner) / (2 * NUDGE)
        return Nuisance(beliefs, self._weights, point.model, by_center, by_lag)

    def _forward(self, direction: Floats) -> Doubles:
        self._objective.pulse()
        instrument, rays = self._point.instrument, self._jacobian.times(direction)
        rays[0] = delayed(-self._passed * rays[0], instrument.lag)
        return instrument.levels * rays

    def _backward(self, values: Doubles) -> Floats:
        rays = self._point.instrument.levels * values
        rays[0] = -self._passed * delayed_transposed(rays[0], self._point.instrument.lag)
        return self._jacobian.transposed(rays)

    def _unexplained(self, change: Doubles, pull: Doubles | float = 0.0) -> Doubles:
        """Weights × what is left of a change of the model once the instrument has adapted to it."""
        step = self._nuisance.step(self._nuisance.transposed(self._weights * change) + pull)
        return self._weights * (change + self._nuisance.times(step))

    @cached_property
    def _pull(self) -> Doubles:
        return self._objective.beliefs.pull(self._point.instrument)[1]

    def partial_gradient(self) -> Floats:
        """The gradient with the instrument held still."""
        return self._backward(self._weights * self._residual) + self._roughness.gradient()

    @cached_property
    def gradient(self) -> Floats:
        return self._backward(self._unexplained(self._residual, self._pull)) + self._roughness.gradient()

    def times(self, direction: Floats) -> Floats:
        return self._backward(self._unexplained(self._forward(direction))) + self._roughness.times(direction)

    @cached_property
    def _curvatures(self) -> Floats:
        weights = self._weights * self._point.instrument.levels**2
        weights[0] *= self._passed**2 * noise_gain(self._point.instrument.lag)
        return self._jacobian.curvatures(weights)

    def diagonal(self) -> Floats:
        """About diag(JᵀWJ)."""
        return np.einsum("fc,f...->c...", self._mix**2, self._curvatures).astype(np.float32)

    def _scalings(self, free: Flags) -> tuple[Floats, Doubles]:
        """The directions that only absorption resists, and the inverse of the Hessian among them.

        A component can grow while its gain falls, and the lightest one can make way for it. Conjugate
        gradients would take long to find these directions unaided.
        """
        x, lightest = self._point.x, int(np.argmin(self._mix[0]))
        scaled = np.flatnonzero(self._objective.prior.norm)
        pairs = [(c, c) for c in scaled] + [(c, lightest) for c in scaled if c != lightest]
        directions = np.zeros((len(pairs), *x.shape), np.float32)
        for direction, (shape, into) in zip(directions, pairs, strict=True):
            direction[into] = x[shape] * free[into]
        changes = np.stack([self._forward(direction) for direction in directions])
        hessian = np.empty((len(pairs), len(pairs)))
        for row, direction, change in zip(hessian, directions, changes, strict=True):
            left, bent = self._unexplained(change), self._roughness.times(direction)
            row[:] = [
                dot(left, changes[j]) + dot(bent[into], directions[j, into])
                for j, (_, into) in enumerate(pairs)
            ]
        hessian = (hessian + hessian.T) / 2
        return directions, np.linalg.inv(hessian + np.diag(1e-4 * np.abs(np.diag(hessian)) + 1e-9)).astype(
            np.float64
        )

    def scale_errors(self) -> Doubles:
        """The least relative standard error of each component's scale; 0 where the gains are not fitted."""
        errors, scaled = np.zeros(len(self._point.x)), np.flatnonzero(self._objective.prior.norm)
        if scaled.size:
            errors[scaled] = np.sqrt(np.abs(np.diag(self._scalings(self._point.x > 0)[1])[: scaled.size]))
        return errors

    def preconditioner(self, free: Flags) -> Operator:
        """Inverts each pixel's coupling of the components, and adds the scalings."""
        blocks = np.einsum("fab,f...->ab...", self._mix[:, :, None] * self._mix[:, None], self._curvatures)
        both, diagonal = free[:, None] & free, np.diag_indices(len(free))
        own = blocks[diagonal] * (1 + 1e-4) + self._roughness.diagonal() + 1e-20
        blocks *= both
        blocks[diagonal] = own
        inverse = (_inverted(blocks) * both).astype(np.float32)
        scalings = self._scalings(free) if self._objective.prior.norm.any() else None

        def apply(residual: Floats) -> Floats:
            result = np.einsum("ab...,b...->a...", inverse, residual)
            if scalings is not None:
                directions, among = scalings
                amounts = np.einsum("ij,j->i", among, np.einsum("icsyx,csyx->i", directions, residual))
                result += np.einsum("i,i...->...", amounts.astype(np.float32), directions)
            return result

        return apply

    def moved(self, step: Floats, share: float) -> Estimate:
        """A step's rescaling of a component is applied as a factor, which the gain can undo exactly."""
        objective, x = self._objective, self._point.x
        change = self._weights * (share * self._residual + self._forward(step))
        adapted = self._nuisance.step(self._nuisance.transposed(change) + share * self._pull)
        growth = (objective.prior.norm > 0) * inner(step, x) / (inner(x, x) + 1e-30)
        moved = (x + step - each(growth) * x) * each(np.clip(1 + growth, 0.3, 4))
        return objective.levelled(np.clip(moved, *objective.bounds), self._point.instrument.moved(adapted))
