"""Gradient tables as text: FSL's `bval` and `bvec`, and MRtrix's rows of `x y z b`."""

import re
from collections.abc import Iterable

import numpy as np

from reconcore.arrays import Doubles
from reconcore.errors import InputError
from reconcore.formats.messages import counted, shown
from reconcore.formats.text import as_number

_QUOTED = re.compile(r"\"([^\"]*)\"|'([^']*)'")
_GROUPED = re.compile(r"[1-9]\d?,\d{3}")
_ABSENT = ("na", "n/a", "#n/a", "null", "none")


def _number(cell: str) -> float | None:
    return np.nan if cell.lower() in _ABSENT else as_number(cell)


def _cells(line: str) -> list[str]:
    """A comma separates cells, unless quotes, spaces or semicolons do and it lies within a number."""
    line = re.sub(r"(?i)#(?!n/a).*|[\[\]{}]", " ", line)
    guarded = _QUOTED.sub(lambda match: (match[1] or match[2] or "").replace(",", "\0"), line)
    cells = [cell for cell in re.split(r"[\s;|]+", guarded) if cell.strip(",")]
    if any(_number(cell.rstrip(",")) is None for cell in cells):
        cells = re.split(r"[\s;|,]+", guarded)
    return [cell.rstrip(",").replace("\0", ",") for cell in cells if cell]


def _rows(lines: Iterable[str], label: str) -> list[list[float]]:
    """The rows of numbers. Titles above them and blank lines are passed over."""
    rows: list[list[float]] = []
    with_commas: list[str] = []
    for number, line in enumerate(lines, 1):
        cells = _cells(line)
        values = [_number(cell) for cell in cells]
        if None not in values:
            rows += [[value for value in values if value is not None]] if values else []
            with_commas += [cell for cell in cells if "," in cell]
        elif rows or values.count(None) < len(values) / 4:
            raise InputError(
                f"{label} has {shown(cells[values.index(None)], 30)!r} on line {number}, "
                "where a number should be; correct it."
            )
    if not rows:
        raise InputError(f"{label} holds no numbers; export the gradient table again.")
    if with_commas and all(map(_GROUPED.fullmatch, with_commas)):
        raise InputError(
            f"{label} has {with_commas[0]!r}, whose comma may mark thousands or decimals; write it without."
        )
    return rows


def _wrong_length(label: str, found: int, noun: str, volumes: int) -> InputError:
    return InputError(
        f"{label} has {counted(found, noun)} but the image has {counted(volumes, 'volume')}; "
        "give the table that belongs to this image."
    )


def read_b_values(lines: Iterable[str], label: str, volumes: int) -> Doubles:
    """One number for each volume, in a row, a column or wrapped over lines."""
    values = np.concatenate(_rows(lines, label))
    if len(values) != volumes:
        raise _wrong_length(label, len(values), "b-value", volumes)
    return values


def read_table(lines: Iterable[str], label: str, volumes: int, width: int) -> Doubles:
    """A (volume, width) table, written either way round. A lone number above it is a count of its rows."""
    rows = _rows(lines, label)
    if len(rows) > 1 and len(rows[0]) == 1 < len(rows[1]):
        rows = rows[1:]
    if len(lengths := sorted({len(row) for row in rows})) > 1:
        raise InputError(f"{label} has rows of {lengths[0]} and of {lengths[-1]} numbers; make them equal.")
    table = np.array(rows)
    if width not in table.shape:
        raise InputError(
            f"{label} has {counted(len(rows), 'row')} of {counted(lengths[0], 'number')}; "
            f"give {'x, y and z' if width == 3 else 'x, y, z and b'} for each volume."
        )
    table = table if table.shape[1] == width else table.T
    if len(table) != volumes:
        raise _wrong_length(label, len(table), "direction", volumes)
    return table


def image_axes(affine: Doubles) -> Doubles:
    """The orthogonal matrix that turns directions in voxel axes into scanner axes."""
    left, _, right = np.linalg.svd(affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0))
    return left @ right


def fsl_axes(affine: Doubles) -> Doubles:
    """The same for FSL's directions, whose first axis is reversed in a right-handed image."""
    axes = image_axes(affine)
    return axes * [-1, 1, 1] if np.linalg.det(axes) > 0 else axes
