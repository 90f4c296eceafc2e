"""What the angles and the axis imply for the slice."""

import numpy as np

from reconcore.arrays import Doubles, Integers

# A full turn whose axis is further than this share of the detector from its middle is an offset scan.
OFFSET_SHARE = 1 / 8


def from_widest_gap(angles_deg: Doubles) -> tuple[Integers, Doubles]:
    """The order of the views round the circle, from the one after the widest gap, and their rising angles."""
    order = np.argsort(angles_deg % 360, kind="stable")
    turn = angles_deg[order] % 360
    first = (np.diff(turn, append=turn[0] + 360).argmax() + 1) % len(turn)
    return np.roll(order, -first), np.concatenate([turn[first:], turn[:first] + 360])


def is_full_turn(angles_deg: Doubles) -> bool:
    """Whether most directions are also seen from the opposite side."""
    turned = from_widest_gap(angles_deg)[1]
    return bool(len(turned) > 3 and turned[-1] - turned[0] > 260)


def is_offset(angles_deg: Doubles, columns: int, center: float, stated: bool | None = None) -> bool:
    """Whether the slice should reach as far as the detector's far edge. `stated` is the file's word."""
    shift = abs(center - (columns - 1) / 2)
    return is_full_turn(angles_deg) and shift > (1 if stated else OFFSET_SHARE * columns)


def slice_width(columns: int, center: float, offset: bool) -> int:
    return columns + 2 * round(abs(center - (columns - 1) / 2)) if offset else columns
