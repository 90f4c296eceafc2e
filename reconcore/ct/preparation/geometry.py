"""What the angles and the axis imply for the slice."""

import numpy as np

from reconcore.arrays import Doubles

# A full turn whose axis is further than this share of the detector from its middle is an offset scan.
OFFSET_SHARE = 1 / 8


def within_one_turn(angles_deg: Doubles) -> Doubles:
    """The angles, moved by whole turns so that sorting them puts like views side by side.

    The circle is cut at its widest gap. Where gaps are alike, angles that need no moving stay as they are.
    """
    turn = np.sort(angles_deg % 360)
    gaps = np.diff(turn, prepend=turn[-1] - 360)
    if 360 - np.ptp(angles_deg) >= gaps.max() / 2:
        return angles_deg
    cut = np.argmax(gaps >= 0.9 * gaps.max())
    return angles_deg - 360 * np.floor((angles_deg - (turn[cut] - gaps[cut] / 2)) / 360)


def span_deg(angles_deg: Doubles) -> float:
    """The circle less its widest gap."""
    turn = np.sort(angles_deg % 360)
    return float(360 - np.diff(turn, prepend=turn[-1] - 360).max())


def is_full_turn(angles_deg: Doubles) -> bool:
    """Whether most directions are also seen from the opposite side."""
    return len(angles_deg) > 3 and span_deg(angles_deg) > 260


def is_offset(angles_deg: Doubles, columns: int, center: float, stated: bool | None = None) -> bool:
    """Whether the slice should reach as far as the detector's far edge. `stated` is the file's word."""
    shift = abs(center - (columns - 1) / 2)
    return is_full_turn(angles_deg) and shift > (1 if stated else OFFSET_SHARE * columns)


def slice_width(columns: int, center: float, offset: bool) -> int:
    return columns + 2 * round(abs(center - (columns - 1) / 2)) if offset else columns
