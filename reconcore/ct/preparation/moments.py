"""The centre from the projections' first moments, which needs no particular range of angles.

For a sample of mass M that stays in the field, Σ_t t·p(θ, t) = M·c + a cos θ + b sin θ.
"""

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.ct.preparation import robust

# The share of its contrast from which a column counts as shadowed by the sample.
SHADOW = 0.03
STRETCHES = 8


def shadow(sinograms: Floats) -> tuple[float, float]:
    """The middle and the half-width of the columns that the sample ever covers."""
    outline = robust.binned(robust.median_of_five(sinograms.mean(axis=1)).T, 16).max(axis=1)
    low, high = robust.quantiles(outline, 0.01, 1)
    covered = np.flatnonzero(outline >= low + SHADOW * (high - low))
    return (covered[0] + covered[-1]) / 2, (covered[-1] - covered[0] + 1) / 2


def center_of_mass(sinograms: Floats, angles_deg: Doubles, stripes: float) -> tuple[float, float]:
    """The centre and its standard error. `stripes` is the standard deviation of each pixel's offset."""
    middle, half = shadow(sinograms)
    columns = sinograms.shape[2]
    arm = np.arange(columns) - middle
    # Even about the sample, so that an offset common to all rays has no moment.
    inside = np.abs(arm) <= min(half + 2 + columns / 100, middle, columns - 1 - middle) + 0.01
    inside |= np.abs(arm) < half
    masses = sinograms[..., inside].sum(axis=2, dtype=np.float64).mean(axis=0)
    share = masses / max(masses @ masses, 1e-30)
    moment = sinograms[..., inside] @ arm[inside] @ share
    angles = np.deg2rad(angles_deg)
    design = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)], axis=1)
    solver = np.linalg.pinv(design)
    misfit = moment - design @ (solver @ moment)
    # What real data leave unexplained is often smooth, and then does not average out from view to view.
    smooth = np.sum(robust.binned(misfit, STRETCHES) ** 2) / (STRETCHES - 3) * len(angles) / STRETCHES
    variance = max(misfit @ misfit / (len(angles) - 3), smooth) * (solver[0] @ solver[0])
    variance += stripes**2 * (arm[inside] @ arm[inside]) * (share @ share)
    return float(middle + solver[0] @ moment), float(np.sqrt(variance))
