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

START_EPOCHS, START_SUBSETS, START_BLUR_VOXELS = 2, 8, 1.5
# Projections of all the data that `survey` makes.
SURVEY_PASSES = 2 * START_EPOCHS + 3
# λ over the unit strength, for plain TV.
PLAIN = 0.8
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
        """λ is a factor C times this."""
        return self.noise * self.clarity**-0.2

    def gamma(self, kappa: float) -> float:
        return 3 * kappa**0.25 / self.activity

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
    return float(max(squares / total, counts.mean / MOST_COUNTS)) if total else 1.0


def _snapped(dispersion: float, prompts: Floats) -> float:
    """Counts that were only scaled are multiples of their dispersion, which then is known exactly."""
    values = np.unique(prompts[len(prompts) // 2]).astype(np.float64)
    step = np.median(np.diff(values)) if len(values) > 1 else 0.0
    if not 0.75 < step / dispersion < 1.33:
        return dispersion
    events = np.rint(values / step)
    step = values[-1] / max(events[-1], 1)
    return float(step) if np.abs(values / step - events).max() < 0.01 else dispersion


def survey(model: Model) -> Scales:
    counts, osem = model.counts, Osem(model, START_SUBSETS)
    for _ in range(START_EPOCHS):
        osem.epoch()
    start = Blur(model.grid, START_BLUR_VOXELS * model.grid.voxel_size)(osem.image)
    start *= model.support
    floor = 1e-3 * counts.mean

    def mean(values: Floats) -> float:
        return float(np.sum(start * values, dtype=np.float64) / start.sum(dtype=np.float64))

    def precisions() -> Iterator[tuple[int, Floats]]:
        for view, lines in model.forward(start, model.views):
            yield view, 1 / np.maximum(lines + counts.background[view], floor)

    dispersion = 1.0 if counts.whole else _snapped(_dispersion(model, osem.image), counts.prompts)
    noise = mean(np.sqrt(model.information(precisions()))) * dispersion**0.5
    return Scales(start, mean(start), mean(osem.sensitivity), noise, dispersion)
