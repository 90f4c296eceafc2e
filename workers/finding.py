"""Telling which files and folders are scans, and whether their writers have finished."""

import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path

from reconcore.formats.folders import is_litter
from service.catalog.folders import entries

# A file of the first sort is a scan. Files of the second make one together.
WHOLE = (".h5", ".hdf5", ".hdf", ".nxs", ".nx", ".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
PIECES = (".tif", ".tiff", ".nii", ".nii.gz", ".hs")
# The names of the folders into which some beamlines divide one scan.
SECTION = re.compile(
    r"tomo|tiff?|proj(ection)?s?|(flat|dark|white|bright)s?[_-]?(fields?|before|after|\d*)", re.I
)
DEEPEST = 100
HDF5 = b"\x89HDF\r\n\x1a\n"


def _is_section(folder: Path) -> bool:
    named = SECTION.fullmatch(folder.name)
    return bool(named) and any(entry.name.lower().endswith(PIECES) for entry in entries(folder))


def scans(
    folder: Path, ignored: Sequence[str], holds_many: Callable[[Path], bool], resting: Callable[[Path], bool]
) -> Iterator[Path]:
    """The scans under a folder. One that `holds_many` is not a scan itself; one `resting` is skipped."""
    files, subfolders = [], []
    for entry in entries(folder):
        if is_litter(entry.name) or any(fnmatch(entry.name, pattern) for pattern in ignored):
            continue
        if entry.is_dir(follow_symlinks=False):
            subfolders.append(entry.name)
        elif entry.is_file(follow_symlinks=False):
            files.append(entry.name)
    whole = sorted(name for name in files if name.lower().endswith(WHOLE))
    pieces = any(name.lower().endswith(PIECES) for name in files)
    if not (whole or holds_many(folder)) and (
        pieces or any(_is_section(folder / name) for name in subfolders)
    ):
        yield folder
        return
    yield from (folder / name for name in whole)
    for name in sorted(subfolders):
        if len(folder.parts) < DEEPEST and not resting(folder / name):
            yield from scans(folder / name, ignored, holds_many, resting)


def hdf5_is_unfinished(head: bytes, size: int) -> bool:
    """Whether the superblock in `head` says that the file is open for writing, or should be longer.

    It is read by hand, because the HDF5 library can crash on a half-written file, and locks it.
    """
    if not head.startswith(HDF5):
        return not any(head) or HDF5.startswith(head)
    if len(head) < 48:
        return True
    version = head[8]
    width, addresses = (head[13], 24 + 4 * version) if version < 2 else (head[9], 12)
    end = int.from_bytes(head[addresses + 2 * width : addresses + 3 * width], "little")
    return size < end or (version >= 3 and bool(head[11] & 0b101))


def is_unfinished(path: Path) -> bool:
    """Whether a file's own structure shows that more is to come."""
    suffix = path.suffix.lower()
    if path.is_dir() or suffix not in WHOLE:
        return False
    if suffix == ".zip":
        return not zipfile.is_zipfile(path)
    with path.open("rb") as file:
        return hdf5_is_unfinished(file.read(128), path.stat().st_size)
