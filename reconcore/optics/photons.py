"""Following photons from a face of the grid until they leave it or lose the roulette.

Every photon has its own random stream, and tallies are integers, whose sum has no rounding. So a result
does not depend on how the photons are shared among lanes, calls or threads.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Doubles, Floats, Integers
from reconcore.jit import helper, kernel
from reconcore.lanes import LANES
from reconcore.optics.flight import (
    CHANCE,
    DIRECTION,
    FREE_PATH,
    INDEX,
    LENGTH,
    MU_A,
    NEXT,
    PLACE,
    ROWS,
    TRACK,
    WEIGHT,
    fly,
)

# A step is a long chain of dependent operations, so a second group runs in the first one's shadow.
GROUPS = 2
SLOTS = GROUPS * LANES
ROULETTE_BELOW, ROULETTE_CHANCE = 1e-4, 0.1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# Steps of the R2 sequence, whose points cover a square evenly however many are taken.
_EVEN_STEPS = (0.7548776662466927, 0.5698402909980532)


class Voxels(NamedTuple):
    """`optical[voxel]` is (μa, 1 / μs). `per_cm` is 1 / the voxel's size, and 0 along an infinite axis."""

    optical: Floats
    shape: tuple[int, int, int]
    per_cm: tuple[float, float, float]
    g: float


class Launch(NamedTuple):
    """Photons `start` to `stop` of the family `key`, entering along `axis` in the direction `sign`."""

    axis: int
    sign: int
    key: int
    start: int
    stop: int


