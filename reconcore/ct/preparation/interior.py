"""The centre of a half turn whose sample leaves the field, by the seam within a window about the axis."""

from itertools import pairwise

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.ct.preparation import robust
from reconcore.ct.preparation.seam import FINE, ROUGH, Fit, Seam, soft_window

# The detector is searched in this many stretches, short of this share of it at each edge.
STRETCHES, EDGE = 5, 0.06
# The log-likelihood by which a place must stand out, and the standard error in pixels that ends the search.
LEAST_EVIDENCE, CONVINCING = 4, 0.5
# The sample radii tried, in detector widths.
RADII = np.array([0.5, 0.8, 1.3, 2.2])


def _fit_about(
    seam: Seam, values: Floats, middle: float, radius: float, stripes: float, misfit: float
) -> Fit:
    """Only the columns within a window about the axis have a mirror image."""
    columns = values.shape[2]
    half = max(min(middle + 0.5, columns - 0.5 - middle), 2)
    window = soft_window(columns, middle, half, half / 3)
    level = (values.mean(axis=0) @ window / window.sum())[:, None]
    return seam.fit(values - level, window, radius, 0.5 / half, stripes, misfit)


def _search(seam: Seam, stripes: float) -> list[float]:
    """Places for the axis that fit clearly better than no place in particular, the likeliest first."""
    columns = seam.values.shape[2]
    # Broad shapes take on the symmetry of the window, wherever that is put.
    detail = seam.values - robust.running_mean(robust.running_mean(seam.values, columns // 16), columns // 16)

    def tried(middle: float) -> tuple[float, float]:
        fit = _fit_about(seam, detail, middle, 0.7 * columns, stripes, ROUGH)
        found = fit.best(
            max(middle - columns / 16, EDGE * columns), min(middle + columns / 16, (1 - EDGE) * columns)
        )
        return fit.cost(found) - fit.constant, found

    overall = _fit_about(seam, detail, (columns - 1) / 2, 0.7 * columns, stripes, ROUGH)
    edges = np.linspace(0.1, 0.9, STRETCHES + 1) * columns
    candidates = sorted(tried(tried(overall.best(low, high))[1]) for low, high in pairwise(edges))
    return [center for evidence, center in candidates if evidence < -LEAST_EVIDENCE]


def _settled(seam: Seam, center: float, stripes: float) -> tuple[float, float]:
    """Move the window from `center` until the centre found is its own."""
    columns = seam.values.shape[2]
    nearby = max(columns / 16, 2)
    fits = {
        radius: _fit_about(seam, seam.values, center, radius, stripes, FINE) for radius in columns * RADII
    }
    found = {radius: fit.best(center - nearby, center + nearby) for radius, fit in fits.items()}
    radius = min(fits, key=lambda at: fits[at].cost(found[at]))
    last, step, gain = fits[radius], found[radius] - center, 1.0
    for _ in range(5):
        moved = center + gain * step
        if not EDGE * columns / 2 < moved < (1 - EDGE / 2) * columns:
            return center, np.inf
        if abs(gain * step) < 0.02:
            break
        last = _fit_about(seam, seam.values, moved, radius, stripes, FINE)
        following = last.best(moved - nearby, moved + nearby) - moved
        # The window holds the answer back, by a share that two steps reveal.
        gain = 1 / float(np.clip((step - following) / (moved - center), 0.2, 1.5))
        center, step = moved, following
    return center + gain * step, float(np.hypot(gain * last.error(center + step), gain * step))


def center_of_wide_sample(sinograms: Floats, angles_deg: Doubles, stripes: float) -> tuple[float, float]:
    """The centre and its standard error, where the sample leaves the field."""
    seam = Seam(sinograms, angles_deg)
    best = ((sinograms.shape[2] - 1) / 2, np.inf)
    # A round feature mirrors itself too, but only at the true centre do all frequencies agree.
    for candidate in _search(seam, stripes):
        best = min(best, _settled(seam, candidate, stripes), key=lambda estimate: estimate[1])
        if best[1] < CONVINCING:
            break
    return best
