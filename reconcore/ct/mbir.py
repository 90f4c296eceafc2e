"""The method `mbir`: model-based iterative reconstruction, at a strength tuned from the data."""

from dataclasses import replace
from typing import Any

import numpy as np

from reconcore.contract import Array, Part, Piece, Plan, Task
from reconcore.ct.fitting import Fitter
from reconcore.ct.fourier import FourierProjector
from reconcore.ct.model import levels
from reconcore.ct.model.solving import minimise
from reconcore.ct.parameters import MbirParameters
from reconcore.ct.slab import read_rows
from reconcore.ct.tuning import side_by_side, tune
from reconcore.ct.volume import Footprint, Volume, survey
from reconcore.ct.warming import rehearse
from reconcore.progress import Progress

OVERLAP = 2
FOOTPRINTS = {"icd": Footprint(3, 9, OVERLAP), "fourier": Footprint(7, 5, OVERLAP)}


def plan(task: Task[MbirParameters], progress: Progress) -> Plan:
    asked = task.parameters
    volume, bands = survey(task, progress.span(0, 0.2))
    fitter = Fitter(volume, asked)
    resolved: dict[str, Any] = {"solver": fitter.effort.solver, "strength": asked.strength}
    if asked.strength is None:
        tuning, reused = tune(task, volume, bands, progress.span(0.2, 1))
        resolved |= {"strength": tuning.choice, "tuning": tuning.model_dump() | {"reused": reused}}
    prior = fitter.prior(np.array([resolved["strength"] * asked.kappa]), 1)
    resolved |= {"sigma_s": float(volume.scale / prior.strength[0]), "c": float(prior.knee[0])}
    made = volume.plan(task, fitter.canvas, FOOTPRINTS[fitter.effort.solver], asked.try_kappa, resolved)
    if not asked.try_kappa:
        slices = made.arrays["data"].shape[0]
        made.arrays["offsets"] = Array(
            shape=(slices, volume.prepared.columns), axes=("row", "column"), units="1"
        )
        made.arrays["outliers"] = Array(shape=(slices,), axes=("row",), units="counts")
        made.arrays["noise"] = Array(shape=(slices,), axes=("row",), units="1")
    return made


def _try_kappas(
    task: Task[MbirParameters], fitter: Fitter, strengths: np.ndarray, progress: Progress
) -> Piece:
    """The middle slice at each strength, solved with a neighbour on each side, or one if lanes are short."""
    volume, warnings = fitter.volume, list[str]()
    start = max(min(volume.middle - 1, volume.prepared.rows - 2), 0)
    stop = min(
        start + (4 if fitter.canvas.geometry.size < 1024 or strengths.size <= 4 else 2), volume.prepared.rows
    )
    rows = read_rows(task, volume.prepared, volume.calibration, start, stop, warnings)
    rows, prior = side_by_side(rows, strengths, fitter)
    projector = FourierProjector(fitter.canvas.geometry)
    problem = fitter.pose(rows, prior, projector, progress.span(0, 0.2))
    minimise(
        problem, replace(fitter.effort, tolerance=0.02, max_iterations=20), progress.span(0.2, 1), projector
    )
    lanes = np.searchsorted(prior.run, np.arange(strengths.size)) + volume.middle - start
    planes = [fitter.canvas.slices(problem.image, lane, lane + 1, volume.scale) for lane in lanes.tolist()]
    return Piece({"data": np.concatenate(planes)}, warnings=warnings)


def solve(task: Task[MbirParameters], plan: Plan, part: Part, progress: Progress) -> Piece:
    volume, asked, warnings = Volume.model_validate(plan.state), task.parameters, list[str]()
    fitter = Fitter(volume, asked)
    canvas, strength = fitter.canvas, plan.resolved["strength"]
    progress.update(0, "Reconstructing")
    if asked.try_kappa:
        return _try_kappas(task, fitter, strength * np.array(asked.try_kappa), progress)
    start, stop = volume.rows_of(part, OVERLAP)
    first, last = (row - start for row in volume.rows_of(part))
    prior = fitter.prior(np.array([strength * asked.kappa]), stop - start)
    projector = FourierProjector(canvas.geometry)
    problem = fitter.pose(
        read_rows(task, volume.prepared, volume.calibration, start, stop, warnings),
        prior,
        projector,
        progress.span(0, 0.15),
    )
    middle = (first + last) // 2
    outcome = minimise(
        problem,
        fitter.effort,
        progress.span(0.15, 1),
        projector,
        lambda: canvas.slices(problem.image, middle, middle + 1, volume.scale)[0],
    )
    if not outcome.converged:
        warnings.append(
            f"The solver stopped at max_iterations = {asked.max_iterations}, before it had converged."
        )
    misfit, columns = problem.misfit, slice(canvas.detector.first, canvas.detector.last)
    arrays = {
        "data": canvas.slices(problem.image, first, last, volume.scale),
        "offsets": np.concatenate(misfit.offsets[:, columns].swapaxes(1, 2))[first:last],
        "outliers": misfit.outliers.ravel()[first:last],
        "noise": misfit.scale.ravel()[first:last] * np.float32(volume.calibration.noise),
    }
    history = [{"cost": cost} for cost in outcome.costs]
    return Piece(arrays, history, {"outliers": int(arrays["outliers"].sum())}, warnings)


def warm() -> None:
    quick = MbirParameters(strength=100, max_iterations=2)
    rehearse(plan, solve, *(quick.model_copy(update={"solver": solver}) for solver in FOOTPRINTS))
    levels.warm()
