"""What the names of frames tell: which belong together, in what order, and which are flats or darks."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import PurePosixPath
from typing import Literal

import numpy as np

from reconcore.arrays import Integers
from reconcore.formats import limits
from reconcore.formats.folders import natural

Role = Literal["flat", "dark"]

_NUMBER = re.compile(r"[0-9]{1,18}(?:\.[0-9]{1,18})?")
_ROLES: dict[Role, re.Pattern[str]] = {
    "flat": re.compile(
        r".*(bak|flat|white|openbeam)(field|frame|image)?s?|(bright|ref|background)(field)?s?|ff|bg|ob"
    ),
    "dark": re.compile(r".*(drk|dark)(field|frame|image|current)?s?|df|dc"),
}
_ALS_FIELD = re.compile(r"(bak|drk)_\d+(_\d+)?$", re.I)
_EARLY, _LATE = {"before", "pre", "start", "begin", "initial"}, {"after", "post", "end", "final"}
_FILLERS = {"field", "fields", "frame", "frames", "image", "images", "img", "im", "data"} | _EARLY | _LATE


def _stem(name: str) -> str:
    return re.sub(r"\.tiff?$", "", name, flags=re.I)


def _role_of(word: str) -> Role | None:
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(word)), None)


def _numbers(name: str) -> list[float]:
    return [float(n) if "." in n else int(n) for n in _NUMBER.findall(_stem(PurePosixPath(name).name))]


@dataclass(frozen=True)
class Series:
    """Names that differ only in their numbers, in order. `numbers` is the one that counts the frames.

    `home` is the folder that holds all the input's series, and so says nothing about this one.
    """

    names: list[str]
    numbers: list[float]
    home: str = ""

    @property
    def title(self) -> str:
        return self.names[0]

    @property
    def words(self) -> list[str]:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", _stem(self.title.removeprefix(self.home)))
        return re.findall(r"[^\W\d_]+", spaced.lower())

    @property
    def role(self) -> Role | None:
        """By the last telling word, since a sample's own name comes first."""
        return next(filter(None, map(_role_of, reversed(self.words))), None)

    @property
    def names_a_sample(self) -> bool:
        """Whether its role may be an accident of the sample's name, as in dark_chocolate_0001.tif."""
        return any(_role_of(word) is None and word not in _FILLERS for word in self.words)

    @property
    def is_als_field(self) -> bool:
        return _ALS_FIELD.search(_stem(self.title)) is not None

    def slots(self) -> Integers | None:
        """Each frame's place in an unbroken sequence, if the numbers have gaps."""
        if len(self.numbers) < 3 or not all(isinstance(number, int) for number in self.numbers):
            return None
        offsets = np.array(self.numbers, np.int64) - int(self.numbers[0])
        steps = np.diff(offsets)
        step = int(np.median(steps))
        # Numbers that advance unevenly are times or angles.
        if step < 1 or (steps % step).any() or offsets[-1] // step >= limits.FRAMES:
            return None
        return offsets // step if (steps != step).any() else None

    def positions(self, slots: Integers) -> list[int | None]:
        """For flats or darks, how many of the projections, which are at `slots`, came before each."""
        said, count = set(self.words), len(slots)
        if bool(said & _EARLY) != bool(said & _LATE):
            return [0 if said & _EARLY else count] * len(self.names)
        # ALS puts the number of the projection last, or in 2012 numbered its flats by that alone.
        if (als := _ALS_FIELD.search(_stem(self.title))) is None:
            return [None] * len(self.names)
        at = [int(_numbers(name)[-1]) for name in self.names]
        if not als[2] and max(at) <= len(at):
            return [None] * len(self.names)
        return [count if number >= slots[-1] else int(np.searchsorted(slots, number)) for number in at]


def _split(names: list[str]) -> list[Series]:
    """One series if one of the numbers counts through all the names, and else one for each scan."""
    names = sorted(names, key=lambda name: (_numbers(name), name))
    columns = [list(column) for column in zip(*map(_numbers, names), strict=True)]
    varying = [column for column in columns if len(set(column)) > 1]
    counters = [column for column in varying if column == sorted(set(column))]
    if counters or len(varying) < 2:
        # Of a time and a frame number, the frame number spans less.
        best = min(counters or varying or columns[-1:] or [[0] * len(names)], key=lambda c: c[-1] - c[0])
        return [Series(names, best)]
    scans = defaultdict(list)
    for name, first in zip(names, varying[0], strict=True):
        scans[first].append(name)
    return [series for part in scans.values() for series in _split(part)]


def series_of(names: Sequence[str]) -> list[Series]:
    """Sort frames, named by their paths, into series, without regard to letter case or padding."""
    alike = defaultdict(list)
    for name in names:
        path = PurePosixPath(name)
        alike[path.parent, *_NUMBER.split(_stem(path.name).lower())].append(name)
    found = []
    for group in alike.values():
        whole = Series(sorted(group, key=natural), [])
        # ALS numbers a flat within its batch, and then the batch.
        found += [whole] if whole.is_als_field else _split(group)
    home = posixpath.commonpath([series.title.lstrip("/") for series in found]) if len(found) > 1 else ""
    return sorted((replace(series, home=home) for series in found), key=lambda series: natural(series.title))


def shared_count(scan: Series, fields: Sequence[Series]) -> Integers | None:
    """The projections' places among all the frames, if one counter ran through flats and darks too."""
    numbers = sorted(number for series in (scan, *fields) for number in series.numbers)
    counted = all(len(series.numbers) == len(series.names) for series in fields)
    if not fields or not counted or (np.diff(numbers) != 1).any():
        return None
    return np.searchsorted(numbers, scan.numbers)


def kinship(one: str, other: str) -> int:
    """How many leading words and numbers two paths share."""
    parts = [re.findall(r"[^\W\d_]+|\d+", re.sub(r"(bak|drk)_", "_", name.lower())) for name in (one, other)]
    return sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], zip(*parts, strict=False)))


def belongs(name: str, scan: Series, scans: Sequence[Series]) -> bool:
    """Whether a file is no closer, by its path, to another of the scans than to this one."""
    return kinship(name, scan.title) >= max(kinship(name, other.title) for other in scans)
