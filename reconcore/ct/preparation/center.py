"""Finding the centre of rotation."""

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.ct.preparation import robust
from reconcore.ct.preparation.beam import contrast_of
from reconcore.ct.preparation.geometry import is_full_turn
from reconcore.ct.preparation.opposites import center_of_full_turn
from reconcore.ct.preparation.seam import center_of_whole_sample, center_of_wide_sample

# The sample has left the field where an edge of the detector sees this share of its contrast.
OUTSIDE_SHARE = 0.04
LEAST_VIEWS, LEAST_COLUMNS = 4, 8


def _edges(profiles: Floats) -> tuple[Floats, float]:
    """(side, view, band) attenuation in the detector's outermost columns, and its noise."""
    width = max(profiles.shape[2] // 128, 2)
    edges = np.stack([profiles[..., :width].mean(axis=2), profiles[..., -width:].mean(axis=2)])
    steps = np.concatenate([np.diff(profiles[..., :2]), np.diff(profiles[..., -2:])])
    return edges, robust.spread(steps) / (2 * width) ** 0.5


def outside_field(profiles: Floats) -> Floats:
    """(side, band) share of the views in which the sample reaches the detector's edge."""
    edges, noise = _edges(profiles)
    return (edges > OUTSIDE_SHARE * contrast_of(profiles) + 3 * noise).mean(axis=1).astype(np.float32)


def find_center(sinograms: Floats, angles_deg: Doubles, whole: bool) -> tuple[float, float]:
    """The axis' column and its standard error, from (view, row, column) attenuation free of zingers.

    `whole` says that the sample stays within the field.
    """
    views, _, columns = sinograms.shape
    middle = (columns - 1) / 2
    if views < LEAST_VIEWS or columns < LEAST_COLUMNS or not np.ptp(sinograms, axis=2).any():
        return middle, float(columns)
    mean = sinograms.mean(axis=0)
    offsets = mean - robust.median_of_five(mean)
    # What a median leaves of the stripes is smaller than they were, and no longer sparse.
    stripes = 0.5 * float(np.sqrt(np.mean(np.minimum(offsets**2, robust.quantiles(offsets**2, 0.98)[0]))))
    clean = (sinograms - offsets) / np.abs(mean).max()
    stripes /= float(np.abs(mean).max())
    if is_full_turn(angles_deg):
        center, error = center_of_full_turn(clean, angles_deg)
    else:
        center, error = (center_of_whole_sample if whole else center_of_wide_sample)(
            clean, angles_deg, stripes
        )
    return (center, error) if error < columns / 8 else (middle, float(columns))
