"""What the plans of `fbp` and `mbir` share: the scan's calibration, the volume's units, and its parts."""

import math
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from reconcore.arrays import Floats
from reconcore.contract import PROGRAM_MEMORY, Array, Part, Plan, Task
from reconcore.ct.calibration import Calibration, calibrate
from reconcore.ct.preparation import Prepared, prepare, read_sinograms
from reconcore.ct.slab import Canvas
from reconcore.lanes import LANES
from reconcore.progress import Progress
from reconcore.stacks import groups_for

# More would save little overlap, and leave fewer parts to spread over workers.
MOST_GROUPS = 4
RAYS_FOR_CALIBRATION = 1_000_000


@dataclass(frozen=True)
class Footprint:
    """How many image and sinogram stacks a method holds per group of lanes, and its overlap in slices.

    A method that gains nothing from large parts keeps them within a `budget` of its own.
    """

    images: int
    sinograms: int
    overlap: int = 0
    budget: float = math.inf


class Volume(BaseModel):
    """A plan's private state."""

    prepared: Prepared
    calibration: Calibration

    @property
    def scale(self) -> float:
        """From attenuation per pixel to the result's units."""
        return 1e4 / self.prepared.pixel_size_um if self.prepared.pixel_size_um else 1.0

    @property
    def middle(self) -> int:
        return sum(self.prepared.slices) // 2

    def rows_of(self, part: Part, overlap: int = 0) -> tuple[int, int]:
        """The detector rows that a part solves. They overlap rows outside `slices` too."""
        first = self.prepared.slices[0]
        return max(first + part.start - overlap, 0), min(first + part.stop + overlap, self.prepared.rows)

    def _parts(
        self, task: Task[Any], canvas: Canvas, footprint: Footprint, trials: int, lanes: int
    ) -> list[Part]:
        geometry, overlap = canvas.geometry, footprint.overlap
        image, sinogram = geometry.size**2 * LANES * 4, geometry.views * geometry.columns * LANES * 4
        shared = PROGRAM_MEMORY + round(1.4 * image + 1.6 * sinogram)
        group = footprint.images * image + footprint.sinograms * sinogram
        if trials:
            return [Part(start=0, stop=trials, memory=shared + group * groups_for(lanes))]
        room = LANES * min(max(int(min(task.memory, footprint.budget) - shared) // group, 1), MOST_GROUPS)
        (first, last), parts, start = self.prepared.slices, [], 0
        while start < last - first:
            low = max(first + start - overlap, 0)
            stop = last if min(last + overlap, self.prepared.rows) - low <= room else low + room - overlap
            if task.parameters.slab_slices:
                stop = min(first + start + task.parameters.slab_slices, last)
            high = min(stop + overlap, self.prepared.rows)
            parts.append(Part(start=start, stop=stop - first, memory=shared + group * groups_for(high - low)))
            start = stop - first
        return parts

    def plan(
        self,
        task: Task[Any],
        canvas: Canvas,
        footprint: Footprint,
        resolved: dict[str, Any],
        trials: int,
        lanes: int = 1,
    ) -> Plan:
        """With `trials`, the result has that many planes of the middle slice, which take up `lanes`."""
        prepared, pixel = self.prepared, self.prepared.pixel_size_um
        data = Array(
            shape=(trials or prepared.slices[1] - prepared.slices[0], prepared.width, prepared.width),
            axes=("z", "y", "x"),
            units="1/cm" if pixel else "1/pixel",
            voxel_size_um=(pixel, pixel, pixel) if pixel else None,
        )
        measured = {"noise": self.calibration.noise, "offset_spread": self.calibration.offset_spread}
        return Plan(
            arrays={"data": data},
            parts=self._parts(task, canvas, footprint, trials, lanes),
            files=prepared.files,
            resolved=prepared.resolved
            | measured
            | resolved
            | ({"tried_slice": self.middle} if trials else {}),
            report=prepared.report | {"noise": self.calibration.noise},
            warnings=prepared.warnings,
            state=self.model_dump(mode="json"),
        )


def survey(task: Task[Any], progress: Progress) -> tuple[Volume, list[tuple[Floats, Floats]]]:
    """Prepare and calibrate the scan. Also returns the bands that were read: fewer, the larger they are."""
    prepared = prepare(task, progress.span(0, 0.8))
    progress.update(0.8, "Measuring the noise")
    start, stop = prepared.bands[0]
    count = -(-RAYS_FOR_CALIBRATION // (len(prepared.angles_deg) * prepared.columns * (stop - start)))
    bands = [read_sinograms(task, prepared, *band) for band in prepared.bands[:count]]
    return Volume(prepared=prepared, calibration=calibrate(bands, prepared)), bands
