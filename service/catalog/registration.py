"""Taking in a scan where it lies. The file system is asked first, so that no writer waits for it."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from reconcore.errors import InputError
from reconcore.formats import limits
from service.catalog import access, datasets, folders
from service.catalog.access import Caller
from service.catalog.catalog import Transaction
from service.catalog.errors import NotFoundError
from service.catalog.folders import FolderMap
from service.catalog.tables import Dataset

# PostgreSQL cannot index much more.
LONGEST_PATH = 2000


@dataclass(frozen=True)
class Place:
    """A real path, the proposal whose folder holds it, and where its links may lead."""

    path: Path
    proposal: str | None
    reach: list[str]
    size: int


def statuses(path: Path) -> Iterator[os.stat_result]:
    """The status of a file, or of each file under a folder."""
    if not path.is_dir():
        yield path.stat()
    unread = [path]
    while unread:
        for entry in folders.entries(unread.pop()):
            with suppress(FileNotFoundError):
                if entry.is_dir(follow_symlinks=False):
                    unread.append(Path(entry.path))
                elif not entry.name.startswith("."):
                    yield entry.stat(follow_symlinks=False)


def _size(path: Path, asked: str) -> int:
    size = 0
    for count, status in enumerate(statuses(path)):
        if count > limits.ENTRIES:
            raise InputError(f"{asked} holds more than {limits.ENTRIES:,} files; give one scan.", "path")
        size += status.st_size
    return size


def locate(tx: Transaction, caller: Caller, asked: str) -> Place:
    """Check that the caller may register a path. A refusal tells nothing of what others have."""
    path, owners = folders.within_roots(tx.settings, asked), FolderMap(tx)
    proposal, asked = owners.proposal_at(path), asked[:200]
    absent = NotFoundError(f"There is no {asked} in the folders that you may register from.")
    try:
        if not access.may_register(caller, proposal, owners.is_loose(path)) or not path.exists():
            raise absent
        if not (path.is_file() or path.is_dir()):
            raise InputError(f"{asked} is neither a file nor a folder.", "path")
        if not str(path).isprintable():
            raise InputError(f"{asked!r} leads to a name that is not printable text; rename it.", "path")
        if len(os.fsencode(path)) > LONGEST_PATH:
            raise InputError(f"{asked} leads to a path of more than {LONGEST_PATH:,} bytes.", "path")
        if not os.access(path, os.R_OK):
            raise InputError(f"The service may not read {asked}.", "path")
        if not owners.is_undivided(path, proposal):
            raise InputError(f"{asked} holds the folders of others; give the folder of one scan.", "path")
        return Place(path, proposal, owners.reach(path, caller.admin), _size(path, asked))
    except OSError as error:
        raise InputError(f"Cannot read {asked}: {error.strerror}.", "path") from None


def register(
    tx: Transaction, place: Place, owner: str, proposal: str | None = None, name: str | None = None
) -> Dataset:
    """Add the dataset. One in a proposal's folder belongs to that proposal."""
    if place.proposal and proposal not in (None, place.proposal):
        raise InputError(f"{place.path} lies in the folder of {place.proposal}, not {proposal}.", "proposal")
    columns = {
        "owner": owner,
        "proposal": place.proposal or proposal,
        "roots": place.reach,
        "size": place.size,
    }
    return datasets.add(tx, place.path, name=name or place.path.name, **columns)
