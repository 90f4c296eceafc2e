"""Finding the rows that hold the sample."""

import numpy as np

from reconcore.arrays import Floats, Integers
from reconcore.ct.preparation.robust import binned, median_of_five

BAND_ROWS = 8
MOST_BANDS = 4


def choose_bands(attenuation: Floats, rows: Integers, height: int) -> list[tuple[int, int]]:
    """Row ranges spread over the sample, best first, from the (view, row, column) attenuation at `rows`.

    A row scores by its contrast, above all by what changes as the sample turns. Noise counts against it,
    which keeps out opaque rows and those that the beam misses.
    """
    smooth = median_of_five(attenuation)
    coarse = binned(smooth, max(min(64, smooth.shape[2] // 4), 1)).astype(np.float64)
    grain = np.abs(attenuation - smooth).mean(axis=(0, 2))
    contrast = coarse.std(axis=2).mean(axis=0) + 2 * coarse.std(axis=0).mean(axis=1)
    score = np.maximum(contrast - 3 * grain, 0.01 * contrast)
    bands, inverse = np.unique(rows // BAND_ROWS, return_inverse=True)
    stops = np.minimum((bands + 1) * BAND_ROWS, height)
    merit = np.bincount(inverse, score) / np.bincount(inverse) * (stops / BAND_ROWS - bands)
    holding = np.flatnonzero(merit >= 0.25 * merit.max())
    best = [part[merit[part].argmax()] for part in np.array_split(holding, min(MOST_BANDS, len(holding)))]
    return [(int(bands[at]) * BAND_ROWS, int(stops[at])) for at in sorted(best, key=lambda at: -merit[at])]
