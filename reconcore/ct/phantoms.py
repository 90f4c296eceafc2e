"""Seeded 3-D phantoms of ellipsoids and cylinders, with exact line integrals and area-averaged truth.

Lengths are in pixels from the axis, and z runs along the detector's rows from their middle. Each row sees
the plane through its centre, in which every solid is an ellipse; overlapping solids add.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reconcore import threads
from reconcore.arrays import Doubles, Floats

Name = Literal["foam", "grains", "head", "tube"]

CYLINDER = np.inf
# Packed spheres repeat along z with this period, in sample radii, so a tall scan costs no more to build.
PERIOD = 2.0
SUB_ROWS = 8


@dataclass(frozen=True)
class Phantom:
    """`solids` has rows (x, y, z, a, b, c, turn, value): centre, half-axes, turn about z in radians, and
    attenuation per pixel. A cylinder has c = ∞. The solids repeat along z every `period`."""

    solids: Doubles
    slices: int
    period: float = np.inf

    def ellipses(self, row: int) -> Doubles:
        """The section seen by a detector row, as rows (x, y, a, b, turn, value)."""
        x, y, z, a, b, c, turn, value = self.solids.T
        height = row - (self.slices - 1) / 2 - z
        if np.isfinite(self.period):
            height = (height + self.period / 2) % self.period - self.period / 2
        shrink = np.sqrt(np.maximum(1 - (height / c) ** 2, 0))
        return np.stack([x, y, a * shrink, b * shrink, turn, value], axis=1)[shrink > 1e-6]

    def project(
        self, angles_deg: Doubles, columns: int, center: float | None = None, rows: range | None = None
    ) -> Floats:
        """Line integrals (view, row, column), averaged exactly over each pixel's width."""
        picked = range(self.slices) if rows is None else rows
        axis = (columns - 1) / 2 if center is None else center
        angles = np.deg2rad(np.asarray(angles_deg, np.float64))
        result = np.empty((len(angles), len(picked), columns), np.float32)

        def fill(index: int) -> None:
            result[:, index] = _sinogram(self.ellipses(picked[index]), angles, columns, axis)

        threads.each(fill, range(len(picked)))
        return result

    def truth(self, width: int, rows: range | None = None) -> Floats:
        """Attenuation per pixel (z, y, x), averaged over each pixel's area."""
        picked = range(self.slices) if rows is None else rows
        return np.stack(threads.each(lambda row: _image(self.ellipses(row), width), picked))


def _sinogram(ellipses: Doubles, angles: Doubles, columns: int, center: float) -> Doubles:
    """An ellipse's shadow has half-width s, and the area up to u·s is ab(u√(1 − u²) + asin u) + constant."""
    sinogram = np.zeros((len(angles), columns))
    views, cos, sin = np.arange(len(angles)), np.cos(angles), np.sin(angles)
    for x, y, a, b, turn, value in ellipses:
        middle = x * cos + y * sin + center
        shadow = np.hypot(a * np.cos(angles - turn), b * np.sin(angles - turn))
        span = min(int(2 * max(a, b)) + 3, columns)
        first = np.clip(np.floor(middle - shadow).astype(np.int64), 0, columns - span)
        u = (first - 0.5 - middle)[:, None] + np.arange(span + 1)
        u /= shadow[:, None]
        np.clip(u, -1, 1, out=u)
        area = np.sqrt(1 - u * u)
        area *= u
        area += np.arcsin(u, out=u)
        area *= a * b * value
        sliding_window_view(sinogram, span, axis=1, writeable=True)[views, first] += np.diff(area)
    return sinogram


