"""The q-GGMRF prior (q = 2) over ten neighbours: eight in the slice, one above and one below.

    ρ(Δ) = (Δ/σ)² / (p (c + u)),   u = |Δ/σ|^(2−p)

It is quadratic while u < c and grows as |Δ|^p beyond. Its quadratic surrogate has curvature
ρ′(Δ)/Δ = (2c/p + u) / (σ (c + u))².
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reconcore import stacks
from reconcore.arrays import Doubles, Floats, Integers
from reconcore.jit import helper, kernel
from reconcore.lanes import LANES, Lanes, absolute, from_above, from_below, load, maximum, power, splat, store
from reconcore.threads import spread, spread_all

# Inverse distances.
SIDE = 1 / (6 + 4 / math.sqrt(2))
CORNER = SIDE / math.sqrt(2)
# An edge within a slice cuts a side and two corners. With this factor, an edge between slices costs as much.
AXIAL = 1 + math.sqrt(2)
# c. Against 1, this lowers the error by a tenth; far lower gains little more and converges slowly.
KNEE = 0.25
# A weak prior gets a lower c, so that it is never quadratic beyond this share of the sample's attenuation.
WIDEST_KNEE = 0.02


class Neighbourhood(NamedTuple):
    """One group of lanes as kernels see it.

    `lanes` holds 1/σ, the weights of the links down and up, and c. `ends` holds a copy of the slice below the
    first lane and of the one above the last.
    """

    image: Floats
    ends: Floats
    lanes: Floats
    p: float


@dataclass(frozen=True)
class Prior:
    """Each slice has its `strength`, 1/σ, and belongs to a `run` of linked slices.

    A volume is one run. Several runs are separate problems side by side, such as one band at several
    strengths. `axial` scales the links between slices.
    """

    strength: Doubles
    run: Integers
    p: float
    knee: Doubles
    axial: float = 1.0

    @classmethod
    def of(cls, strengths: Doubles, slices: int, p: float, level: float) -> "Prior":
        """A run of `slices` for each strength, for a sample that attenuates about `level` per pixel."""
        run = np.repeat(np.arange(strengths.size), slices)
        knee = np.minimum((WIDEST_KNEE * level * strengths[run]) ** (2 - p), KNEE)
        return cls(strengths[run], run, p, knee, AXIAL)

    def by_run(self, lanes: np.ndarray) -> Doubles:
        """Sums of (group, ..., lane) over each run."""
        sums = lanes.reshape(len(lanes), -1, LANES).sum(axis=1, dtype=np.float64).ravel()
        return np.bincount(self.run, sums[: self.run.size]).astype(np.float64)

    def by_lane(self, runs: Doubles) -> Floats:
        """Each run's value in its lanes. Spare lanes take the last, since one may pair with a real slice."""
        groups = stacks.groups_for(self.run.size)
        return stacks.per_lane(runs[np.pad(self.run, (0, groups * LANES - self.run.size), "edge")], groups)

    def around(self, images: Floats) -> list[Neighbourhood]:
        groups, size = images.shape[:2]
        links = SIDE * self.axial * (self.run[1:] == self.run[:-1])
        tables = (self.strength, np.append(0, links), np.append(links, 0), self.knee)
        lanes = np.stack([stacks.per_lane(table, groups) for table in tables], axis=1)
        lanes[:, 3] = np.maximum(lanes[:, 3], 1e-6)
        ends = np.zeros((groups, size, size, 2), np.float32)
        if groups > 1:
            spread(_copy_ends, size, images, ends)
        return [Neighbourhood(images[g], ends[g], lanes[g], self.p) for g in range(groups)]

    def cost(self, around: list[Neighbourhood], disc: Integers) -> Doubles:
        costs = stacks.zeros(len(around), len(disc))
        spread_all(_cost, len(disc), zip(around, [disc] * len(around), costs, strict=True))
        return self.by_run(costs)


