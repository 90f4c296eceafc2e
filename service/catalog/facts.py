"""Searching by the facts of a scan, whatever its kind calls them."""

import math
import operator
import re
from collections.abc import Iterator, Mapping
from typing import Any

from sqlalchemy import ColumnElement, delete, select

from reconcore.errors import InputError
from service.catalog.catalog import Transaction
from service.catalog.tables import Dataset, Fact

OPERATORS = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
CONDITION = rf"^ *([A-Za-z0-9_.]{{1,64}}) *({'|'.join(OPERATORS)})([^\x00-\x1f\ud800-\udfff]{{1,255}})$"
LONGEST_LIST = 32
# Files often hold single precision, so that 0.65 is read as 0.64999998.
DIGITS = 6


def _number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    if not math.isfinite(number):
        return None
    return number if number.is_integer() else float(f"{number:.{DIGITS}g}")


def _values(facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in facts.items():
        values = value if isinstance(value, list | tuple) else [value]
        for item in values[:LONGEST_LIST]:
            if isinstance(item, str | int | float) and str(item).isprintable():
                yield name, str(item).lower()[:255]


def index(tx: Transaction, dataset: Dataset) -> None:
    """Make the dataset's facts searchable. A list is found by any of its items."""
    tx.execute(delete(Fact).where(Fact.dataset_id == dataset.id))
    for name, text in set(_values(dataset.facts)):
        tx.add(Fact(dataset_id=dataset.id, name=name, text=text, number=_number(text)))


def matching(condition: str, dataset_id: Any) -> ColumnElement[bool]:
    """The filter, on the column `dataset_id`, for a condition such as `NAME>=20` or `NAME=text`."""
    if (match := re.fullmatch(CONDITION, condition)) is None:
        raise InputError(
            f"{condition[:80]!r} is not a condition: give a fact's name, one of {' '.join(OPERATORS)}, "
            "and a value.",
            "fact",
        )
    name, sign, text = match[1], match[2], match[3].strip().lower()
    if (number := _number(text)) is None and sign not in ("=", "!="):
        raise InputError(f"{condition[:80]!r} needs a number after {sign}.", "fact")
    holds = OPERATORS[sign](Fact.text, text) if number is None else OPERATORS[sign](Fact.number, number)
    return select(Fact.name).where(Fact.dataset_id == dataset_id, Fact.name == name, holds).exists()
