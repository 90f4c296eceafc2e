"""Ordered-subsets expectation maximisation: x ← x · Aᵢᵀ(b/(Aᵢx + r)) / Aᵢᵀ1, for each subset i in turn."""

from collections.abc import Iterator

import numpy as np

from reconcore.arrays import Floats
from reconcore.pet.columns import blank
from reconcore.pet.model import Model

# A subset with fewer counts than this per voxel would zero voxels for good, by chance.
FEWEST_COUNTS = 0.05


def usable_subsets(model: Model, wanted: int) -> int:
    most = int(model.counts.totals[0] / model.support.sum() / FEWEST_COUNTS) if model.counts.whole else wanted
    return max(min(wanted, most, len(model.views)), 1)


class Osem:
    """Starts from an even image that explains the counts. `sensitivity` is Aᵀ1 over all views."""

    def __init__(self, model: Model, subsets: int) -> None:
        self._model, self._subsets = model, model.subsets(usable_subsets(model, subsets))
        self._sensitivities = [model.sensitivity(views) for views in self._subsets]
        self.sensitivity = np.asarray(sum(self._sensitivities))
        prompts, background = model.counts.totals
        trues = max(prompts - background, prompts / 100)
        self.image = blank(model.grid)
        self.image[self.sensitivity > 0] = trues / self.sensitivity.sum(dtype=np.float64)

    def _ratios(self, views: range) -> Iterator[tuple[int, Floats]]:
        counts = self._model.counts
        for view, mean in self._model.forward(self.image, views):
            mean += counts.background[view]
            np.maximum(mean, 1e-9 * counts.prompts[view], out=mean)
            yield view, np.divide(counts.prompts[view], mean, out=mean, where=mean > 0)

    def epoch(self) -> None:
        for views, sensitivity in zip(self._subsets, self._sensitivities, strict=True):
            correction = self._model.backward(self._ratios(views), blank(self._model.grid))
            correction *= self.image
            np.divide(correction, sensitivity, out=self.image, where=sensitivity > 0)
