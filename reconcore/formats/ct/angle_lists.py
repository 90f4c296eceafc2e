"""Lists of angles in text: one a line, all on one line, or a column of a table."""

import re
from collections import Counter
from collections.abc import Sequence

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
_MOST_COLUMNS = 100


def stated_unit(text: str) -> str:
    """ "deg" or "rad", if the text names one unit of angle and no other."""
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
    return not (_counts_up(first) and np.ptp(second) >= 45 and np.ptp(np.diff(second)) <= 1)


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


def parse_angles(label: str, lines: list[str]) -> tuple[Doubles, str]:
    """The numbers, and the unit that the text states, if any."""
    text = "\n".join(lines)
    bare = [_UNIT_AFTER_NUMBER.sub("", _COMMENT.split(line, 1)[0]).strip() for line in lines]
    if (array := re.fullmatch(r"[^\[\]]*\[([\d\s.,;eE+-]+)\][^\[\]\d]*", " ".join(bare))) is not None:
        bare = [array[1]]  # As Python and MATLAB print them, wrapped over any number of lines.
    if sum(len(line) for line in bare) > 40 * limits.FRAMES * 2 or text.count(",") > 10 * limits.FRAMES:
        raise InputError(f"{label} holds far more than the limit of {limits.FRAMES:,} angles; shorten it.")
    separators = r";\t|" if _commas_are_decimal([line for line in bare if line]) else r";\t|,"
    rows = {}
    for number, line in enumerate(bare):
        if len(re.findall(r"[\s;,|]+", line[: 2**21])) > limits.FRAMES:
            raise InputError(f"{label} holds more than the limit of {limits.FRAMES:,} angles; shorten it.")
        if cells := _cells(line.rstrip(",") if ", " not in line else line.replace(", ", ";"), separators):
            rows[number] = cells
    forms = {number: tuple(as_number(cell) is not None for cell in cells) for number, cells in rows.items()}
    tally = Counter(form for form in forms.values() if any(form))
    if not tally:
        raise InputError(f"{label} holds no numbers; save it with one angle a line.")
    usual = max(tally, key=lambda form: (tally[form], sum(form)))
    body = [number for number, form in forms.items() if form == usual]
    for number, form in forms.items():
        # Text before and after the numbers is a title or a footer.
        if form != usual and (body[0] < number < body[-1] or (all(form) and number > body[0])):
            raise InputError(
                f"Line {number + 1:,} of {label}, {shown(lines[number].strip(), 40)!r}, "
                "is unlike the others; save it with one angle a line."
            )
    if len(body) == 1:
        cells, title = [cell for cell in rows[body[0]] if as_number(cell) is not None], ""
    elif len(usual) > _MOST_COLUMNS:
        raise InputError(f"{label} has {len(usual):,} columns; save it with one angle a line.")
    else:
        above = next((line for line in reversed(lines[: body[0]]) if re.search(r"\w", line)), "")
        heading = _cells(above.lstrip("#/% "), r";\t|,")
        column, title = _angle_column(label, [rows[number] for number in body], heading)
        cells = [rows[number][column] for number in body]
    _check_thousands(label, cells)
    return np.array([as_number(cell) for cell in cells], np.float64), stated_unit(title) or stated_unit(text)
