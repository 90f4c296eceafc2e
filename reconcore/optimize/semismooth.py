"""Small non-negative least-squares problems, by a damped semismooth Newton method on the dual.

    minimise ½|Ax − s|² + ½ Σ c (x − z)² over x ≥ 0, for c > 0

The dual maximises ψ(p) = p·s − ½|p|² + ½ Σ c (x − z)² − p·Ax, where x(p) = max(0, z + Aᵀp/c). With the free
set F = {x > 0}, a Newton step solves (I + A_F diag(1/c_F) A_Fᵀ) p = s − A_F z_F. The duality gap is
½|s − Ax − p|², which bounds how far the cost lies above its minimum.

The callers are kernels that solve one such problem after another, so nothing here allocates.
"""

import math
from typing import NamedTuple

import numpy as np

from reconcore.arrays import Doubles, Integers
from reconcore.jit import helper, kernel

MOST_STEPS = 200
_MOST_HALVINGS = 40


class Problem(NamedTuple):
    """`columns` is Aᵀ, as (unknown, datum). `gram` is AᵀA, or empty where A changes too often to keep it."""

    columns: Doubles
    gram: Doubles
    s: Doubles
    c: Doubles
    z: Doubles


class Room(NamedTuple):
    """Working memory: `pull` is Aᵀp, and `push` is Aᵀ of the step."""

    free: Integers
    pull: Doubles
    push: Doubles
    gradient: Doubles
    step: Doubles
    system: Doubles


@kernel
def room_for(unknowns: int, data: int) -> Room:
    size = max(unknowns, data)
    return Room(
        np.zeros(unknowns, np.int64),
        np.zeros(unknowns),
        np.zeros(size),
        np.zeros(data),
        np.zeros(data),
        np.zeros((data, data)),
    )


@helper
def dot(first: Doubles, second: Doubles, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total


@helper
def add_multiple(target: Doubles, factor: float, source: Doubles, count: int) -> None:
    for i in range(count):
        target[i] += factor * source[i]


@helper
def _cholesky_solve(system: Doubles, vector: Doubles, size: int) -> None:
    """Solve in place, from the lower triangle. The factor's diagonal is kept as its reciprocal."""
    for k in range(size):
        pivot = system[k, k] - dot(system[k], system[k], k)
        system[k, k] = inverse = 1 / math.sqrt(max(pivot, 1e-14 * system[k, k]))
        for i in range(k + 1, size):
            system[i, k] = (system[i, k] - dot(system[i], system[k], k)) * inverse
        vector[k] = (vector[k] - dot(system[k], vector, k)) * inverse
    for k in range(size - 1, -1, -1):
        vector[k] *= system[k, k]
        add_multiple(vector, -vector[k], system[k], k)


@helper
def _step_among_data(problem: Problem, count: int, room: Room) -> None:
    """step = (I + A_F diag(1/c_F) A_Fᵀ)⁻¹ gradient."""
    data, system = len(problem.s), room.system
    for i in range(data):
        room.step[i] = room.gradient[i]
        for k in range(data):
            system[i, k] = i == k
    for place in range(count):
        column, share = problem.columns[room.free[place]], 1 / problem.c[room.free[place]]
        for i in range(data):
            add_multiple(system[i], share * column[i], column, i + 1)
    _cholesky_solve(system, room.step, data)


@helper
def _step_among_free(problem: Problem, count: int, room: Room) -> None:
    """The same step by Woodbury's identity: gradient − A_F (diag(c_F) + A_FᵀA_F)⁻¹ A_Fᵀ gradient."""
    data, columns, free = len(problem.s), problem.columns, room.free
    for i in range(count):
        if len(problem.gram):
            for k in range(i + 1):
                room.system[i, k] = problem.gram[free[i], free[k]]
        else:
            for k in range(i + 1):
                room.system[i, k] = dot(columns[free[i]], columns[free[k]], data)
        room.system[i, i] += problem.c[free[i]]
        room.push[i] = dot(columns[free[i]], room.gradient, data)
    _cholesky_solve(room.system, room.push, count)
    for i in range(data):
        room.step[i] = room.gradient[i]
    for i in range(count):
        add_multiple(room.step, -room.push[i], columns[free[i]], data)


@helper
def _rise(problem: Problem, p: Doubles, x: Doubles, room: Room, length: float) -> float:
    """ψ(p + length·step) − ψ(p), from ψ = p·s − ½|p|² − ½ Σ c x² + constant."""
    total = 0.0
    for i in range(len(p)):
        total += length * room.step[i] * (problem.s[i] - p[i] - 0.5 * length * room.step[i])
    for j in range(len(x)):
        moved = max(problem.z[j] + (room.pull[j] + length * room.push[j]) / problem.c[j], 0.0)
        total -= 0.5 * problem.c[j] * (moved - x[j]) * (moved + x[j])
    return total


@kernel
def minimise(problem: Problem, p: Doubles, x: Doubles, tolerance: float, room: Room) -> int:
    """Improve `p` until the gap is below `tolerance`, and put the solution in `x`.

    Returns the number of steps, which is `MOST_STEPS` if the gap stayed open. A similar problem's `p` is a
    good start.
    """
    unknowns, data = problem.columns.shape
    for j in range(unknowns):
        room.pull[j] = dot(problem.columns[j], p, data)
    steps = 0
    while True:
        for j in range(unknowns):
            x[j] = max(problem.z[j] + room.pull[j] / problem.c[j], 0.0)
        count = 0
        for j in range(unknowns):
            room.free[count] = j
            count += x[j] > 0
        for i in range(data):
            room.gradient[i] = problem.s[i] - p[i]
        for place in range(count):
            add_multiple(room.gradient, -x[room.free[place]], problem.columns[room.free[place]], data)
        if steps == MOST_STEPS or not 0.5 * dot(room.gradient, room.gradient, data) > tolerance:
            return steps
        if count <= data:
            _step_among_free(problem, count, room)
        else:
            _step_among_data(problem, count, room)
        for j in range(unknowns):
            room.push[j] = dot(problem.columns[j], room.step, data)
        # Undamped steps can cycle between free sets.
        length = 1.0
        for _ in range(_MOST_HALVINGS):
            if _rise(problem, p, x, room, length) > 0:
                break
            length /= 2
        add_multiple(p, length, room.step, data)
        add_multiple(room.pull, length, room.push, unknowns)
        steps += 1
