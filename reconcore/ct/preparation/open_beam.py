"""A stand-in for absent flats, from the air at both ends of each row.

Within a row the beam is taken as a line between its ends, times exp(bulge · (1 − x²)) for x from −1 to 1.
"""

import numpy as np

from reconcore.arrays import Floats
from reconcore.ct.preparation import robust

MOST_BULGE = 1.0


def _usual(signal: Floats) -> Floats:
    return robust.median_along(np.nan_to_num(signal, posinf=0, neginf=0))


def fit_bulge(signal: Floats) -> float:
    """From (view, row, column) counts. The margins are widened until they meet the sample.

    A sample that fills the field darkens the middle, so only a beam that is brighter there is believed.
    """
    logarithm = np.log(np.maximum(_usual(signal), 1e-30), dtype=np.float64)
    profile = robust.median_along(logarithm - logarithm[:, [0, 1, -2, -1]].mean(axis=1, keepdims=True))
    columns, bulge = len(profile), 0.0
    noise = max(robust.noise(profile), 1e-3)
    x = np.linspace(-1, 1, columns)
    design = np.stack([np.ones(columns), x, 1 - x * x], axis=1)
    for margin in range(max(columns // 40, 4), columns // 3, max(columns // 128, 1)):
        air = np.r_[:margin, columns - margin : columns]
        solver = np.linalg.pinv(design[air])
        misfit = profile[air] - design[air] @ (solver @ profile[air])
        if misfit.std() > 1.5 * noise or min(misfit[margin - 1 : margin + 1]) < -3 * noise:
            break
        fitted = float(solver[2] @ profile[air])
        bulge = fitted if 3 * misfit.std() * np.linalg.norm(solver[2]) < fitted < MOST_BULGE else 0.0
    return bulge


def beam_from_air(signal: Floats, bulge: float) -> Floats:
    """The (row, column) open beam, from (view, row, column) counts. A covered end takes the other's level."""
    columns = signal.shape[2]
    margin, x = max(columns // 32, 1), np.linspace(-1, 1, columns)
    shape = np.exp(bulge * (1 - x * x))
    usual = _usual(signal) / shape
    left, right = robust.median_along(usual[:, :margin], 1), robust.median_along(usual[:, -margin:], 1)
    brightest = np.sort(robust.median_of_five(usual), axis=1)[:, -margin]
    brighter = np.where(np.maximum(left, right) > 0.6 * brightest, np.maximum(left, right), brightest)
    left, right = (np.where(side > 0.75 * brighter, side, brighter)[:, None] for side in (left, right))
    return ((left + (right - left) * (x + 1) / 2) * shape).astype(np.float32)
