"""Total variation λ Σ|D∇x|, plain (D = I) or directional (Dg = g − ξ(ξ·g)), as a block for the solver.

∇ takes forward differences, zero at the far edge, each weighted by h = smallest voxel side / this side.
ξ = ∇v/√(|∇v|² + η²) comes from the anatomy v, so an edge that the anatomy shares costs almost nothing.
"""

from typing import NamedTuple

import numpy as np

from reconcore.arrays import Flags, Floats
from reconcore.jit import helper, kernel
from reconcore.lanes import LANES, Lanes, from_above, from_below, load, maximum, splat, sqrt, store
from reconcore.optimize.spdhg import THREADED
from reconcore.pet.columns import as_image
from reconcore.pet.geometry import Grid
from reconcore.stacks import groups_for, scratch, zeros
from reconcore.threads import each

# The rows that one thread takes at a time. Fixed, so that rounding does not depend on the number of threads.
BAND = 24
Vector = tuple[Lanes, Lanes, Lanes]


class Stencil(NamedTuple):
    """h along z as (group, lane), zero from the last plane on; h in the plane; and ξ, empty for plain TV."""

    axial: Floats
    across: float
    normals: Floats


def _weights(grid: Grid) -> list[float]:
    """h for z, y and x. The thickness of a lone plane has no say."""
    sides = [side if count > 1 else np.inf for count, side in zip(grid.shape, grid.sizes, strict=True)]
    return [min(*sides, grid.voxel_size) / side for side in sides]


def edge_normals(
    anatomy: Floats, grid: Grid, active: Flags, eta: float | None = None
) -> tuple[Floats, float]:
    """ξ as (row, column, group, axis, lane), and η. The anatomy is (z, y, x), and NaN where unknown.

    Unless given, η is half the median |∇v| over the `active` voxels, which stands for the anatomy's noise,
    and at least 3% of its strong edges. It is 0 if the anatomy has no edges there.
    """
    scale = float(np.nanmax(np.abs(anatomy))) or 1.0
    values = anatomy / np.float32(scale)
    slopes = [
        np.diff(values, axis=axis, append=values.take([-1], axis)) * np.float32(weight)
        for axis, weight in enumerate(_weights(grid))
    ]
    slopes = [np.nan_to_num(slope, copy=False) for slope in slopes]
    size = np.sqrt(sum(slope**2 for slope in slopes))
    inside = size[active & np.isfinite(anatomy)]
    # Interpolating an even image leaves ripples of a few roundings.
    if inside.max(initial=0) < 1e-5:
        return zeros(0, 0, 0, 3), 0.0
    median, strong, largest = np.quantile(inside, [0.5, 0.999, 1]).tolist()
    threshold = eta / scale if eta else max(median / 2, 0.03 * strong, 0.01 * largest)
    size = np.hypot(size, np.float32(max(threshold, 1e-12)))
    normals = zeros(*grid.shape[1:], groups_for(grid.shape[0]), 3)
    for axis, slope in enumerate(slopes):
        normals[:, :, :, axis] = as_image(slope / size, grid)
    return normals, threshold * scale


@helper
def _vector(field: Floats, y: int, x: int, group: int) -> Vector:
    return load(field, (y, x, group, 0)), load(field, (y, x, group, 1)), load(field, (y, x, group, 2))


@helper
def _dot(a: Vector, b: Vector) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def _along_edges(g: Vector, stencil: Stencil, y: int, x: int, group: int) -> Vector:
    """Dg."""
    if len(stencil.normals) == 0:
        return g
    normal = _vector(stencil.normals, y, x, group)
    part = _dot(normal, g)
    return g[0] - normal[0] * part, g[1] - normal[1] * part, g[2] - normal[2] * part


@helper
def _gradient(image: Floats, stencil: Stencil, y: int, x: int, group: int) -> Vector:
    """D∇x."""
    rows, columns, groups, _ = image.shape
    here = load(image, (y, x, group))
    above = from_above(here, image[y, x, min(group + 1, groups - 1), 0])
    g = (
        (above - here) * load(stencil.axial, group),
        (load(image, (min(y + 1, rows - 1), x, group)) - here) * stencil.across,
        (load(image, (y, min(x + 1, columns - 1), group)) - here) * stencil.across,
    )
    return _along_edges(g, stencil, y, x, group)