@helper
def _mixed(bits: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@helper
def _uniform(bits: np.uint64, skip: int, width: int) -> Any:
    field = np.int32((bits >> np.uint64(skip)) & np.uint64((1 << width) - 1))
    return (np.float32(field) + np.float32(0.5)) * np.float32(1 / (1 << width))


@helper
def _draw(streams: NDArray[np.uint64], rows: Floats) -> None:
    for slot in range(len(streams)):
        streams[slot] += _GOLDEN
        bits = _mixed(streams[slot])
        rows[CHANCE, slot] = _uniform(bits, 0, 23)
        rows[CHANCE + 1, slot] = _uniform(bits, 23, 23)
        rows[CHANCE + 2, slot] = _uniform(bits, 46, 18)


@helper
def _enter(rows: Floats, slot: int, shape: tuple[int, int, int], launch: Launch, photon: int) -> int:
    """Put a photon on its face, and return its voxel. A random shift makes the even pattern unbiased."""
    shift, across, voxel = _mixed(~np.uint64(launch.key)), 0, 0
    for axis in range(3):
        size = shape[axis]
        if axis == launch.axis:
            index, place = (0, 0.0) if launch.sign > 0 else (size - 1, 1.0)
        elif size == 1:
            index, place = 0, 0.5
        else:
            share = _uniform(shift, 23 * across, 23) + photon * _EVEN_STEPS[across]
            position = (share - math.floor(share)) * size
            index = min(int(position), size - 1)
            place, across = position - index, across + 1
        rows[INDEX + axis, slot], rows[PLACE + axis, slot] = index, place
        rows[DIRECTION + axis, slot] = launch.sign if axis == launch.axis else 0
        voxel = voxel * size + index
    rows[WEIGHT, slot] = 1
    return voxel


@helper
def _centroid(depth: float) -> float:
    """Where along a step of this optical depth its weight is centred: 1/x − 1/(eˣ − 1)."""
    if depth < 0.3:
        return 0.5 - depth * (1 / 12 - depth * depth * (1 / 720))
    return 1 / depth - 1 / math.expm1(depth)


@helper
def _sweep(path: Floats, slot: int, steps: int, optical: Floats, probe: Floats, tally: Integers) -> None:
    """Walk a path backwards: absorption along a step dims part of that step's score, and all later ones."""
    later = 0.0
    for step in range(steps - 1, -1, -1):
        voxel, length = np.uint32(path[step, slot, 0]), path[step, slot, 1]
        score = probe[voxel] * path[step, slot, 2]
        tally[voxel] += np.int64(np.rint(length * (later + score * _centroid(optical[voxel, 0] * length))))
        later += score


@helper
def _note_exit(rows: Floats, slot: int, shape: tuple[int, int, int], exits: Doubles, row: int) -> None:
    for axis in range(3):
        if not 0 <= rows[INDEX + axis, slot] < shape[axis]:
            exits[row, 0] = 2 * axis + (rows[INDEX + axis, slot] > 0)
            exits[row, 1], exits[row, 2] = abs(rows[DIRECTION + axis, slot]), rows[WEIGHT, slot]


@kernel
def trace(
    voxels: Voxels, launch: Launch, scale: float, probe: Floats, path: Floats, tally: Integers, exits: Doubles
) -> bool:
    """Add scale × ∫ weight dℓ to `tally[voxel]`; or, given a `probe`, −∂/∂μa of Σ probe × ∫ weight dℓ.

    `path[step, slot]` is room for the voxel, length and track of each step, which a probe needs. Returns
    false, with a spoilt tally, if a path outgrew its room. Unless it is empty,
    `exits[photon]` gets the face, the cosine to its normal and the weight of each photon that leaves.
    """
    state = np.full((ROWS, GROUPS, LANES), 0.5, np.float32)
    rows = state.reshape(ROWS, SLOTS)
    rows[WEIGHT], rows[DIRECTION : DIRECTION + 3] = 0, math.sqrt(1 / 3)
    streams, here = np.zeros(SLOTS, np.uint64), np.zeros(SLOTS, np.uint32)
    photons, steps = np.full(SLOTS, -1), np.zeros(SLOTS, np.int64)
    optical, shape, sweeping = voxels.optical, voxels.shape, len(probe) > 0
    waiting, flying = launch.start, 0
    while flying or waiting < launch.stop:
        if flying < SLOTS and waiting < launch.stop:
            for slot in range(SLOTS):
                if photons[slot] < 0 and waiting < launch.stop:
                    streams[slot] = _mixed(np.uint64(launch.key) + np.uint64(waiting) * _GOLDEN)
                    voxel = here[slot] = np.uint32(_enter(rows, slot, shape, launch, waiting))
                    rows[MU_A, slot], rows[FREE_PATH, slot] = optical[voxel, 0], optical[voxel, 1]
                    photons[slot], steps[slot] = waiting, 0
                    waiting, flying = waiting + 1, flying + 1
        _draw(streams, rows)
        for group in range(GROUPS):
            fly(state, group, shape, voxels.per_cm, voxels.g)
        for slot in range(SLOTS):
            if photons[slot] < 0:
                continue
            if sweeping:
                step = steps[slot]
                if step == len(path):
                    return False
                path[step, slot, 0], path[step, slot, 1] = here[slot], rows[LENGTH, slot]
                path[step, slot, 2], steps[slot] = rows[TRACK, slot], step + 1
            else:
                tally[here[slot]] += np.int64(rows[TRACK, slot] * scale + 0.5)
            alive = rows[NEXT, slot] >= 0
            if alive and rows[WEIGHT, slot] < ROULETTE_BELOW:
                # The stream does not advance, so a photon's path is the same whatever the absorption.
                alive = _uniform(_mixed(~streams[slot]), 0, 23) < ROULETTE_CHANCE
                rows[WEIGHT, slot] /= ROULETTE_CHANCE
            if alive:
                voxel = here[slot] = np.uint32(rows[NEXT, slot])
                rows[MU_A, slot], rows[FREE_PATH, slot] = optical[voxel, 0], optical[voxel, 1]
                continue
            if sweeping:
                _sweep(path, slot, steps[slot], optical, probe, tally)
            if len(exits):
                _note_exit(rows, slot, shape, exits, photons[slot])
            photons[slot], rows[WEIGHT, slot], flying = -1, 0, flying - 1
    return True
