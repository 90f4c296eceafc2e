"""Finding the centre of rotation."""

import numpy as np

from reconcore.arrays import Doubles, Flags, Floats
from reconcore.ct.preparation import robust
from reconcore.ct.preparation.beam import contrast_of
from reconcore.ct.preparation.geometry import is_full_turn, span_deg
from reconcore.ct.preparation.interior import center_of_wide_sample
from reconcore.ct.preparation.moments import center_of_mass
from reconcore.ct.preparation.opposites import center_of_full_turn
from reconcore.ct.preparation.seam import center_of_whole_sample
from reconcore.ct.stripes import find_stripes, offset_spread

# The sample has left the field where an edge of the detector sees this share of its contrast.
OUTSIDE_SHARE = 0.04
LEAST_VIEWS, LEAST_COLUMNS = 4, 8
# A standard error, in pixels, that needs no second opinion.
PRECISE = 0.1
# With more than this missing from a half turn, the first and last views have little in common.
WIDEST_SEAM_DEG = 20


def reaches_edge(profiles: Floats) -> Flags:
    """(side, view, row): whether the sample shadows the detector's outermost columns."""
    width = max(profiles.shape[2] // 128, 2)
    edges = np.stack([profiles[..., :width].mean(axis=2), profiles[..., -width:].mean(axis=2)])
    steps = np.concatenate([np.diff(profiles[..., :2]), np.diff(profiles[..., -2:])])
    noise = robust.spread(steps) / (2 * width) ** 0.5
    edges = robust.median_of_five(edges.swapaxes(1, 2)).swapaxes(1, 2)
    return edges > OUTSIDE_SHARE * contrast_of(profiles) + 3 * noise


def _is_empty(sinograms: Floats) -> bool:
    """Whether the views show no more than their noise would."""
    some = sinograms[:: max(len(sinograms) // 32, 1)]
    width = max(some.shape[2] // 32, 2)
    coarse = robust.binned(some, some.shape[2] // width)
    return not np.sqrt(coarse.var(axis=2).mean()) > 1.3 * robust.noise(some) / width**0.5


def _joined(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    """The weighted mean of two centres with their errors; where they conflict, the first."""
    (center, error), (other, doubt) = first, second
    if not np.isfinite(error):
        return second
    if not np.isfinite(doubt) or abs(other - center) > 3 * np.hypot(error, doubt):
        return first
    share = error**2 / (error**2 + doubt**2 + 1e-12)
    return center + share * (other - center), error * (1 - share) ** 0.5


def _of_half_turn(
    sinograms: Floats, angles_deg: Doubles, stripes: float, inside: Flags
) -> tuple[float, float]:
    """`inside` marks the views that show the whole sample."""
    open_seam = span_deg(angles_deg) < 180 - WIDEST_SEAM_DEG
    by_seam = (center_of_whole_sample if inside.all() else center_of_wide_sample)(
        sinograms, angles_deg, stripes
    )
    if len(np.unique(angles_deg[inside])) < 2 * LEAST_VIEWS or (by_seam[1] < PRECISE and not open_seam):
        return by_seam
    by_mass = center_of_mass(sinograms[inside], angles_deg[inside], stripes)
    # An uneven background or a hardened beam shifts the centre of mass, so the seam is believed first.
    return _joined(by_mass, by_seam) if open_seam else _joined(by_seam, by_mass)


def find_center(sinograms: Floats, angles_deg: Doubles, whole: bool) -> tuple[float, float]:
    """The axis' column and its standard error, from (view, row, column) attenuation free of zingers.

    `whole` says that the sample stays within the field.
    """
    views, _, columns = sinograms.shape
    middle = (columns - 1) / 2
    if views < LEAST_VIEWS or columns < LEAST_COLUMNS or _is_empty(sinograms):
        return middle, float(columns)
    mean = sinograms.mean(axis=0)
    offsets = find_stripes(sinograms, offset_spread(sinograms)).offsets
    # What is left of the stripes is smaller than they were, and no longer sparse.
    stripes = 0.5 * float(np.sqrt(np.mean(np.minimum(offsets**2, robust.quantiles(offsets**2, 0.98)[0]))))
    clean = (sinograms - offsets) / np.abs(mean).max()
    stripes /= float(np.abs(mean).max())
    if is_full_turn(angles_deg):
        center, error = center_of_full_turn(clean, angles_deg)
    else:
        inside = np.logical_or(whole, ~reaches_edge(sinograms).any(axis=(0, 2)))
        center, error = _of_half_turn(clean, angles_deg, stripes, inside)
    return (center, error) if error < columns / 8 else (middle, float(columns))
