"""A slow ion chamber: a one-pole filter along the scan, whose mean delay is `lag` columns.

yᵤ = a·yᵤ₋₁ + (1 − a)·xᵤ with a = lag/(1 + lag), settled on the first column. A negative lag runs backwards.
"""

import numpy as np

from reconcore.arrays import Doubles


def _pole(lag: float) -> float:
    return abs(lag) / (1 + abs(lag))


def _along(values: Doubles, sense: float) -> Doubles:
    return values[..., ::-1] if sense < 0 else values


def _accumulate(values: Doubles, pole: float) -> None:
    """yᵤ = xᵤ + pole·yᵤ₋₁ in place, in log₂(columns) passes."""
    reach = 1
    while reach < values.shape[-1] and pole > 1e-12:
        values[..., reach:] += pole * values[..., :-reach]
        reach, pole = 2 * reach, pole * pole


def delayed(values: Doubles, lag: float) -> Doubles:
    result = values.copy()
    _along(result, lag)[..., 1:] *= 1 - _pole(lag)
    _accumulate(_along(result, lag), _pole(lag))
    return result


def delayed_transposed(values: Doubles, lag: float) -> Doubles:
    result = values.copy()
    _accumulate(_along(result, -lag), _pole(lag))
    _along(result, lag)[..., 1:] *= 1 - _pole(lag)
    return result


def restored(values: Doubles, lag: float) -> Doubles:
    """The inverse of `delayed`, which amplifies noise."""
    result = values.copy()
    _along(result, lag)[..., 1:] += abs(lag) * np.diff(_along(values, lag))
    return result


def noise_gain(lag: float) -> float:
    """The sum of the filter's squared taps."""
    return 1 / (1 + 2 * abs(lag))
