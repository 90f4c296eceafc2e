"""Telling fluorescence files from others. Every command asks, so this is quick and light to import."""

import os
import re
from collections import deque
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from typing import Literal

from reconcore.formats.folders import content, is_litter
from reconcore.formats.hdf5.tree import Files, Node
from reconcore.formats.reading import Reading
from reconcore.source import Source

# XRF-Maps writes each detector element to .h50, .h51... and their mean to .h5.
HDF5_NAME = re.compile(r"\.(h5\d?|hdf5?|nxs?)$", re.IGNORECASE)
_FOLDERS, _ENTRIES, _FILES = 20, 500, 3


def layout_of(root: Node) -> Literal["maps", "exchange", "xrftomo"] | None:
    names = set(root.names())
    exchange = root.find("exchange")
    inside = set(exchange.names()) if exchange else set()
    if "MAPS" in names and not {"elements", "data"} <= inside:
        return "maps"
    if inside & {"elements", "spectra"} or (exchange and "detector_side" in exchange.item.attrs):
        return "exchange"
    return "xrftomo" if {"data", "elements"} <= names else None


def _first_files(reading: Reading) -> list[Path]:
    if not reading.source.path.is_dir():
        return [reading.source.path]
    folders, found = deque([reading.source.path]), list[Path]()
    for _ in range(_FOLDERS):
        if folders and len(found) < _FILES:
            with os.scandir(folders.popleft()) as entries:
                for entry in islice(entries, _ENTRIES):
                    if is_litter(entry.name):
                        continue
                    if entry.is_dir() and reading.allows(Path(entry.path)):
                        folders.append(Path(entry.path))
                    elif HDF5_NAME.search(entry.name) and len(found) < _FILES:
                        found += [Path(entry.path)] * reading.holds_file(Path(entry.path))
    return found


def is_fluorescence(source: Source) -> bool:
    """What cannot be opened is left to the reader of last resort, which says why."""
    with suppress(Exception), ExitStack() as exits:
        files = Files(reading := Reading(source, exits))
        for path in _first_files(reading):
            with suppress(Exception):
                if path.is_file() and content(path) == "hdf5" and layout_of(files.open(path)):
                    return True
    return False
