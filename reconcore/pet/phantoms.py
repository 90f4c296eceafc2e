"""Bodies made of ellipsoids, whose line integrals are known exactly. They owe nothing to the projector."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.pet.geometry import Grid, Scanner, centred

Name = Literal["head", "torso", "abdomen", "rods", "blobs", "spheres"]
WATER_PER_MM = 0.0096
Triple = tuple[float, float, float]


class Ellipsoid(NamedTuple):
    """Adds its `activity`, `anatomy` and `density` (water is 1) to what lies there. (x, y, z) are in mm."""

    centre: Triple
    radii: Triple
    activity: float
    anatomy: float = 0.0
    density: float = 0.0
    turn_deg: float = 0.0

    def scaled(self, across: float, axial: float) -> "Ellipsoid":
        (x, y, z), (a, b, c) = self.centre, self.radii
        return self._replace(
            centre=(x * across, y * across, z * axial), radii=(a * across, b * across, c * axial)
        )

    def to_sphere(self, x: Doubles, y: Doubles, z: Doubles) -> tuple[Doubles, Doubles, Doubles]:
        """A vector in the axes in which this is the unit sphere."""
        cos, sin = math.cos(math.radians(self.turn_deg)), math.sin(math.radians(self.turn_deg))
        return (x * cos + y * sin) / self.radii[0], (y * cos - x * sin) / self.radii[1], z / self.radii[2]

    def holds(self, x: Doubles, y: Doubles, z: Doubles) -> np.ndarray:
        u, v, w = self.to_sphere(x - self.centre[0], y - self.centre[1], z - self.centre[2])
        return u * u + v * v <= 1 - w * w


def _head(random: np.random.Generator) -> list[Ellipsoid]:
    """Scalp, cortex, white matter, deep nuclei and ventricles; last, a lesion that the anatomy lacks."""
    shapes = [
        Ellipsoid((0, 0, 0), (0.74, 0.92, 4.0), 0.5, 0.3, 1),
        Ellipsoid((0, 0, 0), (0.66, 0.84, 3.6), 3.5, 0.3),
        Ellipsoid((0, 0, 0), (0.56, 0.73, 3.0), -3, 0.4),
        Ellipsoid((0.2, -0.42, -0.2), (0.05, 0.05, 0.6), 0, -0.4),
    ]
    for side in (-1, 1):
        shapes += [
            Ellipsoid((0.1 * side, 0.12, 0.1), (0.055, 0.22, 1.4), -1, -0.85, turn_deg=-10 * side),
            Ellipsoid((0.31 * side, 0.1, 0), (0.075, 0.16, 1.2), 3, -0.35, turn_deg=15 * side),
            Ellipsoid((0.13 * side, -0.22, -0.1), (0.08, 0.09, 1.0), 2.5, -0.3),
            Ellipsoid((0.16 * side, 0.52, 0.3 * side), (0.04, 0.1, 1.5), 3, -0.4, turn_deg=-20 * side),
        ]
    return [*shapes, Ellipsoid((-0.22, -0.47, 0), (0.09, 0.09, 0.7), 4)]


def _torso(random: np.random.Generator) -> list[Ellipsoid]:
    """Lungs, heart, liver and spine; last, a lesion that the anatomy lacks."""
    return [
        Ellipsoid((0, 0, 0), (0.93, 0.64, 30), 1, 0.6, 1),
        Ellipsoid((-0.5, 0.16, 0.6), (0.26, 0.3, 2.5), -0.7, -0.5, -0.7),
        Ellipsoid((0.54, 0.02, 0.4), (0.22, 0.38, 2.5), -0.7, -0.5, -0.7),
        Ellipsoid((0.05, 0.2, 0), (0.24, 0.2, 1.4), 5, 0.25, turn_deg=40),
        Ellipsoid((0.05, 0.2, 0), (0.16, 0.12, 1.0), -4.5, -0.45, turn_deg=40),
        Ellipsoid((-0.38, -0.32, -0.8), (0.25, 0.15, 1.5), 1.5, 0.15, turn_deg=-15),
        Ellipsoid((0.02, -0.42, 0), (0.1, 0.1, 30), 0.8, 0.4, 0.4),
        Ellipsoid((0.54, 0.1, 0), (0.07, 0.07, 0.6), 4),
    ]


def _abdomen(random: np.random.Generator) -> list[Ellipsoid]:
    """Liver, spleen, kidneys, gas, and a spine that only the anatomy shows; last, a lesion that it lacks."""
    shapes = [
        Ellipsoid((0, 0, 0), (0.9, 0.7, 30), 0.4, 0.9, 1),
        Ellipsoid((0, 0, 0), (0.8, 0.6, 30), 0.6, -0.45),
        Ellipsoid((-0.38, 0.17, 0.3), (0.36, 0.27, 2.2), 1.5, 0.2, turn_deg=30),
        Ellipsoid((0.58, 0.05, 0.6), (0.1, 0.2, 1.3), 1.2, 0.3, turn_deg=10),
        Ellipsoid((0.22, 0.32, -0.4), (0.15, 0.1, 1), -1, -0.45, -1),
        Ellipsoid((0, -0.36, 0), (0.11, 0.13, 30), 0, -0.25, 0.4),
    ]
    for side in (-1, 1):
        shapes += [
            Ellipsoid((0.34 * side, -0.32, -0.3), (0.16, 0.12, 1.6), 4, 0.35, turn_deg=30 * side),
            Ellipsoid((0.32 * side, -0.32, -0.3), (0.08, 0.05, 1), -3, -0.2, turn_deg=30 * side),
        ]
    return [*shapes, Ellipsoid((-0.42, 0.16, 0), (0.08, 0.08, 0.7), 5)]


def _rods(random: np.random.Generator) -> list[Ellipsoid]:
    """Hot and cold rods of six sizes in a warm cylinder."""
    shapes = [Ellipsoid((0, 0, 0), (0.85, 0.85, 30), 1, 0.5, 1)]
    for index, radius in enumerate((0.035, 0.045, 0.06, 0.08, 0.1, 0.12)):
        for distance, turn in ((0.3, 0), (0.62, -0.24), (0.62, 0.24)):
            angle = index * math.pi / 3 + turn
            centre = (distance * math.cos(angle), distance * math.sin(angle), 0)
            shapes.append(Ellipsoid(centre, (radius, radius, 30), -1 if index > 3 else 3, 0.4))
    return shapes


def _blobs(random: np.random.Generator) -> list[Ellipsoid]:
    """Random, overlapping ellipsoids, of which the anatomy lacks one in five."""
    shapes = [Ellipsoid((0, 0, 0), (0.85, 0.75, 5), 1, 0.5, 1)]
    for index in range(15):
        x, y, z = random.uniform(-1, 1, 3) * (0.45, 0.4, 0.8)
        a, b, c = random.uniform((0.04, 0.04, 0.4), (0.22, 0.22, 1.5))
        contrast = random.choice([-1, 1]) * random.uniform(0.1, 0.3) * bool(index % 5)
        shapes.append(
            Ellipsoid((x, y, z), (a, b, c), random.uniform(0.5, 3), contrast, 0, random.uniform(0, 180))
        )
    return shapes


_BODIES: dict[str, Callable[[np.random.Generator], list[Ellipsoid]]] = {
    "head": _head,
    "torso": _torso,
    "abdomen": _abdomen,
    "rods": _rods,
    "blobs": _blobs,
}


def make_phantom(name: Name, radius: float, half_length: float, seed: int = 0) -> list[Ellipsoid]:
    """A phantom for a field of view of that size. `spheres` are five equal ones in air, to check geometry."""
    if name == "spheres":
        size = min(0.14 * radius, 0.3 * half_length)
        places = [(0, 0, 0), (0.6, 0.1, 0.4), (-0.2, 0.6, -0.4), (-0.55, -0.3, 0.2), (0.25, -0.6, -0.25)]
        return [Ellipsoid((x * radius, y * radius, z * half_length), (size,) * 3, 1, 1) for x, y, z in places]
    return [shape.scaled(radius, half_length) for shape in _BODIES[name](np.random.default_rng(seed))]


def line_integrals(phantom: list[Ellipsoid], scanner: Scanner, view: int) -> tuple[Doubles, Doubles]:
    """∫ activity and ∫ attenuation along each line of a view, as (plane, bin)."""
    cos, sin, s = math.cos(scanner.angles[view]), math.sin(scanner.angles[view]), scanner.offsets
    heights = np.concatenate([centred(segment.planes, segment.step) for segment in scanner.segments])[:, None]
    rises = np.concatenate([[segment.rise] * segment.planes for segment in scanner.segments])[:, None]
    tangent = rises / scanner.chords
    activity, density = np.zeros((2, *tangent.shape))
    for shape in phantom:
        x, y, z = shape.centre
        point = shape.to_sphere(s * cos - x, s * sin - y, heights - z)
        way = shape.to_sphere(np.array(sin), np.array(-cos), -tangent)
        speed = sum(part**2 for part in way)
        approach = sum(p * w for p, w in zip(point, way, strict=True))
        chord = 2 * np.sqrt(np.maximum(approach**2 - speed * (sum(p**2 for p in point) - 1), 0)) / speed
        activity += shape.activity * chord
        density += shape.density * chord
    secant = np.hypot(1, tangent)
    return np.maximum(activity, 0) * secant, density * secant * WATER_PER_MM


def voxel_means(phantom: list[Ellipsoid], grid: Grid, thick: bool) -> tuple[Floats, Floats]:
    """Activity and anatomy as (z, y, x): means over each voxel, or unless `thick` over its mid-plane."""
    heights, rows, columns = grid.axes
    fine = centred(4, grid.voxel_size / 4)
    layers = centred(3, grid.plane_spacing / 3) if thick else np.zeros(1)
    activity, anatomy = np.zeros((2, *grid.shape), np.float32)
    for shape in phantom:
        reach = max(shape.radii[:2]) + grid.voxel_size
        near = np.ix_(abs(rows - shape.centre[1]) < reach, abs(columns - shape.centre[0]) < reach)
        y, x = rows[near[0]] + fine[:, None, None, None], columns[near[1]] + fine[:, None, None]
        for plane in np.flatnonzero(abs(heights - shape.centre[2]) < shape.radii[2] + grid.plane_spacing):
            inside = sum(shape.holds(x, y, z).mean(axis=(0, 1)) for z in heights[plane] + layers) / len(
                layers
            )
            activity[plane][near] += shape.activity * inside
            anatomy[plane][near] += shape.anatomy * inside
    return np.maximum(activity, 0), anatomy
