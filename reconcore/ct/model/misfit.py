"""The data term: weighted residuals under the generalised Huber function, with detector offsets.

With z = (y − Ax − d) √Λ / σ₀, where σ₀ is the noise measured directly, and the threshold t = T σ/σ₀ + leeway,

    β(z) = z² for |z| < t, else 2δt|z| + t²(1 − 2δ).

A ray's leeway is a share of how much its view varies around it: voxels miss a sharp edge by far more than
the noise, and without it the edge would be rejected and melt away.

The quadratic surrogate weighs an outlier by δt/|z|. Each slice's noise scale follows its residuals,

    (σ/σ₀)² ← (Σ_inliers z² + Σ_outliers δt|z|) / M,

but never below 1, because with few views the image can fit the noise. σ moves only the threshold, so the
balance with the prior stays as tuned, and it only falls, so the cost does too.

An offset costs ψ(d) = ½ min(d²/τ², price): small ones, such as a flat field's own noise, are shrunk, and
those that pay the price are free. A smooth structure would have to pay it in many pixels, and at
concentric edges τ is small and the price high (see `reconcore.ct.stripes`).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reconcore import stacks
from reconcore.arrays import Floats
from reconcore.jit import helper, kernel
from reconcore.lanes import Lanes, absolute, if_less, load, maximum, minimum, splat, store
from reconcore.threads import spread_all

# Real edges are far off in the first passes, so the threshold starts high and is lowered in steps.
FIRST_NOISE_FACTOR = 4.0
FASTEST_FALL = 0.6
NEVER = 1e15
# The leeway, as a share of the view's range within this many columns.
EDGE_SHARE, EDGE_REACH = 0.35, 2


@dataclass(frozen=True)
class Huber:
    """T and δ, and each ray's `leeway` in units of the noise."""

    threshold: float
    delta: float
    leeway: Floats

    @classmethod
    def of(cls, threshold: float, delta: float, mended: Floats, root_weight: Floats) -> "Huber":
        leeway = stacks.empty(*mended.shape[:3])
        spread_all(_find_leeway, mended.shape[1], zip(mended, root_weight, leeway, strict=True))
        return cls(threshold, delta, leeway)


@dataclass(frozen=True)
class Offsets:
    """Each is (group, column, lane): the first `values`, τ² as `variance`, and the `price` of freedom."""

    values: Floats
    variance: Floats
    price: Floats

    def cost(self, values: Floats) -> Floats:
        return (
            np.minimum(values**2 / np.maximum(self.variance, np.float32(1e-24)), self.price).sum(axis=1) / 2
        )


class _Group(NamedTuple):
    residual: Floats
    root_weight: Floats
    offsets: Floats
    threshold: Floats
    leeway: Floats
    delta: float


