"""The light in a slice, for sixteen views at once: the model, its Jacobian, and that one's transpose.

A view resamples the densities onto rows u (scan positions, the detector's side first) and depths v. The
matrix `mix` turns densities into *fields*: the beam's attenuation μ₀ per pixel, then for each channel k its
attenuation μₖ and its source sₖ. The *rays* of a row are

    p  = Σᵥ μ₀
    Fₖ = Σᵥ sₖ Σ_d L_kd,    L_kd = φ(μ₀) e^−A · φ(μₖ) e^−B_d / detectorlets

A sums μ₀ upstream, B_d sums μₖ towards detectorlet d, and φ(μ) = (1 − e^−μ)/μ is the pixel's own loss. Both
sums are carried along from pixel to pixel, so a view costs O(pixels).

`light` keeps for each sample ψ(μ₀), and for each channel sₖ, ψ(μₖ) and every L_kd, where ψ = −φ′/φ. With
it, the Jacobian needs no exponentials.
"""

from typing import NamedTuple

from reconcore.arrays import Floats, Integers
from reconcore.jit import helper, kernel
from reconcore.lanes import Lanes, if_less, load, maximum, minimum, prefetch, splat, store
from reconcore.stacks import scratch
from reconcore.xrf.quads import QUAD, deposit, sample

# Keeps products of transmissions away from denormal numbers, which are slow.
DARK = 1e-12


class Grid(NamedTuple):
    """Row u has the depths margins[u] to len(margins) − margins[u], which cover the slice's disc.

    Towards detectorlet d, v + shears[u, d] stays the same. `sense` is +1 if rows ascend with the columns.
    """

    margins: Integers
    shears: Integers
    sense: float


@helper
def _loss(mu: Lanes) -> Lanes:
    """1 − e^−μ, from a series for μ/64 and six doublings of the thickness."""
    x = minimum(mu, 32) * (1 / 64)
    loss = x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120)))))
    for _ in range(6):
        loss = loss * (2 - loss)
    return loss


