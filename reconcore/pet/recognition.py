"""Whether an input holds PET data, and in which files. Quick, since every command asks."""

import os
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import h5py

from reconcore.formats.folders import Reach, content, is_litter
from reconcore.formats.interfile.header import is_header
from reconcore.source import Source

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".nxs")
# So much of a folder is looked at. A PET scan has few files, and a CT scan may have 100,000.
_ENTRIES, _HDF5_FILES = 2000, 4


def is_plain(path: Path) -> bool:
    """Whether a file is HDF5 with /pet. The link is not followed."""
    with suppress(Exception):
        if content(path) == "hdf5":
            with h5py.File(path, "r", locking=False) as file:
                return bool(file.id.links.exists(b"pet"))
    return False


def _names(top: Path) -> Iterator[str]:
    folders = deque([str(top)])
    while folders:
        with os.scandir(folders.popleft()) as entries:
            for entry in entries:
                if not is_litter(entry.name):
                    if entry.is_dir(follow_symlinks=False):
                        folders.append(entry.path)
                    yield entry.path


def is_pet(source: Source) -> bool:
    with suppress(Exception):
        reach = Reach(source)
        if source.path.is_file():
            return source.name.lower().endswith(".hs") or is_header(source.path) or is_plain(source.path)
        names = list(islice(_names(source.path), _ENTRIES))
        if any(name.lower().endswith(".hs") for name in names):
            return True
        files = [Path(name) for name in names if name.lower().endswith(HDF5_SUFFIXES)][:_HDF5_FILES]
        return any(reach.holds_file(path) and is_plain(path) for path in files)
    return False