def _image(ellipses: Doubles, width: int) -> Floats:
    """Each sub-row's chord is exact: its two ends are marked as steps, which a running sum fills in."""
    steps = np.zeros((width, width + 2))
    heights = (width - 1) / 2 - ((np.arange(width * SUB_ROWS) + 0.5) / SUB_ROWS - 0.5)
    for x, y, a, b, turn, value in ellipses:
        reach2 = (a * np.sin(turn)) ** 2 + (b * np.cos(turn)) ** 2
        lines = np.flatnonzero((heights - y) ** 2 < reach2)
        dy = heights[lines] - y
        middle = x + width / 2 + dy * (a * a - b * b) * np.sin(turn) * np.cos(turn) / reach2
        half = a * b * np.sqrt(reach2 - dy * dy) / reach2
        for end, step in ((middle - half, value / SUB_ROWS), (middle + half, -value / SUB_ROWS)):
            part, pixel = np.modf(np.clip(end, 0, width))
            np.add.at(steps, (lines // SUB_ROWS, pixel.astype(np.int64)), step * (1 - part))
            np.add.at(steps, (lines // SUB_ROWS, pixel.astype(np.int64) + 1), step * part)
    return np.maximum(np.cumsum(steps, axis=1)[:, :width], 0).astype(np.float32)


def _packed(random: np.random.Generator, inside: float, radii: Doubles) -> Doubles:
    """Rows (x, y, z, radius) of the spheres that find room in a cylinder, trying the largest first."""
    kept = np.empty((0, 4), np.float32)
    for batch in np.array_split(np.sort(radii)[::-1], max(len(radii) // 64, 1)):
        distance = (inside - batch) * np.sqrt(random.random(len(batch)))
        bearing, z = random.uniform(0, 2 * np.pi, len(batch)), random.uniform(0, PERIOD, len(batch))
        new = np.stack([distance * np.cos(bearing), distance * np.sin(bearing), z, batch], 1, dtype="f4")
        others = np.concatenate([kept, new])
        dx, dy, dz = (np.abs(new[:, None, axis] - others[:, axis]) for axis in range(3))
        gap2 = dx**2 + dy**2 + np.minimum(dz, PERIOD - dz) ** 2
        touches = gap2 < (new[:, None, 3] + others[:, 3] + 0.008) ** 2
        kept = np.concatenate([kept, new[~np.tril(touches, len(kept) - 1).any(axis=1)]])
    return kept.astype(np.float64)


def _sizes(random: np.random.Generator, count: int, least: float, most: float) -> Doubles:
    """Radii with density ∝ r⁻³: a few large and many small."""
    return random.uniform(most**-2, least**-2, count) ** -0.5


def _cylinder(radius: float, value: float) -> list[float]:
    return [0, 0, 0, radius, radius, CYLINDER, 0, value]


def _particles(random: np.random.Generator, spheres: Doubles, values: list[float], squash: float) -> Doubles:
    """An ellipsoid inside each sphere, with one of `values`."""
    count, radius = len(spheres), spheres[:, 3]
    b, c = radius * random.uniform(squash, 1, (2, count))
    turn = random.uniform(0, np.pi, count)
    return np.column_stack([spheres[:, :3], radius, b, c, turn, random.choice(values, count)])


def _foam(random: np.random.Generator) -> Doubles:
    pores = _packed(random, 0.98, _sizes(random, 14_000, 0.03, 0.2))
    return np.vstack([_cylinder(1, 1), _particles(random, pores, [-1], 1)])


def _grains(random: np.random.Generator) -> Doubles:
    grains = _packed(random, 0.97, _sizes(random, 4000, 0.04, 0.25))
    return np.vstack([_cylinder(1, 0.5), _particles(random, grains, [-0.5, -0.05, 0.05, 0.15, 0.5, 1], 0.5)])


def _tube(random: np.random.Generator) -> Doubles:
    contents = _packed(random, 0.72, _sizes(random, 900, 0.05, 0.25))
    wall = [_cylinder(0.8, 1.5), _cylinder(0.75, -1.3)]
    return np.vstack([*wall, _particles(random, contents, [-0.2, 0.3, 0.8], 0.6)])


def _head(random: np.random.Generator) -> Doubles:
    """After Shepp and Logan, with soft features: each is many nested ellipsoids of little contrast."""
    skull = [[0, 0, 0, 0.75, 1, 1.1, 0, 1.6], [0, -0.02, 0, 0.71, 0.95, 1.05, 0, -1]]
    features = np.array(
        [
            [0.24, 0, 0, 0.13, 0.34, 0.4, -0.31, -0.3],
            [-0.24, 0, 0, 0.18, 0.45, 0.45, 0.31, -0.3],
            [0, 0.42, -0.1, 0.25, 0.28, 0.5, 0, 0.2],
            [0.1, -0.5, 0.4, 0.2, 0.15, 0.3, 0.5, 0.2],
        ]
    )
    features[:, :3] += random.uniform(-0.03, 0.03, (len(features), 3))
    shells = np.linspace(0.6, 1.1, 12)
    soft = [features * [1, 1, 1, size, size, size, 1, 1 / len(shells)] for size in shells]
    spots = _particles(random, _packed(random, 0.5, _sizes(random, 120, 0.025, 0.07)), [0.1, 0.2], 0.5)
    spots[:, 2] = (spots[:, 2] - PERIOD / 2) * 0.65
    return np.vstack([skull, *soft, spots])


_BUILDERS: dict[str, Callable[[np.random.Generator], Doubles]] = {
    "foam": _foam,
    "grains": _grains,
    "head": _head,
    "tube": _tube,
}


def make_phantom(
    name: Name, width: int, slices: int, scale: float = 0.9, depth: float = 2.0, seed: int = 0
) -> Phantom:
    """A sample `scale` times as wide as a detector of `width` columns.

    `depth` is the line integral through that diameter of the reference material, such as the foam's solid.
    """
    radius = scale * width / 2
    solids = _BUILDERS[name](np.random.default_rng(seed))
    solids[:, :6] *= radius
    solids[:, 7] *= depth / (2 * radius)
    return Phantom(solids, slices, np.inf if name == "head" else PERIOD * radius)
