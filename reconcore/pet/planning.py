"""The plan of a PET job, which has one part, and the arrays of its result."""

from typing import Any

import numpy as np

from reconcore.arrays import Floats
from reconcore.contract import Array, Part, Plan
from reconcore.pet.parameters import PetParameters
from reconcore.pet.study import Study

UNITS = "counts/mm"


def plan_for(study: Study, resolved: dict[str, Any], report: dict[str, Any], planes: int = 0) -> Plan:
    """`resolved` and `report` are the method's own. The result has so many `planes`, or else the grid's."""
    grid, counts, dataset = study.model.grid, study.model.counts, study.dataset
    shape = (planes or grid.shape[0], *grid.shape[1:])
    sizes = tuple(1000 * side for side in grid.sizes)
    units = {"data": UNITS} | ({} if study.anatomy is None else {"anatomy": "1"})
    facts = {name: value for name, value in dataset.facts.items() if name in PetParameters.model_fields}
    prompts, background = counts.totals
    return Plan(
        arrays={
            name: Array(shape=shape, axes=("z", "y", "x"), units=unit, voxel_size_um=sizes)
            for name, unit in units.items()
        },
        parts=[Part(start=0, stop=shape[0], memory=study.memory)],
        files=list(dataset.reading.files),
        resolved=facts
        | {"voxel_size_mm": list(grid.sizes), "dispersion": study.scales.dispersion}
        | resolved,
        report={"counts": prompts, "background_share": background / prompts} | report,
        warnings=dataset.reading.warnings,
    )


def result_arrays(
    study: Study, activity: Floats, planes: slice | list[int] = slice(None)
) -> dict[str, Floats]:
    """With the anatomy of those planes."""
    if study.anatomy is None:
        return {"data": activity}
    anatomy = np.nan_to_num(study.anatomy[planes], nan=float(np.nanmin(study.anatomy)))
    return {"data": activity, "anatomy": anatomy}
