"""The sample as light sees it, but for its absorption."""

import math
from dataclasses import dataclass

from reconcore.arrays import Doubles
from reconcore.formats.optics_facts import FACES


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

    def thickness(self, axis: int) -> float:
        return self.shape[axis] * self.spacing[axis]

    def columns(self, face: str) -> int:
        """The number of voxels on a face."""
        return math.prod(self.shape) // self.shape[entry(face)[0]]
