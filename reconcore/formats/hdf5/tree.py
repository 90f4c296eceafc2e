"""Walking an HDF5 file and the files that it links to, without leaving what the input may reach."""

import itertools
import os
import posixpath
import resource
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.folders import natural
from reconcore.formats.messages import damage_reported, shown
from reconcore.formats.reading import Reading

_MOST_HOPS = 32
_FEW_FILES = 100


class UnreachableError(InputError):
    """A link leads to something that is missing, or that the input may not read."""


def as_text(value: Any) -> str:
    """A string, however it was stored: as bytes, padded, or as the first item of an array."""
    if isinstance(value, np.ndarray):
        value = value.flat[0] if value.size else ""
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            value = value.decode("latin-1")
    if value is None or isinstance(value, h5py.Empty):
        return ""
    # h5py gives Latin-1 bytes, such as the micro and degree signs, as lone surrogates.
    letters = (chr(ord(c) - 0xDC00) if "\udc80" <= c <= "\udcff" else c for c in str(value)[:4096])
    return "".join(letters).partition("\0")[0].strip()


def _allow_open_files(count: int) -> None:
    """The usual allowance of a process is too small for a scan with a file for each frame."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))


class Files:
    """The HDF5 files of one input, each opened once. `linked` names those that another one has led to."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self._open: dict[str, Node] = {}
        self.linked: set[str] = set()

    def open(self, path: Path) -> "Node":
        real = os.path.realpath(path)
        if real not in self._open:
            if len(self._open) >= limits.LINKED_FILES:
                raise InputError(
                    f"{self.reading.source.name} has more than the limit of {limits.LINKED_FILES:,} "
                    "HDF5 files; give one scan, saved in fewer files."
                )
            if len(self._open) == _FEW_FILES:
                _allow_open_files(2 * limits.LINKED_FILES)
            with damage_reported(self.reading.label(path)):
                # With a chunk cache, reading one row of an uncompressed chunk would load all of it.
                file = self.reading.exits.enter_context(h5py.File(path, "r", locking=False, rdcc_nbytes=0))
                self._open[real] = Node(self, path, file["/"], "/")
        return self._open[real]

    def locate(self, holder: "Node", name: str) -> Path:
        """The file that `holder` calls `name`: where it says, or as far down that path beside `holder`."""
        reading, written = self.reading, Path(name.replace("\\", "/"))
        tails = [Path(*written.parts[start:]) for start in range(len(written.parts))][-_MOST_HOPS:]
        folders = dict.fromkeys([holder.path.parent, Path(os.path.realpath(holder.path)).parent])
        for tail, folder in itertools.product(tails, folders):
            if reading.holds_file(path := folder / tail):
                if tail != written:
                    reading.warn(
                        f"{shown(name)} is not to be had, so {reading.label(path)} was read in its place."
                    )
                if path != holder.path:
                    self.linked.add(reading.relative(path))
                return path
        if holder.path == reading.source.path and written.name == reading.source.name:
            return holder.path  # An upload that names itself, and is stored under another name.
        if reading.allows(holder.path.parent / written):
            fault = "which is missing; put that file beside it"
        elif reading.source.roots:
            fault = "which is outside the folders that this service may read; put that file beside it"
        else:
            fault = "which is missing from the upload or outside it; send both files in one zip or tar"
        raise UnreachableError(f"{holder.file_label} keeps data in {shown(name)}, {fault}.")


@dataclass(frozen=True)
class Node:
    """A group or dataset `item` of the file at `path`. `name` is the path by which it was reached."""

    files: Files
    path: Path
    item: Any
    name: str

    @property
    def is_group(self) -> bool:
        return isinstance(self.item, h5py.Group)

    @property
    def is_dataset(self) -> bool:
        return isinstance(self.item, h5py.Dataset)

    @property
    def file_label(self) -> str:
        return self.files.reading.label(self.path)

    @property
    def label(self) -> str:
        return f"{shown(self.name)} in {self.file_label}"

    @property
    def root(self) -> "Node":
        return self.files.open(self.path)

    def attribute(self, name: str) -> str:
        """An attribute as text, empty if it is absent."""
        return as_text(self.item.attrs.get(name))

    def names(self) -> list[str]:
        if not self.is_group:
            return []
        if len(self.item) > limits.ENTRIES:
            raise InputError(f"{self.label} has more than the limit of {limits.ENTRIES:,} members; split it.")
        return sorted((name for name in self.item if isinstance(name, str)), key=natural)

    def get(self, path: str) -> "Node | None":
        """What lies at `path`, or None. Raises `UnreachableError` if a link on the way leads nowhere."""
        node = self._follow(path, iter(range(_MOST_HOPS)))
        return node and Node(self.files, node.path, node.item, posixpath.join(self.name, path))

    def find(self, *paths: str) -> "Node | None":
        """The first of `paths` that can be reached, for what a scan can do without."""
        for path in paths:
            try:
                if node := self.get(path):
                    return node
            except UnreachableError:
                continue
        return None

    def children(self) -> Iterator["Node"]:
        return (node for name in self.names() if (node := self.find(name)))

    def _follow(self, path: str, hops: Iterator[int]) -> "Node | None":
        node: Node | None = self.root if path.startswith("/") else self
        for step in path.split("/"):
            if node is not None and step not in ("", "."):
                node = node._step(step, hops)
        return node

    def _step(self, name: str, hops: Iterator[int]) -> "Node | None":
        link = self.item.get(name, getlink=True) if self.is_group else None
        if link is None:
            return None
        if isinstance(link, h5py.HardLink):
            return Node(self.files, self.path, self.item[name], posixpath.join(self.name, name))
        if next(hops, None) is None:
            raise UnreachableError(f"{self.label} has links that go round in a circle; save the file again.")
        if isinstance(link, h5py.SoftLink):
            return self._follow(link.path, hops)
        other = self.files.open(self.files.locate(self, link.filename))
        if (node := other._follow(link.path, hops)) is None:
            raise UnreachableError(
                f"{self.file_label} links to {shown(link.path)} in {shown(link.filename)}, "
                "which has no such dataset; check that the files belong together."
            )
        return node
