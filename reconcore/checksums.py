"""SHA-256 of input files, computed once per dataset."""

import hashlib
import os
from pathlib import Path

from reconcore.files import written_whole


def stamp(path: Path) -> str:
    """Changes whenever the file does."""
    status = path.stat()
    return f"{status.st_size}:{status.st_mtime_ns}"


def _entry(cache: Path, path: Path) -> Path:
    key = hashlib.sha256(os.fsencode(f"{path.resolve()}:{stamp(path)}")).hexdigest()
    return cache / "checksums" / key


def remember(cache: Path, path: Path, digest: str) -> None:
    """Keep a digest that is already known, as when a file was hashed on its way in."""
    with written_whole(_entry(cache, path)) as draft:
        draft.write_text(digest)


def sha256(cache: Path, path: Path) -> str:
    entry = _entry(cache, path)
    if entry.exists() and len(digest := entry.read_text()) == 64:
        return digest
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    remember(cache, path, digest)
    return digest
