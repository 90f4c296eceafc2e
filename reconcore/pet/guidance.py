"""What the anatomy tells the prior: where its edges are."""

import numpy as np

from reconcore.arrays import Floats
from reconcore.errors import InputError
from reconcore.pet.columns import as_volume
from reconcore.pet.parameters import SpdhgParameters
from reconcore.pet.prior import edge_normals
from reconcore.pet.study import Study

# The user is told if the anatomy covers less of the activity than this.
COVERED = 0.9


def guide(study: Study, asked: SpdhgParameters) -> tuple[Floats | None, float | None]:
    """The anatomy's edge normals and η, or None for plain total variation."""
    if study.anatomy is None and asked.prior == "dtv":
        raise InputError(
            "The prior dtv needs an anatomical image; give anatomy, or prior=tv.", "anatomy", "prior"
        )
    if study.anatomy is None or asked.prior == "tv":
        return None, None
    grid, warn = study.model.grid, study.dataset.reading.warn
    start = as_volume(study.scales.start, grid)
    normals, eta = edge_normals(study.anatomy, grid, start > study.scales.activity / 4, asked.eta)
    if not eta:
        warn("The anatomy has no edges where the activity is, so plain TV was used; check its place.")
        return None, None
    if (covered := start.sum(where=np.isfinite(study.anatomy)) / start.sum()) < COVERED:
        warn(f"The anatomy covers only {covered:.0%} of the activity; the rest has plain total variation.")
    return normals, eta
