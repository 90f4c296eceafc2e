"""The files of an input: which there are, what each holds, and which may be reached."""

import os
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Literal

from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.messages import damage_reported, shown
from reconcore.source import Source

_LITTER = {"__macosx", "thumbs.db", "ehthumbs.db", "desktop.ini", "@eadir", "$recycle.bin"}
# XRF-Maps writes each detector element to .h50, .h51... and their mean to .h5.
HDF5_NAME = re.compile(r"\.(h5\d?|hdf5?|nxs?)$", re.IGNORECASE)
_GLANCED_ENTRIES, _GLANCED_HDF5 = 1000, 4
_HDF5 = b"\x89HDF\r\n\x1a\n"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_litter(name: str) -> bool:
    """Whether a file is hidden, or is one that desktops leave behind."""
    return name.startswith(".") or name.lower() in _LITTER


def natural(name: object) -> list[tuple[str, int]]:
    """A sort key that ignores case and puts 2 before 10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,30})", str(name).lower())]


def content(path: Path) -> Literal["hdf5", "tiff"] | None:
    """The kind of a file by its signature, which HDF5 may put after a user block of 512 × 2ⁿ bytes."""
    with path.open("rb", buffering=0) as file:
        head, offset = file.read(8), 512
        if head[:4] in _TIFF:
            return "tiff"
        while head and head != _HDF5:
            file.seek(offset)
            head, offset = file.read(8), offset * 2
    return "hdf5" if head else None


def _entries(top: Path) -> Iterator[str]:
    folders = deque([os.fspath(top)])
    while folders:
        with suppress(OSError), os.scandir(folders.popleft()) as entries:
            for entry in entries:
                if not is_litter(entry.name):
                    if entry.is_dir(follow_symlinks=False):
                        folders.append(entry.path)
                    yield entry.path


def first_names(folder: Path) -> list[str]:
    """The paths of a folder's shallowest entries: enough to tell its kind, where a scan may have 100,000."""
    return list(islice(_entries(folder), _GLANCED_ENTRIES))


class Reach:
    """The files that an input may read: itself, and whatever lies under its roots."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.top = Path(os.path.realpath(source.path))
        self._base = source.path if source.path.is_dir() else source.path.parent
        roots = source.roots
        self._roots = None if roots is None else [self.top, *roots]
        # An upload is its own limit. A registered path may since have become a link that leaves the roots.
        if roots and not any(self.top.is_relative_to(root) for root in roots):
            raise InputError(f"{source.name} lies outside the folders that this service may read.")

    def allows(self, path: Path) -> bool:
        if self._roots is None:
            return True
        real = Path(os.path.realpath(path))
        return any(real.is_relative_to(root) for root in self._roots)

    def holds_file(self, path: Path) -> bool:
        """Whether a regular file that may be read lies there. No name, however odd, raises an error."""
        return self.allows(path) and os.path.isfile(path)  # noqa: PTH113

    def relative(self, path: Path) -> str:
        """A file's name within the input."""
        if path in (self.source.path, self.top):
            return shown(self.source.name)
        return shown(path.relative_to(self._base) if path.is_relative_to(self._base) else path.name)

    def label(self, path: Path) -> str:
        """What messages call a file."""
        inside = self._base == self.source.path != path
        return f"{self.relative(path)} in {self.source.name}" if inside else self.relative(path)

    def walk(self, folder: Path) -> Iterator[Path]:
        """The regular files under a folder, without litter, the shallowest first."""
        queue, seen, count = deque([folder]), {os.path.realpath(folder)}, 0
        while queue:
            names = []
            with damage_reported(self.label(queue[0])), os.scandir(queue.popleft()) as entries:
                for entry in entries:
                    if (count := count + 1) > limits.ENTRIES:
                        raise InputError(
                            f"{self.source.name} holds more than the limit of {limits.ENTRIES:,} files; "
                            "give the folder of one scan."
                        )
                    if not is_litter(entry.name):
                        names.append(entry)
            for entry in sorted(names, key=lambda entry: (natural(entry.name), entry.name)):
                path = Path(entry.path)
                if entry.is_symlink():
                    self._check_link(path)
                if path.is_file():
                    yield path
                elif path.is_dir() and (real := os.path.realpath(path)) not in seen:
                    seen.add(real)
                    queue.append(path)

    def first_hdf5_files(self) -> list[Path]:
        """A few of the input's HDF5 files, to tell its kind."""
        paths = [self.source.path]
        if self.source.path.is_dir():
            paths = sorted(map(Path, filter(HDF5_NAME.search, first_names(self.source.path))))
        found = (path for path in paths if self.holds_file(path) and os.access(path, os.R_OK))
        return list(islice((path for path in found if content(path) == "hdf5"), _GLANCED_HDF5))

    def beside(self, path: Path) -> Iterator[Path]:
        """The other files in the folder of a lone file, as far as they may be read."""
        if self.allows(path.parent) and os.access(path.parent, os.R_OK):
            for other in sorted(islice(path.parent.iterdir(), limits.ENTRIES)):
                if other != path and not is_litter(other.name) and self.holds_file(other):
                    yield other

    def _check_link(self, path: Path) -> None:
        if not self.allows(path):
            raise InputError(
                f"{self.label(path)} is a link that leads outside the input; put the file itself there."
            )
        if path.suffix.lower() in (".tif", ".tiff") and not path.exists():
            raise InputError(f"{self.label(path)} is a link to a missing file; restore that file.")
