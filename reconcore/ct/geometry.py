"""Where the rays run through the image grid. Lengths are in detector pixels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reconcore.arrays import Doubles, Integers


@dataclass(frozen=True)
class Geometry:
    """At angle θ the point (x, y) falls on column x cos θ + y sin θ + center.

    The image is `size` × `size` with the axis in its middle: x = column − (size − 1)/2 and
    y = (size − 1)/2 − row. Only the disc that leaves a border of one voxel is reconstructed, so every
    voxel in it has all its neighbours.
    """

    angles_deg: tuple[float, ...]
    columns: int
    center: float
    size: int

    @property
    def views(self) -> int:
        return len(self.angles_deg)

    @property
    def radius(self) -> float:
        return self.size / 2 - 1

    @cached_property
    def angles(self) -> Doubles:
        return np.radians(self.angles_deg)

    @cached_property
    def disc(self) -> Integers:
        """(row, 2): the range of columns that each row has inside the disc."""
        return disc_of(self.size, self.radius)

    @property
    def lacks_a_wedge(self) -> bool:
        """Whether directions are missing over more than 10°, and far more than the views' usual spacing."""
        directions = np.sort(np.mod(self.angles_deg, 180))
        gaps = np.diff(directions, append=directions[0] + 180)
        return bool(gaps.max() > max(10, 4 * 180 / self.views))

    def halved(self) -> "Geometry":
        """The geometry of pixels and voxels twice as large, with columns 2k and 2k + 1 as column k."""
        return Geometry(self.angles_deg, -(-self.columns // 2), (self.center - 0.5) / 2, (self.size + 3) // 2)


def disc_of(size: int, radius: float) -> Integers:
    offsets = np.arange(size) - (size - 1) / 2
    reach = np.sqrt(np.maximum(radius**2 - offsets**2, 0))
    first = np.where(np.abs(offsets) < radius, np.ceil((size - 1) / 2 - reach), size // 2).astype(np.int64)
    return np.stack([first, np.where(np.abs(offsets) < radius, size - first, first)], axis=1)
