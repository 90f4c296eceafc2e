"""The sample as light sees it, but for its absorption."""

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from reconcore.arrays import Doubles
from reconcore.formats.optics.facts import FACES


def entry(face: str) -> tuple[int, int]:
    """The axis along which light enters by a face, and its direction along that axis."""
    axis, high = divmod(FACES.index(face), 2)
    return axis, -1 if high else 1


@dataclass(frozen=True)
class Medium:
    """`mu_s` (z, y, x) is in 1/cm, and `spacing` in cm. An axis of length 1 is infinite."""

    mu_s: Doubles
    g: float
    spacing: tuple[float, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mu_s.shape

    @property
    def axes(self) -> list[int]:
        """The finite axes."""
        return [axis for axis, size in enumerate(self.shape) if size > 1]

    @property
    def per_cm(self) -> tuple[float, ...]:
        """Voxels per cm along each axis."""
        return tuple(1 / self.spacing[axis] if axis in self.axes else 0.0 for axis in range(3))

    @property
    def shown_axis(self) -> int:
        """The axis across which one plane shows the most: the shortest, and not a cube's depth."""
        return min((1, 2, 0), key=lambda axis: self.shape[axis])

    def middle_plane(self, volume: NDArray[Any]) -> NDArray[Any]:
        """Across `shown_axis`. A slab's is one row."""
        plane = volume.take(self.shape[self.shown_axis] // 2, self.shown_axis)
        return plane.reshape(1, -1) if 1 in plane.shape else plane

    def thickness(self, axis: int) -> float:
        return self.shape[axis] * self.spacing[axis]

    def columns(self, face: str) -> int:
        """The number of voxels on a face."""
        return math.prod(self.shape) // self.shape[entry(face)[0]]
