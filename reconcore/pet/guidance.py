"""What the anatomy tells the prior: where its edges are, and how far they can be trusted."""

from contextlib import suppress

import numpy as np

from reconcore.arrays import Floats
from reconcore.errors import InputError
from reconcore.files import written_whole
from reconcore.pet.columns import as_volume
from reconcore.pet.parameters import SpdhgParameters
from reconcore.pet.prior import Variation, edge_normals
from reconcore.pet.solving import Problem
from reconcore.pet.study import Study
from reconcore.progress import Progress

# The user is told if the anatomy covers less of the activity than this, or leaves more unexplained.
COVERED, DOUBTFUL = 0.9, 0.5
# A rough solve with a firm prior, which keeps only the edges that the counts insist on.
PILOT = SpdhgParameters(kappa=2, subsets=28, epochs=5)
PILOT_STRENGTH = 1.4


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


def _pilot(study: Study, normals: Floats, progress: Progress) -> float:
    model = study.model
    progress.update(0, "Comparing with the anatomy")
    study.pace.expect(progress, (2 + 2 * PILOT.epochs) * len(model.views))
    problem = Problem(model, study.scales, PILOT_STRENGTH * study.scales.unit_strength, normals, PILOT)
    for _ in range(PILOT.epochs):
        problem.epoch()
    directional, plain = (Variation(model.grid, 1, 1, field).cost(problem.image) for field in (normals, None))
    return directional / plain if plain else 1.0


def unexplained(study: Study, normals: Floats, asked: SpdhgParameters, progress: Progress) -> float:
    """dTV over TV of a pilot image: near 0 if the anatomy has all the activity's edges, near 1 if none."""
    entry, share = study.cache / f"unexplained-{asked.eta}", None
    with suppress(OSError, ValueError):
        share = float(entry.read_text())
    if share is None:
        share = _pilot(study, normals, progress)
        with written_whole(entry) as draft:
            draft.write_text(repr(share))
    if share > DOUBTFUL:
        study.dataset.reading.warn(
            f"The anatomy's edges explain only {1 - share:.0%} of the activity's variation; check the "
            "overlay, since misplaced anatomy does worse than prior=tv."
        )
    return share
