"""Unpacking a zip or tar, within limits, so that nothing lands or points outside it."""

import bz2
import errno
import gzip
import hashlib
import lzma
import os
import posixpath
import shutil
import stat
import tarfile
import tempfile
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

from reconcore.checksums import stamp
from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.folders import Reach, is_litter
from reconcore.formats.messages import damage_reported, shown
from reconcore.source import Source

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_BLOCK = 2**20
_ZIP_INDEX_BYTES = 2**26
_DEPTH = 64
# A smaller archive is cheap to go through twice, and so is refused before any file is written.
_SURVEYED_BYTES = 2**26


@dataclass(frozen=True)
class _Member:
    """A file that `open` reads, a link to `target` (a path from the archive's top), or else a folder."""

    name: str
    size: int = 0
    open: Callable[[], IO[bytes] | None] | None = None
    target: str | None = None


_Lister = Callable[[Source], Iterator[_Member]]


class _Rationed:
    """A file that refuses huge reads, since the libraries load an index or a header whole."""

    def __init__(self, file: IO[bytes], most: int, name: str) -> None:
        self._file, self._most, self._name = file, most, name

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def read(self, size: int = -1) -> bytes:
        data = self._file.read(size) if size <= self._most else None
        if data is None or (size > _BLOCK and data.count(b"PK\1\2") > limits.ENTRIES):
            raise _too_many(self._name)
        return data


def _too_many(name: str) -> InputError:
    return InputError(
        f"{name} has an index past the limit of {limits.ENTRIES:,} entries; pack one scan per archive."
    )


def _zip_members(source: Source) -> Iterator[_Member]:
    with (
        source.path.open("rb") as file,
        zipfile.ZipFile(cast(IO[bytes], _Rationed(file, _ZIP_INDEX_BYTES, source.name))) as archive,
    ):
        _check_size(source, sum(info.file_size for info in archive.infolist()))
        for info in archive.infolist():
            name = info.filename.replace("\\", "/")
            if info.flag_bits & 1:
                raise InputError(f"{source.name} is encrypted; pack it again without a password.")
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # zipfile would expand a block of bzip2 or LZMA in memory, however large.
                raise InputError(
                    f"{source.name} is a zip with compression method {info.compress_type}; "
                    "pack it again with ordinary deflate, or as a tar."
                )
            if name.endswith("/"):
                yield _Member(name)
            elif stat.S_ISLNK(info.external_attr >> 16):
                with archive.open(info) as link:
                    target = os.fsdecode(link.read(4096))
                yield _Member(name, target=posixpath.join(posixpath.dirname(name), target))
            else:
                yield _Member(name, info.file_size, partial(archive.open, info))


def _decompressed(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        head = file.read(8)
    return next((how for magic, how in _DECOMPRESSORS.items() if head.startswith(magic)), open)(path, "rb")


def _tar_members(source: Source) -> Iterator[_Member]:
    with (
        _decompressed(source.path) as file,
        tarfile.open(fileobj=cast(IO[bytes], _Rationed(file, _BLOCK, source.name)), mode="r:") as archive,
    ):
        while (info := archive.next()) is not None:
            archive.members.clear()  # type: ignore[attr-defined]
            if info.isfile():
                yield _Member(info.name, info.size, partial(archive.extractfile, info))
            elif info.issym():
                yield _Member(info.name, target=posixpath.join(posixpath.dirname(info.name), info.linkname))
            else:
                yield _Member(info.name, info.size, target=info.linkname if info.islnk() else None)
            _check_size(source, archive.offset)
        # tarfile takes a cut or a damaged header for the end, and a checksum comes only with the last byte.
        ending = file.read(_BLOCK * 16)
        if len(ending) < tarfile.BLOCKSIZE or any(ending[: tarfile.BLOCKSIZE]):
            raise EOFError("the archive has no end mark")


def _lister(source: Source) -> _Lister | None:
    """None unless the file's content says that it is an archive."""
    with source.path.open("rb") as file:
        if file.read(4) in (b"PK\3\4", b"PK\5\6"):
            return _zip_members
    try:
        with _decompressed(source.path) as file:
            tarfile.TarInfo.frombuf(file.read(tarfile.BLOCKSIZE), "utf-8", "replace")
    except (tarfile.HeaderError, OSError, EOFError, zlib.error, lzma.LZMAError):
        return None
    return _tar_members


def _check_size(source: Source, size: int) -> None:
    grown = max(limits.EXPANSION * source.path.stat().st_size, limits.EXPANSION_ALLOWANCE)
    if size > (most := min(grown, limits.SCAN_BYTES)):
        raise InputError(
            f"{source.name} expands to more than {limits.in_bytes(most)}, the limit for an archive "
            "of its size; pack it without compression, or give the unpacked scan."
        )


def _inside(source: Source, member: _Member, name: str) -> Path:
    path = Path(posixpath.normpath(name))
    if path.is_absolute() or ".." in path.parts:
        raise InputError(
            f"{shown(member.name)} in {source.name} leads outside the archive; "
            "pack the files themselves, with relative names."
        )
    if len(path.parts) > _DEPTH:
        raise InputError(f"{source.name} has folders more than {_DEPTH} deep; pack the scan's own folder.")
    return path


def _within_limits(source: Source, lister: _Lister) -> Iterator[_Member]:
    total = 0
    for count, member in enumerate(lister(source)):
        if count >= limits.ENTRIES:
            raise _too_many(source.name)
        _check_size(source, total := total + member.size)
        yield member


def _extract(source: Source, lister: _Lister, folder: Path) -> None:
    if source.path.stat().st_size <= _SURVEYED_BYTES:
        deque(_within_limits(source, lister), maxlen=0)
    links = {}
    for member in _within_limits(source, lister):
        name = _inside(source, member, member.name)
        if any(map(is_litter, name.parts)):
            continue
        if member.target is not None:
            links[name] = _inside(source, member, member.target)
        elif member.open is not None:
            if member.size > shutil.disk_usage(folder).free:
                raise OSError(errno.ENOSPC, f"There is no room to unpack {source.name}")
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with cast(IO[bytes], member.open()) as packed, (folder / name).open("wb") as file:
                shutil.copyfileobj(packed, file, _BLOCK)
    # Links come last, and only in real folders, so that nothing is written through one.
    for name, target in links.items():
        if not any(parent in links for parent in name.parents) and not os.path.lexists(folder / name):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).symlink_to(os.path.relpath(folder / target, (folder / name).parent))


def _unpack(source: Source, lister: _Lister, home: Path) -> None:
    home.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=home.parent) as scratch:
        draft = Path(scratch) / "files"
        draft.mkdir()
        with damage_reported(source.name):
            _extract(source, lister, draft)
        try:
            draft.rename(home)
        except OSError:
            if not home.is_dir():  # Otherwise another process got there first.
                raise


def unpacked(source: Source) -> Source:
    """The source itself, or if it is a zip or tar, its contents as a folder that may reach only itself."""
    top = Reach(source).top
    with damage_reported(source.name):
        if not top.exists():
            raise InputError(f"{source.name} does not exist; check the path.")
        lister = _lister(source) if top.is_file() else None
    if lister is None:
        return source
    home = source.cache / "unpacked" / hashlib.sha256(os.fsencode(f"{top}:{stamp(top)}")).hexdigest()[:32]
    if not home.is_dir():
        _unpack(source, lister, home)
    return replace(source, path=home, roots=())
