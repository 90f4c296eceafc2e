"""The small files that come with TIFF frames: a list of angles, or a beamline's settings."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

import numpy as np

from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.ct.als import Settings
from reconcore.formats.ct.angle_lists import parse_angles, stated_unit
from reconcore.formats.ct.draft import Angles
from reconcore.formats.ct.frame_names import kinship
from reconcore.formats.ct.tomcat import Log
from reconcore.formats.messages import damage_reported, listed, shown
from reconcore.formats.reading import Reading
from reconcore.formats.text import read_lines

_LISTS = {".txt", ".csv", ".tsv", ".dat", ".npy", ""}
_ANGLE_SUFFIXES = {".ang", ".angles", ".tlt", ".rawtlt"}
_ANGLE_NAME = re.compile(r"(?<![a-z])angle|angles|theta", re.I)
_MOST_TRIED = 10


def is_angle_list(name: str) -> bool:
    path = PurePosixPath(name.lower())
    return path.suffix in _ANGLE_SUFFIXES or (path.suffix in _LISTS and bool(_ANGLE_NAME.search(path.stem)))


class Sidecars:
    """`files` maps names within the input to paths. Those closest to the scan's `title` are tried first."""

    def __init__(self, reading: Reading, files: Mapping[str, Path], title: str) -> None:
        self._reading, self._files, self._title = reading, files, title

    def _ending(self, *suffixes: str) -> list[str]:
        names = [name for name in self._files if PurePosixPath(name).suffix.lower() in suffixes]
        return sorted(names, key=lambda name: -kinship(name, self._title))[:_MOST_TRIED]

    def _lines(self, name: str) -> list[str]:
        return read_lines(self._files[name], self._reading.label(self._files[name]))

    def als_settings(self) -> Settings | None:
        if (name := next(iter(self._ending(".sct")), None)) is None:
            return None
        pairs = [re.match(r"\s*-(\w+)[\s=:]*(.*)", line) for line in self._lines(name)]
        texts = {pair[1].lower(): pair[2].strip() for pair in pairs if pair}
        self._reading.note_file(self._files[name])
        return Settings(self._reading, lambda key: texts.get(key.lower(), ""), shown(name))

    def tomcat_log(self) -> Log | None:
        for name in self._ending(".log"):
            if self._files[name].stat().st_size <= limits.TEXT_BYTES and (
                log := Log(self._reading, name, self._lines(name))
            ):
                self._reading.note_file(self._files[name])
                return log
        return None

    def _list(self, name: str) -> Angles:
        path, label = self._files[name], self._reading.label(self._files[name])
        if path.suffix.lower() != ".npy":
            values, unit = parse_angles(label, self._lines(name))
        else:
            with damage_reported(label):
                stored = np.load(path, mmap_mode="r").squeeze()
            if stored.ndim != 1 or stored.size > limits.FRAMES or stored.dtype.kind not in "iuf":
                raise InputError(f"{label} is not a list of up to {limits.FRAMES:,} numbers; save it as one.")
            values, unit = np.array(stored, np.float64), ""
        return Angles(values, shown(name), unit or stated_unit(path.name))

    def angles(self, *counts: int) -> Angles | None:
        """The list that is named as one of angles, or else any list whose length is one of `counts`."""
        named = [name for name in self._files if is_angle_list(name)]
        closest = max((kinship(name, self._title) for name in named), default=0)
        lists = {n: self._list(n) for n in named[:_MOST_TRIED] if kinship(n, self._title) == closest}
        for name in () if named else self._ending(*_LISTS):
            with suppress(InputError):
                if len((found := self._list(name)).values) in counts:
                    lists[name] = found
        fitting = {name: found for name, found in lists.items() if len(found.values) in counts} or lists
        if not fitting:
            return None
        (name, first), *others = fitting.items()
        if not all(np.array_equal(first.values, other.values) for _, other in others):
            raise InputError(
                f"{self._reading.source.name} has several lists of angles ({listed(fitting)}); keep one."
            )
        if not named:
            self._reading.warn(
                f"{shown(name)} has a number for each projection, and was taken as the angles."
            )
        self._reading.note_file(self._files[name])
        return first
