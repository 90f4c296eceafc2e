"""Non-homogeneous iterative coordinate descent.

Each voxel in turn moves to the minimum of the cost's quadratic surrogate, over-relaxed and kept positive:

    Δ = max(ω (Σ a w e − ∂prior) / (Σ a² w + prior's curvature), −x).

The voxels of one line along z move together, and allow for each other's steps.

Voxels are visited tile by tile, on a copy of the tile's band of the sinogram that stays in the cache. A few
tiles that do not touch run abreast from the same residual, and then their changes are added. How many
depends on the image alone, so the result is the same on any number of threads.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reconcore import stacks, threads
from reconcore.arrays import Floats, Integers
from reconcore.ct import joseph
from reconcore.ct.joseph import Rays, footprint
from reconcore.ct.model.prior import Neighbourhood, at_voxel, axial_curvatures
from reconcore.ct.model.problem import Problem, Step
from reconcore.jit import helper, kernel
from reconcore.lanes import Lanes, from_above, from_below, load, maximum, prefetch, splat, store
from reconcore.relay import claim, finish, new_relay

TILE = 12
# The columns that a tile's diagonal and its footprints can span.
BAND = 19
RELAXATION = 1.4
# A tile that moved less than this share of the average is visited only now and then.
STILL, STILL_VISITS = 0.05, 0.25
BUSY_SHARE = 0.15


class _Sinogram(NamedTuple):
    residual: Floats
    weight: Floats
    offsets: Floats


class _Sweep(NamedTuple):
    """`batches` is (batch, abreast) of tile numbers or −1. `moved` gets each tile's Σ Δ², `held` its Σ x²."""

    batches: Integers
    order: Integers
    bands: Floats
    first: Integers
    moved: Floats
    held: Floats
    relay: Integers


@helper
def _gather(data: _Sinogram, band: Floats, first: Integers) -> None:
    """band[view · BAND + k] = (error, weight) of column first[view] + k, with no weight off the detector."""
    views, columns = data.residual.shape[:2]
    for view in range(views):
        ahead = min(view + 2, views - 1)
        for k in range(BAND):
            c = first[view] + k
            prefetch(data.residual, (ahead, first[ahead] + k))
            prefetch(data.weight, (ahead, first[ahead] + k))
            on = 0 <= c < columns
            error = load(data.residual, (view, c)) - load(data.offsets, c) if on else splat(0)
            store(band, 2 * (view * BAND + k), error)
            store(band, 2 * (view * BAND + k) + 1, load(data.weight, (view, c)) if on else splat(0))


@helper
def _keep_change(data: _Sinogram, band: Floats, first: Integers) -> None:
    for view in range(first.size):
        for c in range(max(first[view], 0), min(first[view] + BAND, data.residual.shape[1])):
            at = 2 * (view * BAND + c - first[view])
            store(band, at, load(band, at) - (load(data.residual, (view, c)) - load(data.offsets, c)))


@helper
def _add_change(start: int, stop: int, residual: Floats, band: Floats, first: Integers) -> None:
    for view in range(start, stop):
        for c in range(max(first[view], 0), min(first[view] + BAND, residual.shape[1])):
            store(
                residual,
                (view, c),
                load(residual, (view, c)) + load(band, 2 * (view * BAND + c - first[view])),
            )


@helper
def _line_step(pull: Lanes, curvature: Lanes, ties: tuple[Lanes, Lanes], least: Lanes) -> Lanes:
    """The surrogate's minimum over a line of voxels along z, by Jacobi's iteration.

    After an even number of rounds no mode overshoots, so the step may be over-relaxed.
    """
    inverse = 1 / (curvature + 1e-20)
    alone, below, above = pull * inverse, ties[0] * inverse, ties[1] * inverse
    step = maximum(alone, least)
    for _ in range(3):
        step = maximum(alone + below * from_below(step, 0) + above * from_above(step, 0), least)
    return step


@kernel
def _update_tile(
    tile: int, slot: int, near: Neighbourhood, data: _Sinogram, rays: Rays, sweep: _Sweep
) -> None:
    size, views = near.image.shape[0], rays.cos.size
    across = (size + TILE - 1) // TILE
    top, left = tile // across * TILE, tile % across * TILE
    band, first = sweep.bands[slot], sweep.first[slot]
    cos, sin, slope = rays.cos, rays.sin, rays.slope
    corner, at = np.empty(views, np.float32), np.empty(views, np.uint32)
    lower, upper = np.empty(views, np.float32), np.empty(views, np.float32)
    for v in range(views):
        position = rays.origin[v] + left * cos[v] - top * sin[v]
        first[v] = int(np.floor(position + (TILE - 1) / 2 * (cos[v] - sin[v]) + 0.5)) - BAND // 2
        corner[v] = position - first[v]
    _gather(data, band, first)
    moved = held = splat(0)
    for voxel in sweep.order:
        i, j = top + voxel // TILE, left + voxel % TILE
        if i >= size or not rays.disc[i, 0] <= j < rays.disc[i, 1]:
            continue
        down, right = np.float32(i - top), np.float32(j - left)
        for v in range(views):
            column, lower[v], upper[v] = footprint(corner[v] + right * cos[v] - down * sin[v], slope[v])
            at[v] = 2 * (v * BAND + column)
        slope_of_prior, curvature_of_prior, _ = at_voxel(near, i, j)
        ties = axial_curvatures(near, i, j)
        pull = pull_upper = curvature = curvature_upper = splat(0)
        for v in range(views):
            k = np.intp(at[v])
            weighted, weighted_upper = load(band, k + 1) * lower[v], load(band, k + 3) * upper[v]
            pull += weighted * load(band, k)
            curvature += weighted * lower[v]
            pull_upper += weighted_upper * load(band, k + 2)
            curvature_upper += weighted_upper * upper[v]
        here = load(near.image, (i, j))
        curvature += curvature_upper + curvature_of_prior
        step = _line_step(pull + pull_upper - slope_of_prior, curvature, ties, 0 - here)
        step = maximum(step * RELAXATION, 0 - here)
        store(near.image, (i, j), here + step)
        moved += step * step
        held += here * here
        # Backwards, since the last views are the ones still in the first-level cache.
        for v in range(views - 1, -1, -1):
            k = np.intp(at[np.uintp(v)])
            store(band, k, load(band, k) - step * lower[np.uintp(v)])
            store(band, k + 2, load(band, k + 2) - step * upper[np.uintp(v)])
    store(sweep.moved, tile, moved)
    store(sweep.held, tile, held)
    _keep_change(data, band, first)


