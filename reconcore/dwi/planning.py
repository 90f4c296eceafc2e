"""The plan that `dti` and `hardi` share: one part, since all voxels are fitted at once."""

import math
from collections.abc import Mapping
from dataclasses import replace

from reconcore.contract import PROGRAM_MEMORY, Array, Part, Plan, Task
from reconcore.dwi.dataset import Dataset, survey
from reconcore.dwi.parameters import DwiParameters
from reconcore.dwi.response import Response
from reconcore.progress import Progress

# The temporary arrays of one block of voxels.
_BLOCK_MEMORY = 50 * 2**20
# The units of an array, and its axes after (x, y, z) with their lengths.
Layout = tuple[str, Mapping[str, int]]
COLOUR: Layout = ("1", {"rgb": 3})
DIFFUSIVITY: Layout = ("µm²/ms", {})


def make_plan(
    task: Task[DwiParameters],
    layouts: Mapping[str, Layout],
    floats_per_voxel: tuple[int, int],
    progress: Progress,
    response: tuple[float, float] | None = None,
) -> tuple[Plan, Dataset]:
    """Read the series and leave it in the work folder. A voxel of tissue needs a + b × volumes floats."""
    asked = task.parameters
    found = survey(task.source, asked, progress, asked.noise)
    dataset, image = found.dataset, found.series.image
    if response is not None:
        dataset = replace(dataset, response=Response.everywhere(*response, dataset.scheme))
    dataset.save(task.workdir)
    arrays = {
        name: Array(
            shape=(*image.shape[:3], *axes.values()),
            axes=("x", "y", "z", *axes),
            units=units,
            voxel_size_um=tuple(1000 * image.voxel_size_mm),
            affine=image.affine.tolist(),
        )
        for name, (units, axes) in layouts.items()
    }
    scheme, shells = dataset.scheme, dataset.scheme.pooled_shells()
    floats = dataset.grid.count * (floats_per_voxel[0] + floats_per_voxel[1] * len(scheme.b))
    # Assembling holds a layer of the result twice.
    floats += 2 * sum(math.prod(array.shape) for array in arrays.values())
    resolved = {
        "mask": found.series.mask_label or "auto",
        "gradient_axes": asked.gradient_axes or "x,y,z",
        "exclude_volumes": (~found.used).nonzero()[0].tolist(),
        "noise": dataset.noise * found.scale,
        "signal_scale": found.scale,
        "response": list(dataset.response.mean(scheme)),
        "shells": [
            {
                "b": round(1000 * scheme.b[shell].mean()),
                "volumes": len(shell),
                "alpha": float(dataset.response.alpha[shell[0]]),
                "beta": float(dataset.response.beta[shell[0]]),
            }
            for shell in shells
        ],
    }
    report = {"mask_voxels": dataset.grid.count, "snr": 1 / dataset.noise}
    plan = Plan(
        arrays=arrays,
        parts=[Part(start=0, stop=image.shape[0], memory=PROGRAM_MEMORY + _BLOCK_MEMORY + 4 * floats)],
        files=found.series.files,
        resolved=resolved,
        report=report | ({"better_gradient_axes": found.better_axes[0]} if found.better_axes else {}),
        warnings=found.warnings,
    )
    return plan, dataset
