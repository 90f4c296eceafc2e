"""Truncated Newton steps within bounds, by projected and preconditioned conjugate gradients."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Flags

Vector = NDArray[Any]
Operator = Callable[[Vector], Vector]

_MOST_HALVINGS = 6


class Point(Protocol):
    """An iterate. A problem's own points may carry more, such as parameters that it fits on the side."""

    @property
    def x(self) -> Vector: ...

    @property
    def cost(self) -> float: ...


At = TypeVar("At", bound=Point)
To = TypeVar("To", bound=Point, covariant=True)


class Quadratic(Protocol[To]):
    """The cost near a point."""

    @property
    def gradient(self) -> Vector: ...

    def times(self, direction: Vector) -> Vector:
        """The product with the Hessian, or with a positive semidefinite stand-in."""

    def preconditioner(self, free: Flags) -> Operator:
        """Roughly the inverse of that matrix among the `free` variables; zero for the others."""

    def moved(self, step: Vector, share: float) -> To:
        """The point that a feasible `step` leads to, which is `share` of a whole step."""


class Problem(Protocol[At]):
    """A cost to minimise over lower <= x <= upper."""

    @property
    def bounds(self) -> tuple[Vector | float, Vector | float]: ...

    def expand(self, point: At) -> Quadratic[At]: ...


def dot(first: Vector, second: Vector) -> float:
    """Not by BLAS, whose sums depend on its number of threads."""
    return float((first * second).sum(dtype=np.float64))


def conjugate_gradients(
    times: Operator, right: Vector, precondition: Operator, iterations: int, tolerance: float = 0.03
) -> Vector:
    """Solve times(x) = right from x = 0, until the residual has fallen to `tolerance` of its size."""
    solution, residual = np.zeros_like(right), right.copy()
    direction = precondition(residual)
    energy = first = dot(residual, direction)
    for _ in range(iterations):
        if energy <= tolerance**2 * first:
            break
        product = times(direction)
        if (curvature := dot(direction, product)) <= 0:
            return solution if solution.any() else direction
        solution += energy / curvature * direction
        residual -= energy / curvature * product
        smoothed = precondition(residual)
        energy, previous = dot(residual, smoothed), energy
        direction = smoothed + energy / previous * direction
    return solution


def free_variables(problem: Problem[At], point: At, gradient: Vector) -> Flags:
    """Those that the gradient does not press against a bound."""
    lower, upper = problem.bounds
    return ((point.x > lower) | (gradient < 0)) & ((point.x < upper) | (gradient > 0))


def search(
    problem: Problem[At], point: At, near: Quadratic[At], direction: Vector, tilt: Vector | None = None
) -> At:
    """Backtrack along the projection of `direction` until cost − tilt·x falls, else stay at `point`."""
    for halvings in range(_MOST_HALVINGS + 1):
        share = 0.5**halvings
        trial = near.moved(np.clip(point.x + share * direction, *problem.bounds) - point.x, share)
        if trial.cost - point.cost < (0 if tilt is None else dot(tilt, trial.x - point.x)):
            return trial
    return point


def newton_step(problem: Problem[At], point: At, iterations: int, tilt: Vector | None = None) -> At:
    """One step on cost − tilt·x. Returns `point` itself if nothing lower is found."""
    near = problem.expand(point)
    gradient = near.gradient if tilt is None else near.gradient - tilt
    free = free_variables(problem, point, gradient)
    precondition = near.preconditioner(free)
    direction = conjugate_gradients(near.times, -gradient, precondition, iterations)
    reached = search(problem, point, near, direction, tilt)
    if reached is point:
        # Clipping can spoil a Newton direction, but hardly one that is close to the gradient.
        reached = search(
            problem, point, near, conjugate_gradients(near.times, -gradient, precondition, 1), tilt
        )
    return reached
