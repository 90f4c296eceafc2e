"""Whether an input holds PET data, and in which files. Quick, since every command asks."""

from contextlib import suppress
from pathlib import Path

import h5py

from reconcore.formats.folders import Reach, content, first_names
from reconcore.formats.interfile.header import is_header
from reconcore.source import Source


def is_plain(path: Path) -> bool:
    """Whether a file is HDF5 with /pet. The link is not followed."""
    with suppress(Exception):
        if content(path) == "hdf5":
            with h5py.File(path, "r", locking=False) as file:
                return bool(file.id.links.exists(b"pet"))
    return False


def is_pet(source: Source) -> bool:
    with suppress(Exception):
        if source.path.is_file():
            return source.name.lower().endswith(".hs") or is_header(source.path) or is_plain(source.path)
        if any(name.lower().endswith(".hs") for name in first_names(source.path)):
            return True
        return any(map(is_plain, Reach(source).first_hdf5_files()))
    return False
