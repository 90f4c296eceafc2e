"""The noise level, from the part of the signal that no tissue could have made."""

import numpy as np

from reconcore.arrays import Floats
from reconcore.dwi.scheme import Scheme
from reconcore.dwi.sphere import hemisphere

# Diffusivities (α, β) in µm²/ms, from restricted fibres to free water.
_TISSUES = ((0.1, 1.0), (0.2, 1.8), (0.4, 1.2), (0.7, 0.6), (1.3, 0.5), (0.0, 0.0), (0.8, 0.0), (3.0, 0.0))
_SIGNAL_SHARE = 0.7
_SAMPLE = 5000


def estimate_noise(signals: Floats, scheme: Scheme) -> float:
    """The standard deviation of (voxel, volume) signals past the leading singular vectors of kernels."""
    along = (scheme.g @ hemisphere(60).T) ** 2
    kernels = np.hstack([np.exp(-scheme.b[:, None] * (alpha + beta * along)) for alpha, beta in _TISSUES])
    quiet = np.linalg.eigh(kernels @ kernels.T)[1][:, : round((1 - _SIGNAL_SHARE) * len(scheme.b))]
    power = np.mean((signals[:: len(signals) // _SAMPLE + 1] @ quiet) ** 2, axis=1)
    # Wilson and Hilferty's median of χ²/n.
    return float(np.sqrt(np.median(power) / (1 - 2 / (9 * quiet.shape[1])) ** 3))
