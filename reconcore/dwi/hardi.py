"""The method `hardi`: fibre orientation densities and their peaks, for all voxels at once."""

import numpy as np

from reconcore.arrays import Floats
from reconcore.contract import Part, Piece, Plan, Task, unconverged
from reconcore.dwi.dataset import Dataset
from reconcore.dwi.grid import Grid
from reconcore.dwi.linear import FEWEST_SWEEPS, fit_linear
from reconcore.dwi.mixture import DIRECTIONS, Fit, Penalties
from reconcore.dwi.nonlinear import fit_nonlinear, fitted_signals
from reconcore.dwi.parameters import HardiParameters
from reconcore.dwi.peaks import PEAKS, find_peaks
from reconcore.dwi.planning import COLOUR, DIFFUSIVITY, Layout, make_plan
from reconcore.dwi.response import Response
from reconcore.dwi.scheme import Scheme
from reconcore.dwi.sphere import COEFFICIENTS, harmonics, hemisphere
from reconcore.dwi.tensors import Tensors, fit_matrices
from reconcore.formats.messages import counted
from reconcore.progress import Progress

LAYOUTS: dict[str, Layout] = {
    "data": ("1", {"coefficient": COEFFICIENTS}),
    "peaks": ("1", {"peak": PEAKS, "vector": 3}),
    "colour": COLOUR,
}
MAPS = ("alpha", "beta")
# Slices on each side of the one that `try_kappa` shows.
_TRIAL_MARGIN = 2


def plan(task: Task[HardiParameters], progress: Progress) -> Plan:
    asked = task.parameters
    nonlinear = asked.model == "nonlinear"
    layouts = LAYOUTS | dict.fromkeys(MAPS if nonlinear else (), DIFFUSIVITY)
    made, dataset = make_plan(
        task, layouts, (4 * DIRECTIONS + 200, 8 if nonlinear else 5), progress, asked.response
    )
    penalties = Penalties.automatic(dataset.noise, asked.kappa)
    made.resolved |= {"model": "nonlinear" if nonlinear else "linear", "penalties": penalties._asdict()}
    if asked.try_kappa:
        for array in made.arrays.values():
            array.shape = (*array.shape[:2], len(asked.try_kappa), *array.shape[3:])
        made.resolved["tried_slice"] = _fullest_slice(dataset.grid)
    return made


def _fullest_slice(grid: Grid) -> int:
    """Of the slices with the most tissue, the middle one."""
    counts = grid.mask.sum(axis=(0, 1))
    fullest = np.flatnonzero(counts >= 0.9 * counts.max())
    return int(fullest[len(fullest) // 2])


def _values(dataset: Dataset, fit: Fit, progress: Progress) -> dict[str, Floats]:
    """The arrays of the result. The colours are those of the tensors of the fitted signal."""
    grid, directions = dataset.grid, hemisphere(DIRECTIONS)
    peaks, colour = np.zeros((grid.count, PEAKS, 3), np.float32), np.zeros((grid.count, 3), np.float32)
    for block in grid.blocks():
        progress.update(block.start / grid.count, "Finding peaks")
        peaks[block] = find_peaks(fit.now.densities[block], directions)
        colour[block] = Tensors.of(fit_matrices(fitted_signals(dataset, fit, block), dataset.scheme)).colour
    values = {
        "data": fit.now.densities @ harmonics(directions).astype(np.float32),
        "peaks": peaks,
        "colour": colour,
    }
    if fit.shifts is not None:
        values |= dict(zip(MAPS, (fit.shifts + dataset.response.mean(dataset.scheme)).T, strict=True))
    return {name: grid.volume(each) for name, each in values.items()}


def reconstruct(dataset: Dataset, asked: HardiParameters, progress: Progress) -> Piece:
    penalties, warnings = Penalties.automatic(dataset.noise, asked.kappa), []
    middle = 0.15 if asked.model == "nonlinear" else 0.9
    progress.update(0, "Fitting fibres")
    fit = fit_linear(dataset, penalties, asked.tolerance, asked.max_sweeps, progress.span(0, middle))
    counts = {"sweeps": len(fit.history)}
    if not fit.converged:
        warnings.append(unconverged("max_sweeps", asked.max_sweeps))
    if asked.model == "nonlinear":
        progress.update(middle, "Fitting diffusivities")
        fit_nonlinear(dataset, fit, penalties, progress.span(middle, 0.9))
    if fit.unsolved:
        warnings.append(
            f"The fit of {counted(fit.unsolved, 'voxel')} stopped short of its optimum; raise kappa."
        )
    return Piece(_values(dataset, fit, progress.span(0.9, 1)), fit.history, counts, warnings)


def solve(task: Task[HardiParameters], plan: Plan, part: Part, progress: Progress) -> Piece:
    dataset, asked = Dataset.load(task.workdir), task.parameters
    if not asked.try_kappa:
        return reconstruct(dataset, asked, progress)
    shown, count = plan.resolved["tried_slice"], len(asked.try_kappa)
    first = max(shown - _TRIAL_MARGIN, 0)
    slab, planes, warnings = dataset.slab(slice(first, shown + _TRIAL_MARGIN + 1)), [], []
    for done, kappa in enumerate(asked.try_kappa):
        piece = reconstruct(slab, asked.model_copy(update={"kappa": kappa}), progress.share(done, count))
        planes.append({name: values[:, :, shown - first].copy() for name, values in piece.arrays.items()})
        warnings += piece.warnings
    return Piece(
        {name: np.stack([plane[name] for plane in planes], axis=2) for name in plan.arrays}, warnings=warnings
    )


def warm() -> None:
    scheme = Scheme(np.arange(13).clip(0, 1.0), hemisphere(13))
    response, grid = Response.everywhere(0.3, 1.4, scheme), Grid(np.ones((2, 1, 1), bool), np.eye(4))
    signals = response.kernels(scheme, np.eye(3)[:2]).astype(np.float32)
    dataset = Dataset(signals, np.zeros((0, 2), np.int64), 0.05, scheme, grid, response)
    reconstruct(dataset, HardiParameters(model="nonlinear", max_sweeps=FEWEST_SWEEPS), Progress())
