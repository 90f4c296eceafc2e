"""Small estimators that shrug off outliers. numpy's own medians are slow on short windows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_SAMPLES = 20_000


def quantiles(values: NDArray[Any], *shares: float) -> list[float]:
    """Quantiles of an even sample of the finite values; NaN if there are none."""
    flat = values.ravel()
    step = max(flat.size // MOST_SAMPLES, 1)
    # A step that shares a factor with the width would visit only some of the columns.
    while values.ndim > 1 and np.gcd(step, values.shape[-1]) > 1:
        step += 1
    sample = flat[::step]
    sample = np.sort(sample[np.isfinite(sample)])
    return [float(sample[round(share * (sample.size - 1))]) if sample.size else np.nan for share in shares]


def median(values: NDArray[Any]) -> float:
    return quantiles(values, 0.5)[0]


def median_along(values: NDArray[Any], axis: int = 0) -> NDArray[Any]:
    ordered, count = np.sort(values, axis), values.shape[axis]
    return (ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2


def spread(values: NDArray[Any]) -> float:
    """The standard deviation, from the median absolute deviation."""
    return 1.4826 * median(np.abs(values - median(values)))


def noise(values: NDArray[Any]) -> float:
    """The standard deviation of white noise on smooth values, from second differences along the last axis."""
    return spread(np.diff(values, 2)) / 6**0.5 if values.shape[-1] > 2 else 0.0


def median_of_five(values: NDArray[Any], step: int = 1) -> NDArray[Any]:
    """A running median along the last axis, of values that lie `step` apart."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(2 * step, 2 * step)], mode="reflect")
    pairs = padded[..., :-step], padded[..., step:]
    low, high, far = np.fmin(*pairs), np.fmax(*pairs), 3 * step
    # The middle two of the four neighbours bound the median.
    one, other = np.fmax(low[..., :-far], low[..., far:]), np.fmin(high[..., :-far], high[..., far:])
    return np.fmin(np.fmax(values, np.fmin(one, other)), np.fmax(one, other))


def running_mean(values: NDArray[Any], reach: int) -> NDArray[Any]:
    """The mean within `reach` along the last axis, which is continued at each end by a point reflection."""
    widths = [(0, 0)] * (values.ndim - 1) + [(reach + 1, reach)]
    sums = np.cumsum(np.pad(values, widths, mode="reflect", reflect_type="odd"), axis=-1, dtype=np.float64)
    return ((sums[..., 2 * reach + 1 :] - sums[..., : -2 * reach - 1]) / (2 * reach + 1)).astype(values.dtype)


def binned(values: NDArray[Any], most: int) -> NDArray[Any]:
    """Means over up to `most` near-equal stretches of the last axis."""
    count = values.shape[-1]
    edges = np.arange(min(most, count) + 1) * count // min(most, count)
    return np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges).astype(np.float32)


def vertex(three: NDArray[Any]) -> float:
    """Where the parabola through three evenly spaced values is lowest, in steps from the middle one."""
    before, here, after = three
    bend = before - 2 * here + after
    return float(np.clip((before - after) / (2 * bend), -1, 1)) if bend > 0 else 0.0
