"""The method `jrt`: densities from fluorescence and transmission together, one slice to a part."""

import numpy as np

from reconcore.arrays import Floats
from reconcore.contract import Part, Piece, Plan, Task, unconverged
from reconcore.progress import Progress
from reconcore.xrf import projector
from reconcore.xrf.parameters import JrtParameters
from reconcore.xrf.setting import DENSITIES_FILE, SIGNALS_FILE, Calibration, Setting


def plan(task: Task[JrtParameters], progress: Progress) -> Plan:
    # Only plans need the X-ray tables, which are slow to import.
    from reconcore.xrf.planning import make_plan

    return make_plan(task, progress)


def _softened(images: Floats) -> Floats:
    """Filtered by [1, 10, 1]/12 both ways: fitting through a bilinear resampling sharpens by as much."""
    for _ in range(2):
        padded = np.pad(images, ((0, 0), (0, 0), (0, 0), (1, 1)))
        images = ((padded[..., :-2] + 10 * images + padded[..., 2:]) / 12).swapaxes(-1, -2).astype(np.float32)
    return images


def solve(task: Task[JrtParameters], plan: Plan, part: Part, progress: Progress) -> Piece:
    asked, setting = task.parameters, Setting.model_validate(plan.state["setting"])
    calibration, effort = Calibration.model_validate(plan.state["calibration"]), setting.effort(asked)
    index, kappa = (
        (calibration.slices[0], asked.try_kappa[part.start]) if asked.try_kappa else (part.start, asked.kappa)
    )
    data = np.load(task.workdir / SIGNALS_FILE, mmap_mode="r")[:, index : index + 1].astype(np.float64)
    result = np.zeros((plan.arrays["data"].shape[0], 1, setting.size, setting.size), np.float32)
    progress.update(0, "Reconstructing")
    if np.isnan(data).all():
        row = plan.resolved["slices"][0] + index
        return Piece(
            {"data": result}, warnings=[f"Row {row} is masked at every angle, and is reported as zero."]
        )
    fit = calibration.fit(setting.projector(plan.state["light"]), data, index, kappa)
    if index in calibration.slices:
        densities = np.load(task.workdir / DENSITIES_FILE)[:, [calibration.slices.index(index)]]
        point = fit.point(densities, fit.beliefs.anchor)
    else:
        point = fit.approach(effort, progress.span(0, 0.5))
    point, converged = fit.converge(point, effort, progress.span(0.5, 1))
    result[setting.present] = _softened(point.x)
    warnings = [] if converged else [unconverged("max_iterations", asked.max_iterations)]
    return Piece({"data": result}, [{"cost": cost} for cost in fit.costs], warnings=warnings)


def warm() -> None:
    projector.warm()
