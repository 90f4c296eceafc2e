"""Densities (component, slice, y, x) to rays (signal, slice, angle, column), and the derivatives of that.

Signal 0 is the beam's line integral; the others are the channels' fluorescence at unit gain.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reconcore import stacks, threads
from reconcore.arrays import Doubles, Flags, Floats
from reconcore.lanes import LANES
from reconcore.xrf import light
from reconcore.xrf.quads import QUAD

# Samples reach this far beyond the disc, in pixels, and images are padded so that all of them fall inside.
_REACH = 2
_PAD = 4
# The sum of a pixel's squared shares of the rays of one view, on average.
_FOOTPRINT = 0.55


@dataclass(frozen=True)
class Geometry:
    """`angles` are in radians. `slopes` give each detectorlet's direction, in ascending order, as depth per
    column. `low` says that the detector faces column 0."""

    size: int
    angles: Doubles
    slopes: tuple[float, ...]
    low: bool

    def halved(self) -> "Geometry":
        return replace(self, size=(self.size + 1) // 2)

    @cached_property
    def disc(self) -> Flags:
        """The pixels that may hold something."""
        axis = np.arange(self.size) - (self.size - 1) / 2
        return np.hypot(axis[:, None], axis) <= self.size / 2

    @cached_property
    def grid(self) -> light.Grid:
        rows = self.size + 2 * _REACH
        across = np.arange(rows) - (rows - 1) / 2
        margins = np.ceil((rows - 1) / 2 - np.sqrt((rows / 2) ** 2 - across**2)).astype(np.int64)
        shears = np.rint(across[:, None] * np.array(self.slopes)).astype(np.int64)
        return light.Grid(margins.clip(0), shears - shears.min(), 1.0 if self.low else -1.0)

    def light_shape(self, channels: int) -> tuple[int, int]:
        """Vectors of light for one group of views: samples, and values for each."""
        margins = self.grid.margins
        return int((len(margins) - 2 * margins).sum()), 1 + channels * (len(self.slopes) + 2)

    def light_bytes(self, channels: int) -> int:
        samples, values = self.light_shape(channels)
        return samples * values * LANES * 4


def _padded(mix: Doubles) -> Floats:
    return np.pad(mix, ((0, 0), (0, -mix.shape[1] % QUAD))).astype(np.float32, order="C")


def _interleaved(images: Floats) -> Floats:
    """As (slice, quad, row, column, 4), with a border of zeros."""
    count, slices, size, _ = images.shape
    packed = np.zeros((slices, -(-count // QUAD), size + 2 * _PAD, size + 2 * _PAD, QUAD), np.float32)
    for index, image in enumerate(images):
        packed[:, index // QUAD, _PAD:-_PAD, _PAD:-_PAD, index % QUAD] = image
    return packed


class _Views:
    """The views in groups of `LANES`, and which row of the grid each detector column falls on."""

    def __init__(self, geometry: Geometry, centers: Doubles) -> None:
        self.rows, self.count = len(geometry.grid.margins), len(centers)
        first = np.rint(centers - (self.rows - 1) / 2)
        table = np.stack(
            [np.cos(geometry.angles), np.sin(geometry.angles), first - centers + (self.rows - 1) / 2]
        )
        table = np.pad(table, ((0, 0), (0, -self.count % LANES)), "edge").reshape(3, -1, LANES)
        self.groups = np.ascontiguousarray(table.swapaxes(0, 1), np.float32)
        row = np.arange(geometry.size) - first.astype(np.int64)[:, None]
        self._inside = (row >= 0) & (row < self.rows)
        row = np.clip(row if geometry.low else self.rows - 1 - row, 0, self.rows - 1)
        group, lane = np.divmod(np.arange(self.count)[:, None], LANES)
        self._places = (group * self.rows + row) * LANES + lane

    def blank(self, slices: int, signals: int) -> Floats:
        return stacks.zeros(slices, len(self.groups), signals, self.rows)

    def unpack(self, rays: Floats) -> Doubles:
        flat = rays.transpose(2, 0, 1, 3, 4).reshape(rays.shape[2], len(rays), -1)
        return (flat.take(self._places, axis=2) * self._inside).astype(np.float64)

    def pack(self, rays: Doubles) -> Floats:
        signals, slices = rays.shape[:2]
        flat = np.zeros((signals * slices, len(self.groups) * self.rows * LANES), np.float32)
        places = self._places[self._inside]
        for into, values in zip(flat, rays.reshape(-1, *self._inside.shape), strict=True):
            into[places] = values[self._inside]
        return np.ascontiguousarray(
            flat.reshape(signals, slices, -1, self.rows, LANES).transpose(1, 2, 0, 3, 4)
        )


class Projector:
    """`mix` (field, component) is as in `light`. Light is kept while it fits in `memory` bytes; beyond that
    it is computed again for every product, which gives the same numbers."""

    def __init__(self, geometry: Geometry, mix: Doubles, memory: float = np.inf) -> None:
        self.geometry, self.mix, self.memory = geometry, mix, memory
        self.signals = 1 + len(mix) // 2
        self._rooms: dict[tuple[int, int], Floats] = {}

    @cached_property
    def halved(self) -> "Projector":
        return Projector(self.geometry.halved(), 2 * self.mix, self.memory / 4)

    def room(self, job: tuple[int, int], groups: int) -> Floats | None:
        """Where the light of one slice and group is kept. It is reused, since fresh pages are slow."""
        if (job[0] * groups + job[1] + 1) * self.geometry.light_bytes(self.signals - 1) > self.memory:
            return None
        if job not in self._rooms:
            self._rooms[job] = stacks.zeros(*self.geometry.light_shape(self.signals - 1))
        return self._rooms[job]

    def project(self, densities: Floats, centers: Doubles) -> Doubles:
        return Jacobian(self, densities, centers, keep=False).rays


class Jacobian:
    """The rays of some densities, and their derivatives. Only a projector's newest Jacobian is valid.

    A `mix` given to a product replaces the projector's for the images of that product, but not for the light.
    """

    def __init__(self, projector: Projector, densities: Floats, centers: Doubles, keep: bool = True) -> None:
        self._projector, self._grid = projector, projector.geometry.grid
        self._views, self._images = _Views(projector.geometry, centers), _interleaved(densities)
        self._mix, self._shape = _padded(projector.mix), projector.geometry.light_shape(projector.signals - 1)
        groups = len(self._views.groups)
        self._jobs = list(itertools.product(range(len(self._images)), range(groups)))
        self._kept = {job: projector.room(job, groups) if keep else None for job in self._jobs}
        rays = self._blank()

        def work(job: tuple[int, int]) -> None:
            kept = self._kept[job]
            self._illuminate(job, stacks.zeros(1, self._shape[1]) if kept is None else kept, rays[job])

        threads.each(work, self._jobs)
        self.rays = self._views.unpack(rays)

    def _blank(self) -> Floats:
        return self._views.blank(len(self._images), self._projector.signals)

    def _illuminate(self, job: tuple[int, int], room: Floats, rays: Floats) -> Floats:
        light.illuminate(self._grid, self._views.groups[job[1]], self._mix, self._images[job[0]], room, rays)
        return room

    def _light(self, job: tuple[int, int]) -> Floats:
        if (kept := self._kept[job]) is not None:
            return kept
        return self._illuminate(job, stacks.zeros(*self._shape), self._blank()[job])

    def times(self, change: Floats, mix: Doubles | None = None) -> Doubles:
        images, rays = _interleaved(change), self._blank()
        padded = self._mix if mix is None else _padded(mix)

        def work(job: tuple[int, int]) -> None:
            light.push(
                self._grid, self._views.groups[job[1]], padded, images[job[0]], self._light(job), rays[job]
            )

        threads.each(work, self._jobs)
        return self._views.unpack(rays)

    def _back(self, kernel: Callable[..., None], rays: Doubles, mix: Doubles) -> Floats:
        packed, padded, side = self._views.pack(rays), _padded(mix), self._images.shape[2]
        total = np.zeros((len(self._images), padded.shape[1] // QUAD, side, side, QUAD), np.float32)

        def work(job: tuple[int, int]) -> Floats:
            images = np.zeros_like(total[0])
            kernel(self._grid, self._views.groups[job[1]], padded, images, self._light(job), packed[job])
            return images

        # Groups are added in a fixed order, so the number of threads does not show in the result.
        for first in range(0, len(self._jobs), threads.cores()):
            batch = self._jobs[first : first + threads.cores()]
            for job, images in zip(batch, threads.each(work, batch), strict=True):
                total[job[0]] += images
        planes = [
            total[:, index // QUAD, _PAD:-_PAD, _PAD:-_PAD, index % QUAD] for index in range(mix.shape[1])
        ]
        return np.stack(planes)

    def transposed(self, rays: Doubles, mix: Doubles | None = None) -> Floats:
        return self._back(light.pull, rays, self._projector.mix if mix is None else mix)

    def curvatures(self, weights: Doubles) -> Floats:
        """About the diagonal of JᵀWJ for each field, as (field, slice, y, x)."""
        return self._back(light.weigh, weights, _FOOTPRINT * np.eye(len(self._mix)))


def warm() -> None:
    projector = Projector(Geometry(4, np.zeros(1), (0.0,), True), np.ones((3, 1)))
    densities = np.zeros((1, 1, 4, 4), np.float32)
    jacobian = Jacobian(projector, densities, np.array([1.5]))
    jacobian.curvatures(jacobian.times(jacobian.transposed(jacobian.rays)))
