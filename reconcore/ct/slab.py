"""A few rows of a scan, cleaned and laid out for the projectors."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from reconcore import stacks
from reconcore.arrays import Flags, Floats, Integers
from reconcore.contract import Task
from reconcore.ct.calibration import Calibration
from reconcore.ct.filtering import Detector, ramp_filter
from reconcore.ct.fourier import FourierProjector
from reconcore.ct.geometry import Geometry, disc_of
from reconcore.ct.preparation import Prepared, read_sinograms
from reconcore.ct.stripes import ROWS_AROUND, Stripes, find_stripes
from reconcore.ct.zingers import count_zingers, mend_zingers


class Rows(NamedTuple):
    """(view, row, column) sinograms: as `measured`, and `mended`, without their stripes and zingers."""

    measured: Floats
    mended: Floats
    weight: Floats
    stripes: Stripes
    zingers: Integers

    def take(self, rows: slice | Integers) -> "Rows":
        stripes = Stripes(*(table[rows] for table in self.stripes))
        return Rows(
            self.measured[:, rows], self.mended[:, rows], self.weight[:, rows], stripes, self.zingers[rows]
        )


def clean_rows(
    task: Task[Any], prepared: Prepared, calibration: Calibration, measured: Floats, weight: Floats
) -> Rows:
    nothing = np.zeros(measured.shape[1:], np.float32)
    stripes = (
        find_stripes(measured, calibration.offset_spread)
        if task.parameters.rings
        else Stripes(nothing, nothing, nothing)
    )
    noise = calibration.noise if task.parameters.zingers and not prepared.retrieved else 1e15
    mended = mend_zingers(measured, stripes.offsets, weight, noise)
    zingers = count_zingers(measured, stripes.offsets, mended, weight if prepared.counted else None)
    return Rows(measured, mended, weight, stripes, zingers)


def read_rows(
    task: Task[Any], prepared: Prepared, calibration: Calibration, start: int, stop: int, warnings: list[str]
) -> Rows:
    """Rows are cleaned among their neighbours, so that they do not depend on where a slab ends."""
    first, last = max(start - ROWS_AROUND - 1, 0), min(stop + ROWS_AROUND + 1, prepared.rows)
    measured, weight = read_sinograms(task, prepared, first, last, warnings)
    return clean_rows(task, prepared, calibration, measured, weight).take(slice(start - first, stop - first))


@dataclass(frozen=True)
class Canvas:
    """A slice's grid, `margin` wider on each side, and the detector, padded to take all the grid's shadow."""

    geometry: Geometry
    detector: Detector
    margin: int

    @classmethod
    def of(
        cls, prepared: Prepared, calibration: Calibration, margin: int = 0, center: float | None = None
    ) -> "Canvas":
        center = prepared.center if center is None else center
        size = prepared.width + 2 * (margin + 1)
        left = max(math.ceil(size / 2 - center), 0)
        columns = left + max(math.ceil(center + size / 2) + 1, prepared.columns)
        detector = Detector(
            left, left + prepared.columns, calibration.density, calibration.reach, prepared.offset
        )
        return cls(Geometry(tuple(prepared.angles_deg), columns, center + left, size), detector, margin + 1)

    @property
    def columns(self) -> slice:
        """Where the detector's own columns lie in a padded view."""
        return slice(self.detector.first, self.detector.last)

    def pack(self, sinograms: Floats) -> Floats:
        return stacks.pack(sinograms, self.detector.first, self.geometry.columns - self.detector.last)

    def filtered_back_projection(
        self, sinograms: Floats, projector: FourierProjector, blur: float, unused: Flags | None = None
    ) -> Floats:
        filtered = stacks.empty(*sinograms.shape[:3])
        ramp_filter(sinograms, projector.geometry, self.detector, blur, filtered, unused)
        images = stacks.zeros(len(sinograms), self.geometry.size, self.geometry.size)
        projector.back_project(filtered, images)
        return images

    def slices(self, images: Floats, start: int, stop: int, scale: float = 1.0) -> Floats:
        """Slices as users get them: without the margin, and zero outside the field of view."""
        planes = stacks.unpack(images, start, stop, self.margin, scale)
        if self.margin > 1:
            for row, (first, last) in enumerate(disc_of(planes.shape[1], planes.shape[1] / 2)):
                planes[:, row, :first] = planes[:, row, last:] = 0
        return planes
