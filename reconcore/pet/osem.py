"""The method `osem`: the clinic's usual reconstruction, and the preview."""

from reconcore.contract import Part, Piece, Plan, Task
from reconcore.pet.blur import FWHM_PER_SIGMA, Blur
from reconcore.pet.em import Osem, usable_subsets
from reconcore.pet.likelihood import misfit
from reconcore.pet.parameters import OsemParameters
from reconcore.pet.planning import plan_for, result_arrays
from reconcore.pet.study import read_study
from reconcore.pet.tuning import START_SUBSETS
from reconcore.pet.warming import rehearse
from reconcore.progress import Progress


def _footprint(asked: OsemParameters) -> tuple[int, int]:
    return 3, 12 + max(asked.subsets, START_SUBSETS)


def plan(task: Task[OsemParameters], progress: Progress) -> Plan:
    asked = task.parameters
    study = read_study(task, _footprint(asked), progress)
    automatic = study.scales.filter_voxels * study.model.grid.voxel_size * FWHM_PER_SIGMA
    resolved = {
        "filter_mm": automatic if asked.filter_mm is None else asked.filter_mm,
        "subsets": usable_subsets(study.model, asked.subsets),
    }
    return plan_for(study, resolved, {})


def solve(task: Task[OsemParameters], plan: Plan, part: Part, progress: Progress) -> Piece:
    asked = task.parameters
    study = read_study(task, _footprint(asked), progress.span(0, 0.1))
    model, history, work = study.model, [], progress.span(0.1, 1)
    work.update(0, "Reconstructing")
    study.pace.expect(work, (3 * asked.epochs + 1) * len(model.views))
    osem = Osem(model, asked.subsets)
    for _ in range(asked.epochs):
        osem.epoch()
        history.append({"cost": misfit(model, osem.image)})
        work.update(
            0, cost=history[-1]["cost"], picture=lambda: study.volume(osem.image)[study.busiest_plane]
        )
    smooth = Blur(model.grid, asked.kappa * plan.resolved["filter_mm"] / FWHM_PER_SIGMA)(osem.image)
    return Piece(result_arrays(study, study.volume(smooth * model.support)), history)


def warm() -> None:
    rehearse(plan, solve, OsemParameters(epochs=1))
