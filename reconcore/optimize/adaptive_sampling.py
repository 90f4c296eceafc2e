"""Stochastic proximal gradient descent whose sample grows as the gradient sinks into its noise.

The norm test and the inner-product test need the true gradient. Two independent estimates g₁ and g₂ stand in
for it: their mean is the step, d = (g₁ − g₂) / 2 is as noisy as that mean, and ⟨g₁, g₂⟩ estimates |∇F|².
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from reconcore.arrays import Doubles

Strategy = Literal[1, 2, 3]

GAMMA_TOTAL, GAMMA_PARALLEL = 2.0, 0.5
TEST_EVERY = 20
# Shorter steps would freeze the iterate, and leave nothing for averaging to cancel.
SHORTEST_STEP = 0.1


class Estimate(NamedTuple):
    """Two unbiased estimates of the gradient, with uncorrelated errors, and one of the cost.

    `outputs` is whatever else the samples told of the model; it is handed on with the iterate.
    """

    first: Doubles
    second: Doubles
    cost: float
    outputs: Doubles


class Problem(Protocol):
    """`spent` counts every sample drawn so far, for whatever purpose."""

    @property
    def spent(self) -> int: ...

    def estimate(self, x: Doubles, samples: int) -> Estimate: ...

    def metric(self, x: Doubles, samples: int, spare: int) -> Doubles:
        """A diagonal L·D that bounds the Hessian near x. Finding it may take `spare` samples."""

    def prox(self, start: Doubles, reach: Doubles, previous: Doubles) -> Doubles:
        """The penalty's proximal map in the metric 1 / reach, within the bounds on a step from `previous`."""


@dataclass(frozen=True)
class Schedule:
    """Samples per iteration grow from `first` to `largest`, within the budget's share `settling`."""

    budget: int
    first: int
    largest: int
    settling: float
    strategy: Strategy = 3
    momentum: float = 0.0


class Noise(NamedTuple):
    """The gradient's error over its length: V in all, and V∥ along the gradient."""

    total: float
    parallel: float

    def step(self, strategy: Strategy) -> float:
        """α L."""
        return max(1 / (1 + {1: GAMMA_TOTAL**2, 2: self.total**2, 3: self.total}[strategy]), SHORTEST_STEP)

    def growth(self, strategy: Strategy) -> float:
        """The factor on the sample: 1 if the strategy's test passes, and at most 2."""
        parallel = self.parallel / GAMMA_PARALLEL
        return min(max({1: (self.total / GAMMA_TOTAL) ** 2, 2: parallel**2, 3: parallel}[strategy], 1), 2)


class NoiseMeter:
    """Sums |d|², ⟨d, u⟩² and ⟨g₁, g₂⟩ over some iterations, u being the direction of g₁ + g₂."""

    def __init__(self) -> None:
        self._total = self._parallel = self._signal = 0.0

    def add(self, first: Doubles, second: Doubles) -> None:
        error, mean = (first - second) / 2, (first + second) / 2
        total, length = float(np.sum(error**2)), float(np.sum(mean**2))
        self._total += total
        self._parallel += float(np.sum(error * mean)) ** 2 / (length or 1)
        self._signal += length - total

    def reading(self) -> Noise:
        signal = max(self._signal, 1e-12 * self._total) or 1
        return Noise(math.sqrt(self._total / signal), math.sqrt(self._parallel / signal))


class Iterate(NamedTuple):
    x: Doubles
    estimate: Estimate
    samples: int
    step: float
    spent: int


def descend(problem: Problem, x: Doubles, schedule: Schedule) -> Iterator[Iterate]:
    """The iterates, until the budget is spent."""
    size, noise, meter = float(schedule.first), Noise(1, 0), NoiseMeter()
    velocity, iteration = np.zeros_like(x), 0
    settling = schedule.settling * schedule.budget
    while (left := schedule.budget - problem.spent) >= round(size):
        samples, step = round(size), noise.step(schedule.strategy)
        metric = problem.metric(x, samples, left - samples)
        estimate = problem.estimate(x, samples)
        first, second, reach = estimate.first, estimate.second, step / metric
        trial = x + schedule.momentum * velocity - reach * (first + second) / 2
        moved = problem.prox(trial, reach, x)
        # At the solution the penalty and the bounds cancel the gradient, so the tests must see their pull.
        pull, root = (trial - moved) / reach, np.sqrt(metric)
        meter.add((first + pull) / root, (second + pull) / root)
        x, velocity, iteration = moved, moved - x, iteration + 1
        if iteration % TEST_EVERY == 0:
            noise, meter = meter.reading(), NoiseMeter()
            size *= noise.growth(schedule.strategy)
            # With very many unknowns little of the noise lies along the gradient, and the inner-product
            # test never fails; yet bounds bias noisy steps, so most of the budget must go on full samples.
            size = min(max(size, schedule.largest * problem.spent / settling), schedule.largest)
        yield Iterate(x, estimate, samples, step, problem.spent)
