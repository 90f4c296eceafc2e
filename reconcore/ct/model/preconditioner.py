"""An approximate inverse of the cost's Hessian: S C⁻¹ S + E.

S = (Aᵀw / its mean)^−½ evens out the weights. C is circulant: the projector's w̄ · views · sinc⁴ρ / (π|ρ|),
plus the prior's mean curvature times its Laplacian. The diagonal E lengthens the step at edges, where the
prior is far less stiff than its mean.
"""

from typing import NamedTuple

import numpy as np

from reconcore import fft, stacks
from reconcore.arrays import Doubles, Floats, Integers
from reconcore.ct.fourier import FourierProjector
from reconcore.ct.gridding import AHEAD
from reconcore.ct.model.prior import CORNER, SIDE, Prior
from reconcore.jit import helper, kernel
from reconcore.lanes import Lanes, load, maximum, prefetch, sqrt, store
from reconcore.stacks import scratch
from reconcore.threads import spread, spread_all

# Where few rays pass, the prior holds the image, and the step should not grow without bound.
LEAST_COVERAGE = 0.1
# The share of the prior's mean curvature in C: flat regions make that mean, and they need little help.
STIFFNESS = 0.4
# Relative to Σ w over a voxel's rays: its Σ a²w, and a curvature for all frequencies.
DIAGONAL, FLOOR = 0.7, 0.1


class _Filter(NamedTuple):
    plan: fft.Plan
    disc: Integers
    response: Floats
    wave: Floats


class Preconditioner:
    def __init__(self, projector: FourierProjector, weight: Floats, prior: Prior) -> None:
        geometry = projector.geometry
        size, plan = geometry.size, fft.plan(geometry.size)
        self._scale = stacks.zeros(len(weight), size, size)
        projector.back_project(weight, self._scale)
        voxels = np.diff(geometry.disc).sum() * np.bincount(prior.run)
        # Σ weight over the views that see an average voxel.
        self.coverage = np.maximum(prior.by_run(self._scale.sum(axis=2)) / voxels, 1e-20)
        self._coverage = prior.by_lane(self.coverage)
        discs = [geometry.disc] * len(weight)
        spread_all(_even_out, size, zip(self._scale, self._coverage[:, None], discs, strict=True))
        frequency = np.abs(np.fft.fftfreq(plan.size)).astype(np.float32)
        radius = np.maximum(
            np.hypot(frequency[: plan.size // 2 + 1, None], frequency[: plan.size // 2 + 1]), 0.4 / size
        )
        response = np.sinc(0.9 * radius) ** 4 / (np.float32(np.pi) * radius)
        self._filter = _Filter(plan, geometry.disc, response, np.cos(2 * np.pi * frequency))
        self._half = projector.room[: size * (plan.size + 1)].reshape(size, plan.size + 1, -1)
        self._prior = prior
        self._stiffness = stacks.zeros(len(weight))
        # What `edge_share` needs. Until the prior's curvature is known, E is zero.
        self.usual = np.stack([DIAGONAL * self._coverage + np.float32(1e-10), self._stiffness], axis=1)

    def stiffen(self, curvature: Doubles) -> None:
        """Take note of the prior's mean curvature in each run."""
        self.usual[:, 1] = self._prior.by_lane(curvature)
        self._stiffness = self._prior.by_lane(STIFFNESS * curvature)

    def add(self, gradient: Floats, out: Floats) -> None:
        """out += S C⁻¹ S gradient."""
        size, floor = len(self._half), FLOOR * self._coverage + 0.02 * self._stiffness + np.float32(1e-20)
        for g in range(len(gradient)):
            lanes = np.stack([self._coverage[g], self._stiffness[g], floor[g]])
            spread(_forward, size, gradient[g], self._scale[g], self._filter, self._half)
            spread(_divide, self._filter.plan.size // 4, self._half, self._filter, lanes)
            spread(_backward, size, self._half, self._scale[g], self._filter, out[g])


@helper
def edge_share(curvature: Lanes, usual: Floats) -> Lanes:
    """E at a voxel where the prior has this `curvature`."""
    return maximum(1 / (load(usual, 0) + curvature) - 1 / (load(usual, 0) + load(usual, 1)), 0)


@kernel
def _even_out(start: int, stop: int, coverage: Floats, mean: Floats, disc: Integers) -> None:
    for i in range(start, stop):
        for j in range(disc[i, 0], disc[i, 1]):
            ratio = load(coverage, (i, j)) / maximum(load(mean, 0), 1e-20)
            store(coverage, (i, j), 1 / sqrt(maximum(ratio, LEAST_COVERAGE)))


@kernel
def _forward(start: int, stop: int, gradient: Floats, scale: Floats, how: _Filter, half: Floats) -> None:
    line = scratch(how.plan.size)
    for i in range(start, stop):
        line[:] = 0
        for j in range(how.disc[i, 0], how.disc[i, 1]):
            store(line, j, load(gradient, (i, j)) * load(scale, (i, j)))
        fft.transform(line, how.plan)
        for k in range(how.plan.size):
            store(half, (i, k), load(line, how.plan.place[k]))


@kernel
def _divide(start: int, stop: int, half: Floats, how: _Filter, lanes: Floats) -> None:
    """Filter the columns 4 · start to 4 · stop, four at a time to use whole runs of cache lines."""
    size, rows, place = how.plan.size, len(half), how.plan.place
    lines, other = scratch(4 * size).reshape(4, size, -1), scratch(size)
    coverage, stiffness, floor = load(lanes, 0), load(lanes, 1), load(lanes, 2)
    for first in range(4 * start, 4 * stop, 4):
        for i in range(rows):
            for c in range(4):
                prefetch(half, (i + AHEAD // 2, first + c))
                store(lines, (c, i), load(half, (i, first + c)))
        for c in range(4):
            line = lines[c]
            across = how.wave[first + c]
            response = how.response[min(first + c, size - first - c)]
            line[rows:] = 0
            fft.transform(line, how.plan)
            for k in range(size):
                down = how.wave[k]
                laplacian = 2 * SIDE * (2 - across - down) + 4 * CORNER * (1 - across * down)
                curvature = coverage * response[min(k, size - k)] + stiffness * laplacian + floor
                store(other, (size - k) if k else 0, load(line, place[k]) / (curvature * (size * size)))
            fft.transform(other, how.plan)
            for i in range(rows):
                store(line, i, load(other, place[i]))
        for i in range(rows):
            for c in range(4):
                prefetch(half, (i + AHEAD // 2, first + c))
                store(half, (i, first + c), load(lines, (c, i)))


@kernel
def _backward(start: int, stop: int, half: Floats, scale: Floats, how: _Filter, out: Floats) -> None:
    size = how.plan.size
    line = scratch(size)
    for i in range(start, stop):
        for k in range(size):
            store(line, (size - k) if k else 0, load(half, (i, k)))
        fft.transform(line, how.plan)
        for j in range(how.disc[i, 0], how.disc[i, 1]):
            store(out, (i, j), load(out, (i, j)) + load(line, how.plan.place[j]) * load(scale, (i, j)))
