"""Comparing peaks, for the tests and the benchmark."""

import numpy as np
from dipy.data import default_sphere
from dipy.reconst.shm import sh_to_sf

# 5,761 directions, so that the grid adds less than a degree to the error of a peak.
SPHERE = default_sphere.subdivide(n=2)


def angles(first, second):
    """In degrees, between axes; 90 where either is absent."""
    lengths = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    cosines = np.abs(np.sum(first * second, axis=-1, dtype=np.float64)) / np.maximum(lengths, 1e-30)
    return np.degrees(np.arccos(cosines.clip(0, 1)))


def score(peaks, truth, where=None):
    """The mean angle from each true fibre to the nearest peak, and the % of voxels with the right count.

    Peaks below a third of their voxel's largest are ignored. By default all voxels with fibres count.
    """
    where = truth.any(axis=(-1, -2)) if where is None else where
    peaks, truth = peaks[where], truth[where]
    amplitudes = np.linalg.norm(peaks, axis=-1)
    kept, present = amplitudes > amplitudes.max(axis=1, keepdims=True) / 3, truth.any(axis=-1)
    nearest = angles(truth[:, :, None], (peaks * kept[..., None])[:, None]).min(axis=2)
    return nearest[present].mean(), 100 * np.mean(kept.sum(axis=1) == present.sum(axis=1))


def main_peaks(coefficients):
    """The highest direction of each (voxel, 45) density in MRtrix's basis, as dipy reads it."""
    values = sh_to_sf(coefficients, SPHERE, sh_order_max=8, basis_type="tournier07", legacy=False)
    return SPHERE.vertices[values.argmax(axis=1)]


def u_turn_error(peaks):
    """The mean angle of the main peaks in FiberCup's tight U-turn from circles around the middle of the U."""
    x, y = np.mgrid[17:22, 16:26] - np.reshape([16.5, 20.3], (2, 1, 1))
    main = peaks[17:22, 16:26, :, 0]
    return angles(main, np.stack([-y, x, 0 * x], axis=-1)[:, :, None])[main.any(axis=-1)].mean()
