"""MG/OPT (Nash, 2000): coarse problems supply search directions for a fine one."""

from dataclasses import dataclass
from typing import Generic, Protocol

from reconcore.optimize.newton import At, Operator, Problem, Vector, free_variables, newton_step, search


@dataclass(frozen=True)
class Coarse(Generic[At]):
    """A cheaper problem that imitates a fine one near a point, and that point's restriction `start`."""

    problem: "Level[At]"
    start: At
    interpolate: Operator
    transposed: Operator


class Level(Problem[At], Protocol[At]):
    def coarser(self, point: At) -> Coarse[At] | None:
        """The next level, or None on the coarsest."""


def v_cycle(level: Level[At], point: At, iterations: int, tilt: Vector | None = None) -> At:
    """A coarse correction and then a Newton step, on cost − tilt·x; in a run, each step presmooths the next.

    The coarse cost is tilted so that its gradient at the start is the fine one's, restricted. Whatever
    lowers it is then a descent direction on the fine level.
    """
    if (coarse := level.coarser(point)) is not None:
        near = level.expand(point)
        gradient = near.gradient if tilt is None else near.gradient - tilt
        free = free_variables(level, point, gradient)
        coarse_tilt = coarse.problem.expand(coarse.start).gradient - coarse.transposed(gradient * free)
        smoothed = newton_step(coarse.problem, coarse.start, iterations, coarse_tilt)
        solved = v_cycle(coarse.problem, smoothed, iterations, coarse_tilt)
        point = search(level, point, near, coarse.interpolate(solved.x - coarse.start.x) * free, tilt)
    return newton_step(level, point, iterations, tilt)
