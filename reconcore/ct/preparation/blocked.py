"""Finding views that a sample holder or a closed shutter has darkened.

A sample's mean attenuation is the same from every side while it stays in the field, and changes gradually
when it does not. A holder adds much to it, within a few degrees.
"""

import numpy as np

from reconcore.arrays import Doubles, Flags, Floats
from reconcore.ct.preparation import robust
from reconcore.ct.preparation.blocks import runs

# Rises in attenuation: of a frame's brightest part (to 30% and to 1% of the usual), and of the rest.
DIM, BLACK, COVERED = 1.2, 4.6, 0.5
# A sample's mean attenuation grows by less than this many times itself per radian.
SAMPLE_RATE = 8
STEP_DEG, FRINGE_DEG = 2, 25


def _steep(mean: Doubles, angles_deg: Doubles) -> Flags:
    """The views on either side of a change that is too quick for a sample."""
    later = np.minimum(np.searchsorted(angles_deg, angles_deg + STEP_DEG, "right"), len(mean) - 1)
    turned = np.deg2rad(angles_deg[later] - angles_deg)
    allowed = 0.25 + SAMPLE_RATE * turned * np.maximum(np.minimum(mean, mean[later]), 0)
    steep = np.abs(mean[later] - mean) > allowed
    steep[later[steep]] = True
    steep[1:] |= np.abs(np.diff(mean)) > allowed[:-1]
    return steep


def _above_usual(values: Doubles, clear: Flags) -> Flags:
    return values > robust.median(values[clear]) + max(5 * robust.spread(values[clear]), 0.01)


def _in_band(profiles: Floats, angles_deg: Doubles) -> Flags:
    coarse = robust.binned(profiles, max(min(32, profiles.shape[1] // 4), 1)).astype(np.float64)
    mean, least = coarse.mean(axis=1), coarse.min(axis=1)
    dimmed, covered = (values - robust.quantiles(values, 0.1)[0] for values in (least, mean - least))
    suspect = ((dimmed > DIM) | (covered > COVERED)) & (mean > robust.quantiles(mean, 0.1)[0] + COVERED)
    steep, blocked = _steep(mean, angles_deg), np.zeros(len(mean), bool)
    for start, stop in runs(suspect):
        if steep[start:stop].any() or dimmed[start:stop].max() > BLACK:
            blocked[start:stop] = True
    if not blocked.any():
        return blocked
    # The holder comes in from one side, so the views next to dark ones are often partly covered.
    raised = _above_usual(mean, ~blocked) | _above_usual(mean - least, ~blocked)
    for start, stop in runs(blocked | raised):
        if len(dark := angles_deg[start:stop][blocked[start:stop]]):
            near = angles_deg[start:stop]
            blocked[start:stop] = (near > dark[0] - FRINGE_DEG) & (near < dark[-1] + FRINGE_DEG)
    return blocked


def blocked_views(profiles: Floats, angles_deg: Doubles) -> Flags:
    """From the (view, band, column) attenuation at rising angles. A view blocked in any band is blocked."""
    return np.any([_in_band(profiles[:, band], angles_deg) for band in range(profiles.shape[1])], axis=0)