@kernel
def _copy_ends(start: int, stop: int, images: Floats, ends: Floats) -> None:
    for group in range(1, len(images)):
        for i in range(start, stop):
            for j in range(images.shape[2]):
                ends[group, i, j, 0] = images[group - 1, i, j, LANES - 1]
                ends[group - 1, i, j, 1] = images[group, i, j, 0]


@helper
def _pair(difference: Lanes, near: Neighbourhood) -> tuple[Lanes, Lanes]:
    """ρ′(Δ)/Δ and ρ(Δ), both times σ²."""
    u = power(maximum(absolute(difference) * load(near.lanes, 0), 1e-12), 2 - near.p)
    knee = load(near.lanes, 3)
    inverse = 1 / (knee + u)
    return (u + knee * (2 / near.p)) * inverse * inverse, difference * difference * inverse * (1 / near.p)


@helper
def _add(sums: tuple[Lanes, ...], difference: Lanes, weight: Lanes, near: Neighbourhood) -> tuple[Lanes, ...]:
    curvature, cost = _pair(difference, near)
    return sums[0] + weight * curvature * difference, sums[1] + weight * curvature, sums[2] + weight * cost


@helper
def at_voxel(near: Neighbourhood, i: int, j: int) -> tuple[Lanes, Lanes, Lanes]:
    """The prior's gradient and surrogate curvature at a voxel, and its half of each pair's cost."""
    image = near.image
    here = load(image, (i, j))
    sums: tuple[Lanes, ...] = (splat(0), splat(0), splat(0))
    sums = _add(sums, here - from_below(here, near.ends[i, j, 0]), load(near.lanes, 1), near)
    sums = _add(sums, here - from_above(here, near.ends[i, j, 1]), load(near.lanes, 2), near)
    for step in (-1, 1):
        sums = _add(sums, here - load(image, (i + step, j)), splat(SIDE), near)
        sums = _add(sums, here - load(image, (i, j + step)), splat(SIDE), near)
        sums = _add(sums, here - load(image, (i + step, j - 1)), splat(CORNER), near)
        sums = _add(sums, here - load(image, (i + step, j + 1)), splat(CORNER), near)
    scale = load(near.lanes, 0) * load(near.lanes, 0)
    return sums[0] * scale, sums[1] * scale, sums[2] * scale * 0.5


@helper
def axial_curvatures(near: Neighbourhood, i: int, j: int) -> tuple[Lanes, Lanes]:
    """The shares of a voxel's curvature that tie it to the slice below, and to the one above."""
    here, scale = load(near.image, (i, j)), load(near.lanes, 0) * load(near.lanes, 0)
    below = load(near.lanes, 1) * _pair(here - from_below(here, near.ends[i, j, 0]), near)[0]
    above = load(near.lanes, 2) * _pair(here - from_above(here, near.ends[i, j, 1]), near)[0]
    return below * scale, above * scale


@helper
def _bend(difference: Lanes, change: Lanes, near: Neighbourhood) -> Lanes:
    return _pair(difference, near)[0] * change * change


@helper
def curvature_along(near: Neighbourhood, way: Neighbourhood, i: int, j: int) -> Lanes:
    """The surrogate's curvature in the direction `way`, over the five pairs that lead on from a voxel."""
    here, move = load(near.image, (i, j)), load(way.image, (i, j))
    above, move_above = from_above(here, near.ends[i, j, 1]), from_above(move, way.ends[i, j, 1])
    total = load(near.lanes, 2) * _bend(here - above, move - move_above, near)
    for down, right, weight in ((0, 1, SIDE), (1, 0, SIDE), (1, -1, CORNER), (1, 1, CORNER)):
        other = (i + down, j + right)
        total += weight * _bend(here - load(near.image, other), move - load(way.image, other), near)
    return total * load(near.lanes, 0) * load(near.lanes, 0)


@kernel
def _cost(start: int, stop: int, near: Neighbourhood, disc: Integers, rows: Floats) -> None:
    for i in range(start, stop):
        total = splat(0)
        for j in range(disc[i, 0], disc[i, 1]):
            total += at_voxel(near, i, j)[2]
        store(rows, i, total)
