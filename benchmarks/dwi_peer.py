"""dipy's constrained spherical deconvolution (CSD), as the peer of `hardi`."""

import time
import warnings

import numpy as np
from dipy.core.gradients import gradient_table
from dipy.direction import peak_directions
from dipy.reconst.csdeconv import ConstrainedSphericalDeconvModel

from reconcore.dwi.scheme import Scheme
from tests.reconcore.dwi.judging import SPHERE


def csd(
    signals: np.ndarray, scheme: Scheme, alpha: float, beta: float, unweighted: float, peaks: bool = True
) -> tuple[np.ndarray, float]:
    """The peaks of (voxel, volume) signals from their outer shell, and the CPU seconds of the fit alone."""
    chosen = ~scheme.weighted
    chosen[scheme.shells()[-1]] = True
    table = gradient_table(1000 * scheme.b[chosen], bvecs=scheme.g[chosen])
    response = (np.array([alpha + beta, alpha, alpha]) / 1000, unweighted)
    found = np.zeros((len(signals), 3, 3))
    with warnings.catch_warnings(action="ignore"):
        started = time.process_time()
        model = ConstrainedSphericalDeconvModel(table, response, sh_order_max=8)
        fit = model.fit(signals[:, chosen].astype(np.float64))
        seconds = time.process_time() - started
        for voxel in range(len(signals) if peaks else 0):
            directions, heights, _ = peak_directions(
                fit[voxel].odf(SPHERE), SPHERE, relative_peak_threshold=0.1, min_separation_angle=20
            )
            found[voxel, : len(heights)] = (directions * heights[:, None])[:3]
    return found, seconds
