"""Finding readings that are not measurements. Signals are (row, angle, column), with NaN where masked."""

import numpy as np

from reconcore.arrays import Flags, Floats


def filled(values: Floats) -> Floats:
    """With NaN interpolated along the scan; lines that have nothing else become 0."""
    result = values.reshape(-1, values.shape[-1]).copy()
    gaps = np.isnan(result)
    for line in np.flatnonzero(gaps.any(axis=1)):
        known = np.flatnonzero(~gaps[line])
        result[line] = np.interp(np.arange(values.shape[-1]), known, result[line, known]) if known.size else 0
    return result.reshape(values.shape)


def typical_peak(values: Floats) -> float:
    """The median over the angles of each one's largest value."""
    peaks = np.nan_to_num(values).max(axis=(0, 2))
    return float(np.median(peaks[peaks > 0])) if (peaks > 0).any() else 0.0


def fillers(values: Floats, transmission: bool) -> Flags:
    """Values far out of range, or one value repeated where no measurement would be."""
    # The ends of integer ranges are set aside first, since they may be the largest value of most angles.
    ordinary = np.where(np.isin(values, [2**16 - 1, 2**31 - 1, 2**32 - 1]) | (values > 1e29), np.nan, values)
    peak = typical_peak(ordinary)
    found = values > np.where(np.isnan(ordinary), 2, 3 if transmission else 100) * peak
    found |= values <= 0 if transmission else values < -peak
    suspects = values < (1e-3 * peak if transmission else 0)
    levels, counts = np.unique(values[suspects], return_counts=True)
    return found | np.isin(values, levels[(counts >= 3) & (2 * counts > counts.sum())])


def odd_columns(values: Floats, transmission: bool) -> Flags:
    """Columns, alone or in pairs, that stand out from both neighbours at three angles in four."""
    lines = filled(values).mean(axis=0)
    padded, found = np.pad(lines, ((0, 0), (2, 2)), "reflect"), np.zeros(lines.shape[1], bool)
    margin = 0.03 * np.abs(lines).mean()
    for width, factor in ((1, 3.0), (2, 5.0)):
        count = lines.shape[1] - width + 1
        left, right = padded[:, 1 : 1 + count].copy(), padded[:, 2 + width : 2 + width + count].copy()
        left[:, 0], right[:, -1] = right[:, 0], left[:, -1]
        first, last = lines[:, :count], lines[:, width - 1 :]
        odd = np.minimum(first, last) > (1.3 if transmission else factor) * np.maximum(left, right) + margin
        if transmission:
            odd |= factor * np.maximum(first, last) < np.minimum(left, right) - margin
        for offset in range(width):
            found[offset : offset + count] |= odd.mean(axis=0) >= 0.75
    return found
