"""The kind and level of the data's noise, judged from their fourth differences."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter, uniform_filter

from reconcore.arrays import Doubles

# Of unit length, so that it leaves white noise at its level, and little of a smooth signal.
STENCIL = np.array([1, -4, 6, -4, 1]) / math.sqrt(70)
SHORTEST_AXIS = 8
MOST_VALUES = 100_000
# The median size of unit Gaussian noise.
MEDIAN = 0.6745
# A step of this many standard deviations of the noise nearby is an edge.
EDGE, NEARBY = 5.0, 21
# The signals, as shares of the largest, at which the two kinds of noise might be equal.
CROSSOVERS = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8)
# What relative noise must gain in log-likelihood over additive noise, and a mixture over either. Neighbouring
# differences share their values, so chance alone gains this much.
MARGIN = 2.0


class Noise(NamedTuple):
    """Independent errors of variance additive² + (relative × signal)²."""

    additive: float = 0.0
    relative: float = 0.0

    def deviation(self, signal: Doubles) -> Doubles:
        return np.hypot(self.additive, self.relative * signal)

    def times(self, factor: float) -> "Noise":
        return Noise(factor * self.additive, factor * self.relative)


def local_mean(data: Doubles) -> Doubles:
    """The signal, smoothed so that weights made from it hardly depend on a value's own noise."""
    return np.abs(uniform_filter(data, (1, 3, 3, 3), mode="nearest"))


def _lines(data: Doubles, axis: int) -> Doubles:
    """Evenly spread lines (line, place) along an axis."""
    lines = np.moveaxis(data, axis, -1).reshape(-1, data.shape[axis])
    return lines[np.linspace(0, len(lines) - 1, min(len(lines), MOST_VALUES // lines.shape[1])).astype(int)]


def _roughness(lines: Doubles) -> tuple[Doubles, Doubles]:
    """The size of each fourth difference that spans no edge, and the signal there."""
    windows = sliding_window_view(lines, len(STENCIL), axis=1)
    sizes, steps = np.abs(windows @ STENCIL), np.diff(lines)
    jumps = sliding_window_view(np.abs(steps - median_filter(steps, (1, 5), mode="mirror")), 4, axis=1)
    plain = jumps.max(axis=-1) <= EDGE * median_filter(sizes, (1, NEARBY), mode="mirror") / MEDIAN
    return sizes[plain], np.abs(windows.mean(axis=-1))[plain]


def _level(sizes: Doubles) -> float:
    """The root mean square, without the outliers."""
    return math.sqrt(np.mean(sizes[sizes <= 4 * np.median(sizes) / MEDIAN] ** 2))


def estimate_noise(data: Doubles) -> Noise:
    """The likeliest noise, along the axis that shows least; none if no axis is long enough to tell."""
    found = [_roughness(_lines(data, axis)) for axis in (1, 2, 3) if data.shape[axis] >= SHORTEST_AXIS]
    found = [(sizes, signal) for sizes, signal in found if sizes.size]
    if not found:
        return Noise()
    sizes, signal = min(found, key=lambda pair: float(np.median(pair[0])))
    peak = float(signal.max())
    if np.median(sizes) <= 1e-12 * peak or not peak:
        return Noise()

    def fitted(kind: Noise) -> tuple[float, Noise]:
        shape = np.maximum(kind.deviation(signal), 1e-9 * peak)
        level = _level(sizes / shape)
        # Student's t with nine degrees of freedom, whose tails forgive an edge that was missed.
        surprise = np.sum(np.log(level * shape) + 5 * np.log1p((sizes / (level * shape)) ** 2 / 8))
        return float(surprise) + MARGIN * (bool(kind.relative) + all(kind)), kind.times(level)

    kinds = [Noise(peak, 0), Noise(0, 1), *(Noise(share * peak, 1) for share in CROSSOVERS)]
    return min(map(fitted, kinds))[1]
