"""The lines that a scanner measures, and the grid of voxels. Lengths are in mm from the scanner's centre.

The line at angle φ and offset s, with its middle at height m, holds the points

    x = s cos φ + a sin φ,   y = s sin φ − a cos φ,   z = m − a tan θ.
"""

import math
from dataclasses import dataclass

import numpy as np

from reconcore.arrays import Doubles, Flags


def centred(count: int, step: float) -> Doubles:
    return (np.arange(count) - (count - 1) / 2) * step


@dataclass(frozen=True)
class Segment:
    """`planes` sinograms of one tilt, `step` apart. Each line's ends differ in height by `rise`."""

    planes: int
    step: float
    rise: float = 0.0


@dataclass(frozen=True)
class Scanner:
    """`angles` are each view's φ in radians, `offsets` each bin's s. Lines end on a cylinder of `radius`."""

    angles: Doubles
    offsets: Doubles
    segments: tuple[Segment, ...]
    radius: float = math.inf

    @classmethod
    def of_planes(cls, shape: tuple[int, ...], bin_size: float, plane_spacing: float) -> "Scanner":
        """Direct planes of `shape` (plane, view, bin), with the axis at the middle of the bins."""
        planes, views, bins = shape
        return cls(
            np.arange(views) * np.pi / views, centred(bins, bin_size), (Segment(planes, plane_spacing),)
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        """(view, bin, plane), as sinograms lie in memory. The planes run through all segments in turn."""
        return len(self.angles), len(self.offsets), sum(segment.planes for segment in self.segments)

    @property
    def chords(self) -> Doubles:
        """Each bin's distance between its detectors, seen along the axis: tan θ = rise / chord."""
        return 2 * np.sqrt(self.radius**2 - self.offsets**2)


@dataclass(frozen=True)
class Grid:
    """Voxels (z, y, x), square in the plane, with y running against the rows. They are 0 past `radius`."""

    shape: tuple[int, int, int]
    plane_spacing: float
    voxel_size: float
    radius: float = math.inf

    @property
    def sizes(self) -> tuple[float, float, float]:
        return self.plane_spacing, self.voxel_size, self.voxel_size

    @property
    def axes(self) -> tuple[Doubles, Doubles, Doubles]:
        """The z of each plane, the y of each row and the x of each column."""
        z, y, x = map(centred, self.shape, self.sizes)
        return z, -y, x

    @property
    def affine(self) -> Doubles:
        """From (column, row, plane) to (x, y, z)."""
        affine = np.diag([self.voxel_size, -self.voxel_size, self.plane_spacing, 1.0])
        affine[:3, 3] = [axis[0] for axis in self.axes[::-1]]
        return affine

    @property
    def field_of_view(self) -> Flags:
        """(y, x)."""
        _, y, x = self.axes
        return np.hypot(y[:, None], x) <= self.radius