@helper
def _absorption(mu: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """e^−μ, φ(μ) and ψ(μ)."""
    mu = maximum(mu, DARK)
    loss = _loss(mu)
    thin = 0.5 - mu * (1 / 12 - mu * mu * (1 / 720))
    return 1 - loss, loss / mu, if_less(mu, 0.4, thin, (loss - mu * (1 - loss)) / (mu * loss))


@helper
def _place(grid: Grid, views: Floats, side: int, u: int, v: int) -> tuple[Lanes, Lanes]:
    """The image row and column of a sample. `views` holds cos θ, sin θ and the rows' offset."""
    middle, cos, sin = (len(grid.margins) - 1) / 2, load(views, 0), load(views, 1)
    across, along = load(views, 2) + grid.sense * (u - middle), splat(v - middle)
    return (side - 1) / 2 - (across * sin + along * cos), (side - 1) / 2 + (across * cos - along * sin)


@helper
def _read_fields(images: Floats, mix: Floats, row: Lanes, column: Lanes, fields: Floats) -> None:
    for quad in range(len(images)):
        a, b, c, d = sample(images, quad, row, column)
        at = QUAD * quad
        for f in range(len(mix)):
            part = a * mix[f, at] + b * mix[f, at + 1] + c * mix[f, at + 2] + d * mix[f, at + 3]
            store(fields, f, part + load(fields, f) if quad else part)


@helper
def _add_fields(images: Floats, mix: Floats, row: Lanes, column: Lanes, fields: Floats) -> None:
    for quad in range(len(images)):
        a = b = c = d = splat(0)
        at = QUAD * quad
        for f in range(len(mix)):
            field = load(fields, f)
            a, b = a + field * mix[f, at], b + field * mix[f, at + 1]
            c, d = c + field * mix[f, at + 2], d + field * mix[f, at + 3]
        deposit(images, quad, row, column, (a, b, c, d))


@helper
def _fetch(light: Floats, at: int) -> None:
    """The light is far larger than any cache, so it is asked for a few samples ahead."""
    for slot in range(light.shape[1]):
        prefetch(light, (at, slot))


@helper
def _sizes(grid: Grid, mix: Floats) -> tuple[int, int, int, int]:
    """Rows, channels, detectorlets, and the number of paths towards one detectorlet."""
    rows, lets = grid.shears.shape
    return rows, len(mix) // 2, lets, rows + max(grid.shears[0, 0], grid.shears[0, lets - 1]) + 1


@kernel
def illuminate(grid: Grid, views: Floats, mix: Floats, images: Floats, light: Floats, rays: Floats) -> None:
    """Fill `rays` (signal, row, lane), and `light` unless it has room for one sample only."""
    rows, channels, lets, paths = _sizes(grid, mix)
    fields, escapes = scratch(len(mix)), scratch(channels * paths * lets)
    escapes[:] = 1 / lets
    at, stride = 0, min(len(light) - 1, 1)
    for u in range(rows):
        beam, integral = splat(1), splat(0)
        for v in range(grid.margins[u], rows - grid.margins[u]):
            row, column = _place(grid, views, images.shape[1], u, v)
            _read_fields(images, mix, row, column, fields)
            passed, own, psi = _absorption(load(fields, 0))
            store(light, (at, 0), psi)
            lit, beam, integral = beam * own, maximum(beam * passed, DARK), integral + load(fields, 0)
            for k in range(channels):
                passed, own, psi = _absorption(load(fields, 1 + 2 * k))
                slot, source, seen = 1 + k * (lets + 2), load(fields, 2 + 2 * k), splat(0)
                store(light, (at, slot), source)
                store(light, (at, slot + 1), psi)
                for d in range(lets):
                    path = (k * lets + d) * paths + v + grid.shears[u, d]
                    escape = load(escapes, path)
                    store(light, (at, slot + 2 + d), lit * own * escape)
                    store(escapes, path, maximum(escape * passed, DARK))
                    seen += lit * own * escape
                store(rays, (1 + k, u), load(rays, (1 + k, u)) + source * seen)
            at += stride
        store(rays, (0, u), integral)


@kernel
def push(grid: Grid, views: Floats, mix: Floats, images: Floats, light: Floats, rays: Floats) -> None:
    """The change of the rays for a change `images`: δFₖ = Σ L_kd (δsₖ − sₖ (δA + ψ₀δμ₀ + δB_d + ψₖδμₖ))."""
    rows, channels, lets, paths = _sizes(grid, mix)
    fields, outgoing = scratch(len(mix)), scratch(channels * paths * lets)
    at = 0
    for u in range(rows):
        upstream = splat(0)
        for v in range(grid.margins[u], rows - grid.margins[u]):
            row, column = _place(grid, views, images.shape[1], u, v)
            _read_fields(images, mix, row, column, fields)
            incoming = upstream + load(light, (at, 0)) * load(fields, 0)
            upstream += load(fields, 0)
            for k in range(channels):
                slot, mu, change = 1 + k * (lets + 2), load(fields, 1 + 2 * k), load(rays, (1 + k, u))
                source = load(light, (at, slot))
                local = load(fields, 2 + 2 * k) - source * (incoming + load(light, (at, slot + 1)) * mu)
                for d in range(lets):
                    path = (k * lets + d) * paths + v + grid.shears[u, d]
                    change += load(light, (at, slot + 2 + d)) * (local - source * load(outgoing, path))
                    store(outgoing, path, load(outgoing, path) + mu)
                store(rays, (1 + k, u), change)
            at += 1
            _fetch(light, at + 2)
        store(rays, (0, u), upstream)


@kernel
def pull(grid: Grid, views: Floats, mix: Floats, images: Floats, light: Floats, rays: Floats) -> None:
    """The transpose of `push`, added to `images`: the same sums backwards, over rays × emitted light."""
    rows, channels, lets, paths = _sizes(grid, mix)
    fields, behind = scratch(len(mix)), scratch(channels * paths * lets)
    at = len(light)
    for u in range(rows - 1, -1, -1):
        downstream = splat(0)
        for v in range(rows - grid.margins[u] - 1, grid.margins[u] - 1, -1):
            at -= 1
            _fetch(light, at - 3)
            here = splat(0)
            for k in range(channels):
                slot, ray, seen, shaded = 1 + k * (lets + 2), load(rays, (1 + k, u)), splat(0), splat(0)
                emitted = ray * load(light, (at, slot))
                for d in range(lets):
                    path = (k * lets + d) * paths + v + grid.shears[u, d]
                    share = load(light, (at, slot + 2 + d))
                    seen, shaded = seen + share, shaded + load(behind, path)
                    store(behind, path, load(behind, path) + emitted * share)
                here += emitted * seen
                store(fields, 1 + 2 * k, 0 - shaded - load(light, (at, slot + 1)) * emitted * seen)
                store(fields, 2 + 2 * k, ray * seen)
            store(fields, 0, load(rays, (0, u)) - downstream - load(light, (at, 0)) * here)
            downstream += here
            row, column = _place(grid, views, images.shape[1], u, v)
            _add_fields(images, mix, row, column, fields)


@kernel
def weigh(grid: Grid, views: Floats, mix: Floats, images: Floats, light: Floats, rays: Floats) -> None:
    """Like `pull`, with each effect squared: Σ weight · (∂ray/∂field)², for weights `rays`."""
    rows, channels, lets, paths = _sizes(grid, mix)
    fields, behind, downstream = scratch(len(mix)), scratch(channels * paths * lets), scratch(channels)
    at = len(light)
    for u in range(rows - 1, -1, -1):
        downstream[:] = 0
        for v in range(rows - grid.margins[u] - 1, grid.margins[u] - 1, -1):
            at -= 1
            _fetch(light, at - 3)
            incoming = load(rays, (0, u))
            for k in range(channels):
                slot, weight, seen, shaded = 1 + k * (lets + 2), load(rays, (1 + k, u)), splat(0), splat(0)
                source = load(light, (at, slot))
                for d in range(lets):
                    path = (k * lets + d) * paths + v + grid.shears[u, d]
                    share = load(light, (at, slot + 2 + d))
                    seen, shaded = seen + share, shaded + load(behind, path)
                    store(behind, path, load(behind, path) + weight * (source * share) * (source * share))
                incoming += weight * load(downstream, k) * load(downstream, k)
                store(downstream, k, load(downstream, k) + source * seen)
                store(fields, 1 + 2 * k, shaded)
                store(fields, 2 + 2 * k, weight * seen * seen)
            store(fields, 0, incoming)
            row, column = _place(grid, views, images.shape[1], u, v)
            _add_fields(images, mix, row, column, fields)
