"""Fitting slices from coarse grids to fine, and finding the noise and the prior's strength on the way."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.optimize.multigrid import v_cycle
from reconcore.progress import Progress
from reconcore.xrf import grids
from reconcore.xrf.alignment import slips
from reconcore.xrf.instrument import RIGID, Beliefs, Instrument, split_centers
from reconcore.xrf.noise import Noise
from reconcore.xrf.objective import Estimate, Objective
from reconcore.xrf.prior import Prior
from reconcore.xrf.projector import Projector
from reconcore.xrf.start import first_estimate

CONJUGATE_STEPS = 12
COARSEST = 32
# The most Newton steps with changing weights: on the coarsest grid, a middle one and the finest.
SETTLING = (20, 10, 6)
SETTLED = 0.015
# The filter has a kink at no lag, which stalls the search; a lag below this many columns is held at 0.
LEAST_LAG = 0.07
LEAST_WOBBLE = 0.02


def usual_levels(size: int) -> int:
    return 1 + max(int(np.log2(size / (COARSEST - 4))), 0)


@dataclass(frozen=True)
class Effort:
    """`levels` counts the grids. With `multigrid`, those below the current one correct every step."""

    levels: int
    multigrid: bool
    tolerance: float
    max_iterations: int


@dataclass
class Fit:
    """The state of a fit on one grid. If `tuning`, the noise and the prior are still being found.

    `data` is (signal, slice, angle, column), with NaN where masked. `prior` is for κ = 1.
    """

    projector: Projector
    data: Doubles
    beliefs: Beliefs
    noise: Noise
    prior: Prior | None
    tuning: bool
    kappa: float = 1.0
    costs: list[float] = field(default_factory=list)

    def halved(self) -> "Fit":
        prior = self.prior and self.prior.binned(2)
        data, beliefs, noise = grids.bin_columns(self.data), self.beliefs.binned(2), self.noise.binned(2)
        return Fit(self.projector.halved, data, beliefs, noise, prior, self.tuning, self.kappa)

    @property
    def _aligns(self) -> bool:
        return self.beliefs.wobble is not None and self.beliefs.wobble > RIGID

    def _retune(self, point: Estimate) -> None:
        self.noise = self.noise.refitted(self.data, point.model)
        if self._aligns:
            wobble = split_centers(self.beliefs.angles, point.instrument.centers)[1]
            self.beliefs = replace(self.beliefs, wobble=max(1.2 * float(wobble.std()), LEAST_WOBBLE))
        emitting = self.projector.mix[2::2] > 0
        rescaled = emitting.any(axis=0) & ~emitting[~self.beliefs.fit_gains[1:]].any(axis=0)
        self.prior = Prior.balanced(
            point.x, self.objective(point).expand(point).diagonal(), np.asarray(rescaled)
        )

    def objective(
        self, point: Estimate, levels: int = 1, pulse: Callable[[], None] = lambda: None
    ) -> Objective:
        """With the weights that suit the model of `point`."""
        count = len(point.x)
        prior = self.prior or Prior(np.zeros(count), np.ones(count), np.zeros(count))
        prior, weights = (
            replace(prior, strength=prior.strength * self.kappa),
            self.noise.weights(self.data, point.model),
        )
        return Objective(
            self.projector, np.nan_to_num(self.data), weights, prior, self.beliefs, levels, pulse
        )

    def point(self, densities: Floats, instrument: Instrument) -> Estimate:
        densities = densities * self.projector.geometry.disc
        return Estimate(
            densities,
            instrument,
            instrument.model(self.projector.project(densities, instrument.centers)),
            np.inf,
        )

    def _realigned(self, point: Estimate) -> Estimate:
        if not self._aligns or not (moves := slips(self.data, point.model)).any():
            return point
        # Only the wobble changes: the centre and the sample's position are for the Newton steps to move.
        centers = point.instrument.centers + split_centers(self.beliefs.angles, moves)[1]
        return self.point(point.x, replace(point.instrument, centers=centers))

    def settle(self, point: Estimate, steps: int, levels: int, progress: Progress) -> Estimate:
        """Newton steps, with new weights before each, until one gains little."""
        for step in range(steps):
            if self.tuning:
                point = self._realigned(point) if step % 3 == 0 else point
                self._retune(point)
            objective = self.objective(point, levels, partial(progress.update, step / steps))
            start = objective.at(point.x, point.instrument, point.model)
            point = v_cycle(objective, start, CONJUGATE_STEPS)
            if step >= steps // 3 and start.cost - point.cost < SETTLED * point.cost:
                break
        return point

    def hold_small_lag(self, point: Estimate) -> Estimate:
        if not self.beliefs.fit_lag or abs(point.instrument.lag) >= LEAST_LAG:
            return point
        self.beliefs = replace(self.beliefs, fit_lag=False)
        return self.point(point.x, replace(point.instrument, lag=0.0))

    def converge(self, point: Estimate, effort: Effort, progress: Progress) -> tuple[Estimate, bool]:
        """Newton steps with the weights fixed, and whether they stopped for lack of gain."""
        levels = effort.levels if effort.multigrid else 1
        objective = self.objective(point, levels, lambda: progress.update(0))
        point = objective.at(point.x, point.instrument, point.model)
        for step in range(effort.max_iterations):
            before, point = point.cost, v_cycle(objective, point, CONJUGATE_STEPS)
            self.costs.append(point.cost)
            picture = np.einsum("c,cyx->yx", self.projector.mix[0].astype(np.float32), point.x[:, 0])
            progress.update(1 - 0.7 ** (step + 1), cost=point.cost, picture=picture.copy)
            if before - point.cost <= effort.tolerance * point.cost:
                return point, True
        return point, False

    def approach(self, effort: Effort, progress: Progress, finest: bool = True) -> Estimate:
        """An estimate near the minimum, from the next coarser grid's."""
        if effort.levels == 1:
            densities, instrument = first_estimate(
                self.projector, self.data, self.beliefs.anchor, ~self.beliefs.fit_gains
            )
            steps = SETTLING[0]
        else:
            coarse = self.halved()
            found = coarse.approach(
                replace(effort, levels=effort.levels - 1), progress.span(0, 0.4), finest=False
            )
            densities = grids.interpolate(found.x, self.projector.geometry.size)
            instrument = found.instrument.binned(0.5)
            steps = SETTLING[2 if finest else 1]
        if self.tuning:
            self.beliefs = replace(self.beliefs, anchor=replace(self.beliefs.anchor, gains=instrument.gains))
        point = self.point(densities, instrument)
        point = self.settle(point, steps, effort.levels if effort.multigrid else 1, progress.span(0.4, 1))
        return self.hold_small_lag(point) if finest else point
