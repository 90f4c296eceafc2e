"""The scales of a dataset, from which the strength, the steps and the preview's filter follow.

⟨·⟩ is the mean over voxels, weighted by a smooth first image x₀. Every rule is free of the activity's units.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reconcore.arrays import Floats
from reconcore.pet.blur import Blur
from reconcore.pet.em import Osem
from reconcore.pet.model import Model

# Part of the cache's key: raise it when `survey` changes.
VERSION = 1
START_EPOCHS, START_SUBSETS, START_BLUR_VOXELS = 2, 8, 1.5
# Projections of all the data that `survey` makes.
SURVEY_PASSES = 2 * START_EPOCHS + 3
# The factor C of the strength for plain TV, and the most for directional TV at a clarity of 1.
# Piecewise-constant phantoms would take more, but lesions that the anatomy lacks would pay for it.
PLAIN, MOST_GUIDED = 0.8, 1.8
# Data without noise are taken to have this many counts in a bin, so that some prior remains.
MOST_COUNTS = 1e4


@dataclass(frozen=True)
class Scales:
    """`start` is x₀, `activity` u = ⟨x₀⟩ and `sensitivity` s = ⟨Aᵀ1⟩.

    `noise` is ν, the standard deviation of the likelihood's gradient in a voxel. `dispersion` φ is the
    prompts' variance over their mean: 1 for counts.
    """

    start: Floats
    activity: float
    sensitivity: float
    noise: float
    dispersion: float

    @property
    def clarity(self) -> float:
        """νu/φ: the signal-to-noise ratio of a typical voxel, were all the others known."""
        return self.noise * self.activity / self.dispersion

    @property
    def unit_strength(self) -> float:
        return self.noise * self.clarity**-0.2

    def strength(self, unexplained: float | None = None) -> float:
        """λ at κ = 1. With anatomy, it is stronger the less of the image's variation is `unexplained`."""
        if unexplained is None:
            return PLAIN * self.unit_strength
        guided = 0.21 * self.clarity**0.3 * max(unexplained, 1e-3) ** -0.88
        return max(min(guided, MOST_GUIDED * self.clarity**0.2), PLAIN) * self.unit_strength

    def gamma(self, kappa: float) -> float:
        return 3 * kappa**0.5 / self.activity

    @property
    def filter_voxels(self) -> float:
        """σ of the Gaussian that best smooths an OSEM image."""
        return min(0.65 * self.clarity**-0.45, 4.0)


def _dispersion(model: Model, image: Floats) -> float:
    """From the change of b − ȳ between neighbouring views, in which the first image's errors cancel."""
    counts, squares, total = model.counts, 0.0, 0.0
    before = np.zeros(0, np.float32)
    for view, lines in model.forward(image, model.views):
        residual = counts.prompts[view] - counts.background[view] - lines
        if view:
            live = (counts.factors[view] > 0) & (counts.factors[view - 1] > 0)
            squares += np.square((residual - before)[live], dtype=np.float64).sum()
            total += (counts.prompts[view] + counts.prompts[view - 1])[live].sum(dtype=np.float64)
        before = residual
    least = counts.prompts.sum(dtype=np.float64) / np.count_nonzero(counts.factors) / MOST_COUNTS
    return float(max(squares / total, least)) if total else 1.0


def survey(model: Model) -> Scales:
    counts, osem = model.counts, Osem(model, START_SUBSETS)
    for _ in range(START_EPOCHS):
        osem.epoch()
    start = Blur(model.grid, START_BLUR_VOXELS * model.grid.voxel_size)(osem.image)
    start *= model.support
    floor = 1e-3 * float(counts.prompts.sum(dtype=np.float64)) / np.count_nonzero(counts.factors)

    def mean(values: Floats) -> float:
        return float(np.sum(start * values, dtype=np.float64) / start.sum(dtype=np.float64))

    def precisions() -> Iterator[tuple[int, Floats]]:
        for view, lines in model.forward(start, model.views):
            yield view, 1 / np.maximum(lines + counts.background[view], floor)

    dispersion = 1.0 if counts.whole else _dispersion(model, osem.image)
    noise = mean(np.sqrt(model.information(precisions()))) * dispersion**0.5
    return Scales(start, mean(start), mean(osem.sensitivity), noise, dispersion)
