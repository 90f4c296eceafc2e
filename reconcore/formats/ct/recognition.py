"""Finding the scan in an input, by content."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from reconcore.errors import InputError
from reconcore.formats.ct import als, exchange, nxtomo
from reconcore.formats.ct.draft import Draft
from reconcore.formats.ct.facts import ScanFacts
from reconcore.formats.ct.frame_names import Series, belongs, series_of
from reconcore.formats.folders import content
from reconcore.formats.hdf5.tree import Files, Node, UnreachableError
from reconcore.formats.messages import damage_reported, listed, shown
from reconcore.formats.reading import Reading

_LAYOUTS = (exchange, als, nxtomo)
_MOST_RIVALS = 100
_TIFF_SUFFIXES = (".tif", ".tiff")


@dataclass(frozen=True)
class _Entry:
    """A scan in a `file` of the input, in the `group` of that name if it is HDF5.

    `read` takes the number of angles that the user gave, which can tell the order of a stack's axes.
    """

    file: str
    group: str
    read: Callable[[int | None], Draft]

    @property
    def names(self) -> list[str]:
        """What the parameter `entry` may call it."""
        return [f"{self.file}/{self.group}".strip("/"), self.file, self.group, self.group.partition("/")[0]]


def _hdf5_entries(root: Node) -> list[_Entry]:
    file = root.files.reading.relative(root.path)
    with damage_reported(root.file_label):
        found = next(((layout, groups) for layout in _LAYOUTS if (groups := layout.entries(root))), None)
        for name in (name for name in root.names() if name.startswith("entry")):
            try:
                root.get(name)
            except UnreachableError as error:
                if found is None:
                    raise
                root.files.reading.warn(f"The entry {shown(name)} cannot be read: {error}")
    if found is None:
        return []
    return [_Entry(file, shown(group.name.strip("/")), partial(found[0].read, group)) for group in found[1]]


def _chosen(reading: Reading, entries: list[_Entry], wanted: str | None) -> _Entry:
    """The entry that the user names. Unasked, the first in a file will do, but files are not chosen among."""
    several_files = len({entry.file for entry in entries}) > 1
    titles = [entry.names[0] if several_files else entry.group or entry.file for entry in entries]
    matching = [entry for entry in entries if wanted is None or wanted.strip("/") in entry.names]
    if not matching:
        raise InputError(
            f"{reading.source.name} has no scan called {shown(wanted)!r}; "
            f"set entry to one of: {listed(titles, 8)}.",
            "entry",
        )
    if len({entry.file for entry in matching}) > 1:
        raise InputError(
            f"{reading.source.name} holds {len(entries):,} scans; set entry to one of: {listed(titles, 8)}.",
            "entry",
        )
    title = titles[entries.index(matching[0])]
    if len(matching) > 1:
        reading.warn(
            f"{matching[0].file} holds {len(matching):,} scans and the first, {title}, was read; "
            f"set entry for another: {listed(titles[entries.index(entry)] for entry in matching[1:])}."
        )
    if len(entries) > 1:
        reading.origins["entry"] = title
    return matching[0]


def _tiff_entries(
    reading: Reading,
    tiffs: dict[str, Path],
    others: dict[str, Path],
    wanted: str | None,
) -> list[_Entry]:
    from reconcore.formats.ct.tiff_scan import TiffFolder

    folder = TiffFolder(reading, tiffs, others)
    named = [series for series in folder.series if wanted in series.names]
    if not (scans := named or (folder.candidates() if wanted else folder.likely())):
        raise InputError(
            f"{reading.source.name} has flats or darks but no projections; add them, or if they are only "
            "named like flats or darks, set entry to the first one.",
            "entry",
        )
    return [
        _Entry(shown(scan.title), shown(scan.title.rpartition("/")[0]), partial(folder.read, scan))
        for scan in scans
    ]


def _companions(reading: Reading, path: Path) -> tuple[dict[str, Path], dict[str, Path]]:
    """A lone TIFF with the flats and darks beside it, and the other files there, unless they name another."""
    near = {file.name: file for file in reading.beside(path)}
    series = series_of([name for name, file in near.items() if _is_tiff_name(file)])
    own = Series([path.name], [])
    scans = [own, *(one for one in series if one.role is None)][:_MOST_RIVALS]
    fields = {
        name: near[name] for one in series if one.role for name in one.names if belongs(name, own, scans)
    }
    others = {
        name: file for name, file in near.items() if not _is_tiff_name(file) and belongs(name, own, scans)
    }
    return fields | {reading.source.name: path}, others


def _is_tiff_name(path: Path) -> bool:
    return path.suffix.lower() in _TIFF_SUFFIXES


def _file_entries(reading: Reading, path: Path) -> list[_Entry]:
    name = reading.source.name
    kind = content(path) if path.is_file() else None
    if kind == "tiff":
        return _tiff_entries(reading, *_companions(reading, path), name)
    if kind is None:
        fault = "is not an HDF5, TIFF, zip or tar file" if path.stat().st_size else "is empty"
        raise InputError(f"{name} {fault}; give the scan as the beamline saved it.")
    root = Files(reading).open(path)
    if not (entries := _hdf5_entries(root)):
        raise InputError(
            f"{name} has no /exchange/data, NXtomo entry or ALS frames "
            f"(it holds {listed(root.names()) or 'nothing'}); give the scan's main file."
        )
    return entries


def _masters(files: Files, entries: list[_Entry]) -> list[_Entry]:
    """A master file comes with the files that it links to, and those are not further scans."""
    reading, warnings = files.reading, list(files.reading.warnings)
    if len({entry.file for entry in entries}) > 1:
        for entry in entries[:_MOST_RIVALS]:
            with suppress(InputError), damage_reported(entry.file):
                entry.read(None)
        reading.warnings, reading.origins = warnings, {}
    return [entry for entry in entries if entry.file not in files.linked] or entries


def _folder_entries(reading: Reading, folder: Path, wanted: str | None) -> list[_Entry]:
    files, entries, faults = Files(reading), [], []
    tiffs: dict[str, Path] = {}
    others: dict[str, Path] = {}
    for path in reading.walk(folder):
        name = path.relative_to(folder).as_posix()
        try:
            with damage_reported(reading.label(path)):
                kind = content(path)
            if kind == "hdf5":
                entries += _hdf5_entries(files.open(path))
            # A damaged frame has to be refused, not passed over.
            elif kind == "tiff" or _is_tiff_name(path):
                tiffs[name] = path
            elif re.search(r"\.(h5|hdf5?|nxs?)$", name, re.I):
                raise InputError(f"{reading.label(path)} is not an HDF5 file; copy or save it again.")
            else:
                others[name] = path
        except InputError as error:
            if _is_tiff_name(path):
                raise
            faults.append(error)
    entries = _masters(files, entries)
    if tiffs and not entries and not (faults and len(tiffs) == 1):
        entries = _tiff_entries(reading, tiffs, others, wanted)
    if not entries:
        raise next(iter(faults), None) or InputError(
            f"{reading.source.name} holds no Data Exchange, NXtomo or ALS file, and no TIFF frames; "
            "give the folder of a scan, and unpack any archive inside it."
        )
    for fault in faults[:5]:
        reading.warn(f"A file was passed over: {fault}")
    return entries


def read_draft(reading: Reading, facts: ScanFacts) -> Draft:
    path = reading.source.path
    entries = _folder_entries(reading, path, facts.entry) if path.is_dir() else _file_entries(reading, path)
    entry = _chosen(reading, entries, facts.entry)
    reading.files.clear()  # Of those that were only searched.
    try:
        return entry.read(len(facts.angles_deg) if facts.angles_deg else None)
    except UnreachableError as error:
        if len(entries) == 1:
            raise
        others = listed(other.group or other.file for other in entries if other is not entry)
        raise InputError(f"{str(error).rstrip('.')}, or set entry to {others}.", "entry") from error
