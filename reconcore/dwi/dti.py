"""The method `dti`: a tensor per voxel, as a quick first look."""

from reconcore.contract import Part, Piece, Plan, Task
from reconcore.dwi.dataset import Dataset
from reconcore.dwi.parameters import DtiParameters
from reconcore.dwi.planning import COLOUR, DIFFUSIVITY, Layout, make_plan
from reconcore.dwi.tensors import fit_tensors
from reconcore.progress import Progress

LAYOUTS: dict[str, Layout] = {
    "data": ("1", {}),
    "colour": COLOUR,
    "peaks": ("1", {"peak": 1, "vector": 3}),
    "diffusivity": DIFFUSIVITY,
}
# At this noise level and κ = 1, each of the six neighbours would count as much as the voxel itself.
_BLENDING_NOISE = 0.3


def plan(task: Task[DtiParameters], progress: Progress) -> Plan:
    made, dataset = make_plan(task, LAYOUTS, (120, 1), progress)
    made.resolved["blend"] = min(task.parameters.kappa * (dataset.noise / _BLENDING_NOISE) ** 2, 1.0)
    return made


def solve(task: Task[DtiParameters], plan: Plan, part: Part, progress: Progress) -> Piece:
    progress.update(0, "Fitting tensors")
    dataset = Dataset.load(task.workdir)
    tensors = fit_tensors(dataset.signals, dataset.scheme, dataset.grid, plan.resolved["blend"], progress)
    values = {
        "data": tensors.anisotropy,
        "colour": tensors.colour,
        "peaks": (tensors.axis * tensors.anisotropy[:, None])[:, None],
        "diffusivity": tensors.values.mean(axis=1),
    }
    return Piece({name: dataset.grid.volume(each) for name, each in values.items()})


def warm() -> None:
    """There are no kernels."""