class Misfit:
    """Holds y − Ax as `residual`, and √Λ/σ₀ as `root_weight`; both are (group, view, column, lane).

    A solver keeps `residual` current, and calls `refresh` before it uses `weight`, the surrogate's.
    `scale`, which is σ/σ₀, and the count of `outliers` are (group, lane).
    """

    def __init__(
        self, residual: Floats, root_weight: Floats, huber: Huber | None, offsets: Offsets | None
    ) -> None:
        groups, views, columns = residual.shape[:3]
        self.residual, self.root_weight, self._model = residual, root_weight, offsets
        self.huber = huber or Huber(NEVER, 1.0, root_weight)
        self.weight = stacks.zeros(groups, views, columns)
        self.offsets = stacks.zeros(groups, columns)
        if offsets is not None:
            self.offsets[:] = offsets.values
        self._allowance = stacks.per_lane(NEVER, groups)
        self.scale = stacks.per_lane(1, groups)
        self.outliers = stacks.zeros(groups)
        self.settled = huber is None
        self._started = self.settled

    def _groups(self) -> list[_Group]:
        thresholds = np.minimum(self._allowance * np.float32(self.huber.threshold), np.float32(NEVER))
        parts = zip(
            self.residual, self.root_weight, self.offsets, thresholds[:, None], self.huber.leeway, strict=True
        )
        return [_Group(*arrays, self.huber.delta) for arrays in parts]

    def _weigh(self, pull: Floats | None = None) -> tuple[Floats, Floats]:
        """Update `weight` and `outliers`; return each slice's cost and its estimate of σ/σ₀."""
        sums = stacks.zeros(*self.residual.shape[:2], 4)
        pulls = self.weight[:, :0] if pull is None else pull
        spread_all(_weigh, sums.shape[1], zip(self._groups(), self.weight, pulls, sums, strict=True))
        cost, scatter, rays, self.outliers = (
            sums.sum(axis=1, dtype=np.float64).astype(np.float32).swapaxes(0, 1)
        )
        return cost, np.maximum(np.sqrt(scatter / np.maximum(rays, 1)), 1)

    def _fit_offsets(self, model: Offsets) -> Floats:
        """Minimise the surrogate over the offsets, and return their cost."""
        sums = stacks.zeros(*self.offsets.shape[:2], 2)
        spread_all(_sum_over_views, sums.shape[1], zip(self._groups(), sums, strict=True))
        precision = np.maximum(sums[:, :, 0], np.float32(1e-20))
        mean = sums[:, :, 1] / precision
        variance = model.variance
        free = mean**2 > model.price * (variance + 1 / precision)
        self.offsets[:] = np.where(free, mean, mean * variance / (variance + 1 / precision))
        return model.cost(self.offsets)

    def refresh(self, pull: Floats | None = None) -> Floats:
        """Fit the offsets, weigh the rays, and return each slice's cost. `pull` gets w (y − Ax − d)."""
        cost: Floats | float = 0.0
        if not self._started:
            # The first offsets stand, since the first image's residuals are no evidence against them.
            for _ in range(3):
                self._allowance[:] = self._weigh()[1]
            self._allowance *= FIRST_NOISE_FACTOR
            self._started = True
            if self._model is not None:
                cost = self._model.cost(self.offsets)
        elif self._model is not None:
            cost = self._fit_offsets(self._model)
        misfit, self.scale = self._weigh(pull)
        if self.huber.threshold < NEVER:
            self.settled = bool((self.scale > 0.8 * self._allowance).all())
            self._allowance[:] = np.clip(self.scale, FASTEST_FALL * self._allowance, self._allowance)
        return misfit + cost


@kernel
def _find_leeway(start: int, stop: int, sinogram: Floats, root_weight: Floats, leeway: Floats) -> None:
    columns = sinogram.shape[1]
    for view in range(start, stop):
        for c in range(columns):
            low = high = load(sinogram, (view, c))
            for other in range(max(c - EDGE_REACH, 0), min(c + EDGE_REACH + 1, columns)):
                value = if_less(0, load(root_weight, (view, other)), load(sinogram, (view, other)), low)
                low, high = minimum(low, value), maximum(high, value)
            store(leeway, (view, c), EDGE_SHARE * (high - low) * load(root_weight, (view, c)))


@helper
def _discount(size: Lanes, threshold: Lanes, delta: float) -> Lanes:
    return if_less(size, threshold, 1, delta * threshold / maximum(size, threshold))


@kernel
def _sum_over_views(start: int, stop: int, group: _Group, sums: Floats) -> None:
    """sums[column] = (Σ weight, Σ weight · residual)."""
    for view in range(group.residual.shape[0]):
        for c in range(start, stop):
            residual, root = load(group.residual, (view, c)), load(group.root_weight, (view, c))
            threshold = load(group.threshold, 0) + load(group.leeway, (view, c))
            size = absolute(residual - load(group.offsets, c)) * root
            weight = root * root * _discount(size, threshold, group.delta)
            store(sums, (c, 0), load(sums, (c, 0)) + weight)
            store(sums, (c, 1), load(sums, (c, 1)) + weight * residual)


@kernel
def _weigh(start: int, stop: int, group: _Group, weights: Floats, pull: Floats, sums: Floats) -> None:
    """sums[view] = (cost, the noise update's sum, rays, outliers)."""
    delta = group.delta
    for view in range(start, stop):
        cost = scatter = rays = outliers = splat(0)
        for c in range(group.residual.shape[1]):
            error = load(group.residual, (view, c)) - load(group.offsets, c)
            root = load(group.root_weight, (view, c))
            size = absolute(error) * root
            threshold = load(group.threshold, 0) + load(group.leeway, (view, c))
            discount = _discount(size, threshold, delta)
            store(weights, (view, c), root * root * discount)
            if len(pull):
                store(pull, (view, c), root * root * discount * error)
            cost += if_less(
                size, threshold, size * size, threshold * (2 * delta * size + threshold * (1 - 2 * delta))
            )
            scatter += discount * size * size
            rays += if_less(0, root, 1, 0)
            outliers += if_less(size, threshold, 0, 1)
        store(sums, (view, 0), cost * 0.5)
        store(sums, (view, 1), scatter)
        store(sums, (view, 2), rays)
        store(sums, (view, 3), outliers)
