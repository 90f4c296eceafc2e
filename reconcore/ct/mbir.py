"""The method `mbir`: model-based iterative reconstruction, at a strength tuned from the data."""

from typing import Any

import numpy as np

from reconcore.contract import Array, Part, Piece, Plan, Task, unconverged
from reconcore.ct.fitting import Fitter
from reconcore.ct.model import levels
from reconcore.ct.parameters import MbirParameters
from reconcore.ct.slab import read_rows
from reconcore.ct.tuning import tune
from reconcore.ct.volume import Footprint, Volume, survey
from reconcore.ct.warming import rehearse
from reconcore.progress import Progress

OVERLAP = 2
FOOTPRINTS = {"icd": Footprint(3, 9, OVERLAP), "fourier": Footprint(7, 5, OVERLAP)}
TRIAL = {"tolerance": 0.02, "max_iterations": 20}


def plan(task: Task[MbirParameters], progress: Progress) -> Plan:
    asked = task.parameters
    volume, bands = survey(task, progress.span(0, 0.2))
    fitter = Fitter(volume, asked)
    resolved: dict[str, Any] = {"p": fitter.p, "solver": fitter.effort.solver, "strength": asked.strength}
    if asked.strength is None:
        tuning, reused = tune(task, volume, bands, progress.span(0.2, 1))
        resolved |= {"strength": tuning.choice, "tuning": tuning.model_dump() | {"reused": reused}}
    prior = fitter.prior(np.array([resolved["strength"] * asked.kappa]), 1)
    resolved |= {"sigma_s": float(volume.scale / prior.strength[0]), "c": float(prior.knee[0])}
    trials = len(asked.try_kappa or ())
    start, stop = _trial_rows(fitter, trials)
    lanes = trials * (stop - start + (stop - start) % 2)
    made = volume.plan(task, fitter.canvas, FOOTPRINTS[fitter.effort.solver], resolved, trials, lanes)
    if not asked.try_kappa:
        slices = made.arrays["data"].shape[0]
        made.arrays["offsets"] = Array(
            shape=(slices, volume.prepared.columns), axes=("row", "column"), units="1"
        )
        made.arrays["outliers"] = Array(shape=(slices,), axes=("row",), units="counts")
        made.arrays["noise"] = Array(shape=(slices,), axes=("row",), units="1")
    return made


def _trial_rows(fitter: Fitter, trials: int) -> tuple[int, int]:
    """The middle slice with a neighbour on each side, or with one if lanes are short."""
    middle, rows = fitter.volume.middle, fitter.volume.prepared.rows
    start = max(min(middle - 1, rows - 2), 0)
    return start, min(start + (4 if fitter.canvas.geometry.size < 1024 or trials <= 4 else 2), rows)


def _try_kappas(task: Task[MbirParameters], volume: Volume, strength: float, progress: Progress) -> Piece:
    kappas, warnings = task.parameters.try_kappa or [], list[str]()
    fitter, strengths = Fitter(volume, task.parameters.model_copy(update=TRIAL)), strength * np.array(kappas)
    start, stop = _trial_rows(fitter, len(kappas))
    rows, prior = fitter.side_by_side(
        read_rows(task, volume.prepared, volume.calibration, start, stop, warnings), strengths
    )
    problem, _ = fitter.fit(rows, prior, progress, kappas)
    lanes = np.searchsorted(prior.run, np.arange(strengths.size)) + volume.middle - start
    planes = [fitter.canvas.slices(problem.image, lane, lane + 1, volume.scale) for lane in lanes.tolist()]
    return Piece({"data": np.concatenate(planes)}, warnings=warnings)


def solve(task: Task[MbirParameters], plan: Plan, part: Part, progress: Progress) -> Piece:
    volume, asked, warnings = Volume.model_validate(plan.state), task.parameters, list[str]()
    strength = plan.resolved["strength"]
    progress.update(0, "Reconstructing")
    if asked.try_kappa:
        return _try_kappas(task, volume, strength, progress)
    fitter = Fitter(volume, asked)
    start, stop = volume.rows_of(part, OVERLAP)
    first, last = (row - start for row in volume.rows_of(part))
    prior = fitter.prior(np.array([strength * asked.kappa]), stop - start)
    problem, outcome = fitter.fit(
        read_rows(task, volume.prepared, volume.calibration, start, stop, warnings),
        prior,
        progress,
        [asked.kappa],
        shown=(first + last) // 2,
    )
    if not outcome.converged:
        warnings.append(unconverged("max_iterations", asked.max_iterations))
    canvas, misfit = fitter.canvas, problem.misfit
    arrays = {
        "data": canvas.slices(problem.image, first, last, volume.scale),
        "offsets": np.concatenate(misfit.offsets[:, canvas.columns].swapaxes(1, 2))[first:last],
        "outliers": misfit.outliers.ravel()[first:last],
        "noise": misfit.scale.ravel()[first:last] * np.float32(volume.calibration.noise),
    }
    history = [{"cost": cost} for cost in outcome.costs]
    return Piece(arrays, history, {"outliers": int(arrays["outliers"].sum())}, warnings)


def warm() -> None:
    quick = MbirParameters(strength=100, max_iterations=2)
    rehearse(plan, solve, *(quick.model_copy(update={"solver": solver}) for solver in FOOTPRINTS))
    levels.warm()