@kernel
def _take_part(near: Neighbourhood, data: _Sinogram, rays: Rays, sweep: _Sweep) -> None:
    """Do tasks until the sweep is over: for each batch its tiles, then shares of the views."""
    abreast, views = sweep.batches.shape[1], rays.cos.size
    while True:
        task = claim(sweep.relay, abreast, 2 * sweep.batches.size)
        if task < 0:
            return
        tiles, slot = sweep.batches[task // (2 * abreast)], task % abreast
        if task // abreast % 2:
            start, stop = views * slot // abreast, views * (slot + 1) // abreast
            for other in range(abreast):
                if tiles[other] >= 0:
                    _add_change(start, stop, data.residual, sweep.bands[other], sweep.first[other])
        elif tiles[slot] >= 0:
            _update_tile(tiles[slot], slot, near, data, rays, sweep)
        finish(sweep.relay)


def _batches(tiles: Integers, across: int, abreast: int, random: np.random.Generator) -> Integers:
    """The tiles in random batches, each from one colour of a 2 × 2 chequerboard, so that none touch."""
    tiles = random.permutation(tiles)
    colours = tiles // across % 2 * 2 + tiles % across % 2
    kinds = [tiles[colours == colour] for colour in range(4)]
    padded = np.concatenate([np.append(kind, np.full(-kind.size % abreast, -1)) for kind in kinds])
    return random.permutation(padded.reshape(-1, abreast))


def descend(problem: Problem, seed: int) -> Iterator[Step]:
    """Iterate for ever. An iteration sweeps all tiles but most still ones, and then the busiest again."""
    geometry, image, misfit, prior = problem.geometry, problem.image, problem.misfit, problem.prior
    groups, rays, random = len(image), joseph.rays_of(geometry), np.random.default_rng(seed)
    joseph.project(geometry, image, misfit.weight)
    stacks.add_scaled(misfit.residual, misfit.weight, stacks.per_lane(-1, groups))
    misfit.refresh()

    across = -(-geometry.size // TILE)
    edges = np.arange(across) * TILE - (geometry.size - 1) / 2
    nearest = np.maximum(np.maximum(edges, -(edges + TILE - 1)), 0)
    distance = np.hypot(nearest[:, None], nearest).ravel()
    tiles, watched = np.flatnonzero(distance <= geometry.radius), distance <= problem.field
    # Tiles abreast overshoot where their bands cross, so their share of a view must stay small.
    abreast = 1 << max((across // 8).bit_length() - 1, 0)
    bands = stacks.zeros(groups, abreast, geometry.views * BAND * 2)
    first = np.zeros((groups, abreast, geometry.views), np.int64)
    moved, held = stacks.zeros(groups, across**2), stacks.zeros(groups, across**2)
    activity = np.ones((groups, tiles.size))

    def sweep(chosen: list[Integers], around: list[Neighbourhood]) -> list[Neighbourhood]:
        """Takes the image's neighbourhoods, and returns them as they are afterwards."""
        order, calls = random.permutation(TILE**2), []
        for g, near in enumerate(around):
            batches = _batches(tiles[chosen[g]], across, abreast, random)
            data = _Sinogram(misfit.residual[g], misfit.weight[g], misfit.offsets[g])
            calls.append(
                (near, data, rays, _Sweep(batches, order, bands[g], first[g], moved[g], held[g], new_relay()))
            )
        # Each thread takes groups of its own, and when none is left it joins one that is under way.
        threads.each(
            lambda call: _take_part(*call), calls + calls[::-1] * (min(abreast, threads.cores()) - 1)
        )
        activity[:] = moved[:, tiles].sum(axis=2)
        return prior.around(image)

    around = prior.around(image)
    while True:
        lucky = random.random(tiles.size) < STILL_VISITS
        around = sweep([np.flatnonzero(lucky | (row >= STILL * row.mean())) for row in activity], around)
        change = prior.by_run(moved[:, watched])
        around = sweep([np.argsort(-row)[: round(BUSY_SHARE * tiles.size)] for row in activity], around)
        yield Step(
            prior.by_run(misfit.refresh()) + prior.cost(around, geometry.disc),
            change,
            prior.by_run(held[:, watched]),
        )