@kernel
def _ascend(
    start: int,
    stop: int,
    image: Floats,
    stencil: Stencil,
    dual: Floats,
    sigma: float,
    change: Floats,
    strength: float,
) -> Floats:
    """q⁺ = w/max(1, |w|) with w = q + σD∇x, and change += λ∇ᵀD(q⁺ − q), in one pass over some rows.

    Each voxel hands its flux to the next along each axis. What is owed to row `stop` is returned.
    """
    rows, columns, groups, _ = image.shape
    from_row, from_column, from_plane = scratch(columns * groups), scratch(groups), scratch(1)
    for y in range(start, stop):
        down = strength * stencil.across if y + 1 < rows else 0.0
        for x in range(columns):
            right = strength * stencil.across if x + 1 < columns else 0.0
            carried = np.float32(0)
            for group in range(groups):
                g, q = _gradient(image, stencil, y, x, group), _vector(dual, y, x, group)
                w = q[0] + g[0] * sigma, q[1] + g[1] * sigma, q[2] + g[2] * sigma
                shrink = splat(1) / sqrt(maximum(_dot(w, w), 1))
                w = w[0] * shrink, w[1] * shrink, w[2] * shrink
                store(dual, (y, x, group, 0), w[0])
                store(dual, (y, x, group, 1), w[1])
                store(dual, (y, x, group, 2), w[2])
                d = _along_edges((w[0] - q[0], w[1] - q[1], w[2] - q[2]), stencil, y, x, group)
                flux = d[0] * load(stencil.axial, group) * strength, d[1] * down, d[2] * right
                inflow = (
                    from_below(flux[0], carried)
                    + load(from_row, x * groups + group)
                    + load(from_column, group)
                )
                store(
                    change, (y, x, group), load(change, (y, x, group)) + inflow - flux[0] - flux[1] - flux[2]
                )
                store(from_plane, 0, flux[0])
                store(from_row, x * groups + group, flux[1])
                store(from_column, group, flux[2])
                carried = from_plane[0, LANES - 1]
    return from_row


@kernel
def _variation(image: Floats, stencil: Stencil) -> float:
    total, sums = 0.0, scratch(1)
    for y in range(len(image)):
        row = splat(0)
        for x in range(image.shape[1]):
            for group in range(image.shape[2]):
                g = _gradient(image, stencil, y, x, group)
                row += sqrt(_dot(g, g))
        store(sums, 0, row)
        for lane in range(LANES):
            total += sums[0, lane]
    return total


class Variation:
    """`burden` is the load that this block puts on the primal steps; its own steps grow with it."""

    def __init__(self, grid: Grid, strength: float, burden: float, normals: Floats | None = None) -> None:
        weights, groups = _weights(grid), groups_for(grid.shape[0])
        axial = zeros(groups)
        axial.reshape(-1)[: grid.shape[0] - 1] = weights[0]
        self._stencil = Stencil(axial, max(weights[1:]), zeros(0, 0, 0, 3) if normals is None else normals)
        self._strength, self._burden, self._sigma = float(strength), float(burden), 0.0
        self._squared_norm = 4 * sum(weight**2 for weight in weights) or 1.0
        # In units of λ, so that no strength is too small or too large for float32.
        self._dual = zeros(*grid.shape[1:], groups, 3)

    def choose_steps(self, gain: float) -> float:
        self._sigma = gain * self._burden / self._squared_norm / self._strength
        return self._burden

    def strengthen(self, factor: float) -> None:
        """Multiply λ. The dual and its step keep their values, so that a solver can carry on."""
        self._strength *= factor
        self._sigma /= factor
        self._dual /= np.float32(factor)

    def ascend(self, x: Floats, change: Floats) -> None:
        rows = len(x)
        band = rows if x.size < THREADED else BAND

        def work(start: int) -> Floats:
            stop = min(start + band, rows)
            return _ascend(start, stop, x, self._stencil, self._dual, self._sigma, change, self._strength)

        for row, owed in zip(range(band, rows, band), each(work, range(0, rows, band)), strict=False):
            change[row] += owed.reshape(change.shape[1:])

    def cost(self, x: Floats) -> float:
        return self._strength * _variation(x, self._stencil)
