"""The signal of a single fibre, exp(−bα − bβ(g·u)²), estimated from the most fibre-like voxels."""

from dataclasses import dataclass

import numpy as np

from reconcore.arrays import Doubles, Floats, Integers
from reconcore.dwi.scheme import Scheme
from reconcore.dwi.tensors import Tensors

LEAST_ALPHA, LEAST_BETA = 0.05, 0.1
_SHARE, _FEWEST, _MOST = 0.05, 20, 300


@dataclass(frozen=True)
class Response:
    """α and β for each volume, in µm²/ms. Real tissue is not Gaussian, so they differ between shells."""

    alpha: Doubles
    beta: Doubles

    @classmethod
    def everywhere(cls, alpha: float, beta: float, scheme: Scheme) -> "Response":
        return cls(np.full(len(scheme.b), alpha), np.full(len(scheme.b), beta))

    def kernels(self, scheme: Scheme, directions: Doubles) -> Doubles:
        """(direction, volume)."""
        return np.exp(-scheme.b * (self.alpha + self.beta * (directions @ scheme.g.T) ** 2))

    def mean(self, scheme: Scheme) -> tuple[float, float]:
        return float(self.alpha[scheme.weighted].mean()), float(self.beta[scheme.weighted].mean())


def single_fibres(tensors: Tensors, unweighted: Floats, noise: float) -> Integers:
    """The voxels with the most linear tensors, but for dark ones, where noise passes for anisotropy."""
    bright = np.flatnonzero(unweighted >= min(0.5 * float(np.median(unweighted)), 20 * noise))
    count = int(np.clip(_SHARE * len(bright), _FEWEST, _MOST))
    return bright[np.argsort(-tensors.linearity[bright], kind="stable")[:count]]


def _fit_shell(signals: Doubles, unweighted: Doubles, b: Doubles, along: Doubles) -> Doubles:
    """(α, β) by Gauss-Newton steps on the signals themselves, since noise biases their logarithms."""
    rates = np.stack([np.broadcast_to(b, along.shape), b * along], axis=-1).reshape(-1, 2)
    scale, measured = np.repeat(unweighted, len(b)), signals.ravel()
    fitted = np.maximum(measured, 0.01 * scale)
    found = np.linalg.lstsq(rates * fitted[:, None], np.log(scale / fitted) * fitted)[0]
    for _ in range(8):
        found = found.clip(0, 10)
        fitted = scale * np.exp(-rates @ found)
        found += np.linalg.lstsq(rates * fitted[:, None], fitted - measured)[0].clip(-0.5, 0.5)
    return found.clip(0.01, 10)


def fit_response(signals: Floats, axes: Doubles, scheme: Scheme) -> Response:
    """From the (voxel, volume) signals of single fibres, and their directions."""
    values = signals.astype(np.float64)
    unweighted = np.maximum(values[:, ~scheme.weighted].mean(axis=1), 1e-6)
    found = np.zeros((len(scheme.b), 2))
    for shell in scheme.pooled_shells():
        found[shell] = _fit_shell(
            values[:, shell], unweighted, scheme.b[shell], (axes @ scheme.g[shell].T) ** 2
        )
    return Response(*found.T.copy())
