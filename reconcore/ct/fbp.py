"""The method `fbp`: filtered back-projection by gridding."""

import numpy as np

from reconcore.arrays import Floats
from reconcore.contract import Part, Piece, Plan, Task
from reconcore.ct.fourier import FourierProjector
from reconcore.ct.parameters import FbpParameters
from reconcore.ct.slab import Canvas, Rows, read_rows
from reconcore.ct.volume import Footprint, Volume, survey
from reconcore.ct.warming import rehearse
from reconcore.errors import InputError
from reconcore.progress import Progress

FOOTPRINT = Footprint(images=2, sinograms=7, budget=1.25 * 2**30)


def plan(task: Task[FbpParameters], progress: Progress) -> Plan:
    volume, _ = survey(task, progress)
    columns = volume.prepared.columns
    for center in task.parameters.try_center or ():
        if not 0 <= center <= columns - 1:
            raise InputError(
                f"try_center holds {center:g}, outside the detector's {columns} columns.", "try_center"
            )
    resolved = {"blur_pixels": task.parameters.kappa * volume.calibration.blur}
    canvas = Canvas.of(volume.prepared, volume.calibration)
    return volume.plan(task, canvas, FOOTPRINT, resolved, len(task.parameters.try_center or ()))


def _back_project(volume: Volume, rows: Rows, blur: float, center: float | None = None) -> Floats:
    canvas = Canvas.of(volume.prepared, volume.calibration, center=center)
    projector = FourierProjector(canvas.geometry, blur=False)
    images = canvas.filtered_back_projection(canvas.pack(rows.mended), projector, blur)
    return canvas.slices(images, 0, rows.mended.shape[1], volume.scale)


def solve(task: Task[FbpParameters], plan: Plan, part: Part, progress: Progress) -> Piece:
    volume, centers = Volume.model_validate(plan.state), task.parameters.try_center
    start, stop = (volume.middle, volume.middle + 1) if centers else volume.rows_of(part)
    warnings: list[str] = []
    progress.update(0, "Reconstructing")
    rows = read_rows(task, volume.prepared, volume.calibration, start, stop, warnings)
    blocks = []
    for index, center in enumerate(centers or [None]):
        progress.update(0.4 + 0.6 * index / len(centers or [None]))
        blocks.append(_back_project(volume, rows, plan.resolved["blur_pixels"], center))
    data = np.concatenate(blocks) if centers else blocks[0]
    progress.update(1, picture=lambda: data[len(data) // 2])
    return Piece({"data": data}, counts={"zingers": int(rows.zingers.sum())}, warnings=warnings)


def warm() -> None:
    rehearse(plan, solve, FbpParameters())
