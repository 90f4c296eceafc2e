"""Ordered-subsets expectation maximisation: x ← x · Aᵢᵀ(b/(Aᵢx + r)) / Aᵢᵀ1, for each subset i in turn."""

from collections.abc import Iterator

import numpy as np

from reconcore.arrays import Floats
from reconcore.pet.columns import blank
from reconcore.pet.model import Model

# A subset with fewer counts than this per voxel would zero voxels for good, by chance.
FEWEST_COUNTS = 0.05


class Osem:
    """Starts from an even image that explains the counts. `sensitivity` is Aᵀ1 over all views."""

    def __init__(self, model: Model, subsets: int) -> None:
        counts = model.counts
        prompts = float(counts.prompts.sum(dtype=np.float64))
        if counts.whole:
            subsets = min(subsets, max(int(prompts / model.support.sum() / FEWEST_COUNTS), 1))
        self._model, self.subsets = model, model.subsets(subsets)
        self._sensitivities = [model.sensitivity(views) for views in self.subsets]
        self.sensitivity = np.asarray(sum(self._sensitivities))
        trues = max(prompts - float(counts.background.sum(dtype=np.float64)), prompts / 100)
        self.image = blank(model.grid)
        self.image[self.sensitivity > 0] = trues / self.sensitivity.sum(dtype=np.float64)

    def _ratios(self, views: range) -> Iterator[tuple[int, Floats]]:
        counts = self._model.counts
        for view, mean in self._model.forward(self.image, views):
            mean += counts.background[view]
            np.maximum(mean, 1e-9 * counts.prompts[view], out=mean)
            yield view, np.divide(counts.prompts[view], mean, out=mean, where=mean > 0)

    def epoch(self) -> None:
        for views, sensitivity in zip(self.subsets, self._sensitivities, strict=True):
            correction = self._model.backward(self._ratios(views), blank(self._model.grid))
            correction *= self.image
            np.divide(correction, sensitivity, out=self.image, where=sensitivity > 0)
