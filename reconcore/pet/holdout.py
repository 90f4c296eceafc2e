"""Judging an image by counts that it has not seen.

Poisson counts that are dealt at random into two sets give two independent scans. An image is made from one,
and the other estimates its squared error, up to a constant: by the Fourier slice theorem, the error in the
image is that of its projections under a ramp filter. The held-out likelihood lacks the ramp, and at high
counts it rewards sharpening the edges until they fit the lines exactly.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from reconcore.arrays import Floats
from reconcore.pet.model import Model

HELD = 0.25
# The deal is not the job's to seed, so that all seeds minimise one cost.
SEED = 0
# Dividing by a factor far below this, where the mean is 1, would only add noise.
FAINT = 0.1


def _dealt(prompts: Floats, dispersion: float, random: np.random.Generator) -> Floats:
    """The prompts that are not held out, scaled up to the mean of all. One event counts `dispersion`."""
    events = np.maximum(np.rint(prompts / dispersion), 1).astype(np.int64)
    share = random.binomial(events * (prompts > 0), 1 - HELD) / events
    return (prompts * share / (1 - HELD)).astype(np.float32)


class Holdout:
    """`training` is the model with the counts that an image may see; it gives the same activity."""

    def __init__(self, model: Model, dispersion: float) -> None:
        self._counts, random = model.counts, np.random.default_rng(SEED)
        prompts = np.empty_like(model.counts.prompts)
        for view in model.views:
            model.tick()
            prompts[view] = _dealt(model.counts.prompts[view], dispersion, random)
        self.training = model.with_counts(replace(model.counts, prompts=prompts))
        offsets = model.scanner.offsets
        # In cycles per voxel, for each term of a cosine transform along the bins.
        lowest = model.grid.voxel_size / (2 * len(offsets) * np.diff(offsets).max())
        frequencies = lowest * np.arange(len(offsets), dtype=np.float32)[:, None]
        # Averaging over a voxel and then interpolating blurs a projection by the taps (1, 6, 1)/8.
        self._blur = (1 - np.sin(np.pi * np.minimum(frequencies, 0.5)) ** 2 / 2).astype(np.float32)
        self._ramp = np.maximum(frequencies, lowest / 2) * (frequencies <= 0.5)

    def error(self, image: Floats) -> float:
        """Against the truth's voxel means, whose projections lack the model's own blur."""
        counts, total = self._counts, 0.0
        for view, lines in self.training.project(image, self.training.views):
            held = (counts.prompts[view] - (1 - HELD) * self.training.counts.prompts[view]) / HELD
            sharp, factors = fft.idct(fft.dct(lines, axis=0) / self._blur, axis=0), counts.factors[view]
            residual = (held - counts.background[view] - factors * sharp) * factors / (factors**2 + FAINT**2)
            total += float(np.sum(self._ramp * fft.dct(residual, axis=0).astype(np.float64) ** 2))
        return total
