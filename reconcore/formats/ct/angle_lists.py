"""Lists of angles in text: one a line, all on one line, or a column of a table."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import numpy as np

from reconcore.arrays import Doubles
from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.messages import shown
from reconcore.formats.text import as_number

_UNIT = re.compile(r"(?<![a-z])(deg(?:ree)?s?|m?rad(?:ian)?s?)(?![a-z])|°", re.I)
_UNIT_AFTER_NUMBER = re.compile(r"(?<=[\d.]) ?(?:°|(?:deg(?:ree)?|rad(?:ian)?)s?\b)", re.I)
_HEADING = re.compile(r"angle|theta|θ|omega|(?<![a-z])(?:rot|deg|rad(?:ian)?s?\b)|°", re.I)
_COMMENT = re.compile(r"#|//|%")
_MOST_CELLS = 5 * limits.FRAMES


def stated_unit(text: str) -> str:
    """The short name of a unit of angle, if the text names one and no other."""
    units = {(match[1] or "deg").lower() for match in _UNIT.finditer(text)}
    units = {unit[:4] if unit.startswith("m") else unit[:3] for unit in units}
    return units.pop() if len(units) == 1 else ""


def _counts_up(values: Sequence[float]) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _commas_are_decimal(lines: list[str]) -> bool:
    """Whether "1,5" is one number or two."""
    body = [line for line in lines if re.fullmatch(r"[\d\s.,;|\"'eE+-]+", line)] or lines[len(lines) // 2 :]
    if any(re.search(r"\d\.\d|\d,\d+,\d", line) for line in body):
        return False
    pairs = [re.fullmatch(r"(\d{1,9}),(0|[1-9]\d{0,8})", line) for line in body]
    if len(pairs) < 2 or not all(pairs):
        return True
    # A frame number and a whole angle, unless the second part is too small or too wild to be one.
    first, second = np.array([pair.groups() for pair in pairs if pair], float).T
    return not ((np.diff(first) == 1).all() and np.ptp(second) >= 45 and np.ptp(np.diff(second)) <= 1)


def _cells(line: str, separators: str) -> list[str]:
    """The line cut at its separators, or else at spaces. A quoted cell stays whole."""
    for pattern in (rf'"[^"]*"|[^{separators}]+', r'"[^"]*"|\S+'):
        cells = [cell for part in re.findall(pattern, line) if (cell := part.strip(" \"'"))]
        if len(cells) > 1:
            break
    return cells


def _angle_column(label: str, rows: list[list[str]], heading: list[str]) -> tuple[int, str]:
    """Which column of a table holds the angles, and its title."""
    numeric = [column for column, cell in enumerate(rows[0]) if as_number(cell) is not None]
    titles = heading if len(heading) == len(rows[0]) else [""] * len(rows[0])
    named = [column for column in numeric if _HEADING.search(titles[column])]
    table = {column: [as_number(row[column]) or 0.0 for row in rows] for column in named or numeric}
    varying = [column for column, values in table.items() if len(set(values)) > 1] or list(table)
    if len(varying) > 1 and _counts_up(table[varying[0]]):
        varying = varying[1:]
    if len(varying) > 1:
        raise InputError(
            f"{label} has several columns that could be the angles; title the right one 'angle'."
        )
    return varying[0], titles[varying[0]]


def _check_thousands(label: str, cells: list[str]) -> None:
    """Refuse "990" beside "1,080", which would be read as 1.08."""
    marked = [cell for cell in cells if re.search(r"[.,]", cell)]
    grouped = all(re.fullmatch(r"-?[1-9]\d?[.,]\d{3}", cell) for cell in marked)
    if marked and grouped and any(re.fullmatch(r"-?[5-9]\d\d", cell) for cell in cells):
        raise InputError(f"{label} has {marked[0]!r}, which may mean thousands; save it without separators.")


def _rows(label: str, lines: list[str]) -> dict[int, list[str]]:
    """The cells of each line that has any, by its index, without comments or units."""
    bare = [_UNIT_AFTER_NUMBER.sub("", _COMMENT.split(line, 1)[0]).strip() for line in lines]
    whole = " ".join(bare)
    if next(islice(re.finditer(r"[\s;,|]+", whole), _MOST_CELLS, None), None):
        raise InputError(f"{label} has more than the limit of {_MOST_CELLS:,} cells; keep only the angles.")
    if (array := re.fullmatch(r"[^\[\]]*\[([\d\s.,;eE+-]+)\][^\[\]\d]*", whole)) is not None:
        bare = [array[1]]  # As Python and MATLAB print them, wrapped over any number of lines.
    separators = r";\t|" if _commas_are_decimal([line for line in bare if line]) else r";\t|,"
    cut = (_cells(line.rstrip(",").replace(", ", ";"), separators) for line in bare)
    return {index: cells for index, cells in enumerate(cut) if cells}


def _body(label: str, lines: list[str], rows: dict[int, list[str]]) -> list[int]:
    """The lines of data, which all have numbers in the same cells. Others are a title or a footer."""
    forms = {index: tuple(as_number(cell) is not None for cell in cells) for index, cells in rows.items()}
    tally = Counter(form for form in forms.values() if any(form))
    if not tally:
        raise InputError(f"{label} holds no numbers; save it with one angle a line.")
    usual, top = max(tally, key=lambda form: (tally[form], sum(form))), min(forms)
    body = [index for index, form in forms.items() if form == usual]
    for index, form in forms.items():
        among_data = index > body[0] and (index < body[-1] or all(form))
        starts_like_data = index > top and len(usual) > 1 and usual[0] and form[0]
        if form != usual and (among_data or starts_like_data):
            raise InputError(
                f"Line {index + 1:,} of {label}, {shown(lines[index].strip(), 40)!r}, "
                "is unlike the others; save it with one angle a line."
            )
    return body


def parse_angles(label: str, lines: list[str]) -> tuple[Doubles, str]:
    """The numbers, and the unit that the text states, if any."""
    rows = _rows(label, lines)
    body = _body(label, lines, rows)
    if len(body) == 1:
        cells, title = [cell for cell in rows[body[0]] if as_number(cell) is not None], ""
    else:
        above = next((line for line in reversed(lines[: body[0]]) if re.search(r"\w", line)), "")
        heading = _cells(above.lstrip("#/% "), r";\t|,")
        column, title = _angle_column(label, [rows[index] for index in body], heading)
        cells = [rows[index][column] for index in body]
    _check_thousands(label, cells)
    unit = stated_unit(title) or stated_unit("\n".join(lines))
    return np.array([as_number(cell) for cell in cells], np.float64), unit
