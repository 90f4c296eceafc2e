"""The data roots: whose folder is whose, and how far the links of a scan that is read in place may reach."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sqlalchemy import select

from reconcore.errors import InputError
from service.catalog.catalog import Transaction
from service.catalog.errors import ConflictError
from service.catalog.settings import Settings
from service.catalog.tables import Proposal

MOST_NEIGHBOURS = 100


def roots(settings: Settings) -> list[Path]:
    """The data roots and the watched folders, each before those inside it."""
    return sorted({*settings.data_roots, *settings.watch})


def entries(folder: Path) -> list[os.DirEntry[str]]:
    """What a folder holds; nothing if it is gone or may not be read."""
    with suppress(OSError), os.scandir(folder) as listing:
        return list(listing)
    return []


def within_roots(settings: Settings, path: str) -> Path:
    """The real path behind any symbolic links, which must lie in a data root."""
    if not path.startswith("/"):
        raise InputError(f"{path[:200]!r} is not an absolute path.", "path")
    real = Path(os.path.realpath(path))
    if not any(real.is_relative_to(root) for root in roots(settings)) or real.is_relative_to(settings.home):
        raise InputError(f"{path[:200]} lies outside the data roots (BEAMLOOP_DATA_ROOTS).", "path")
    return real


def assign(tx: Transaction, proposal: Proposal, paths: Iterable[str]) -> None:
    """Replace the folders that a proposal has besides those named after it."""
    chosen = sorted({str(within_roots(tx.settings, path)) for path in paths})
    for name, theirs in tx.execute(select(Proposal.name, Proposal.folders)):
        if name != proposal.name and (taken := set(chosen) & set(theirs)):
            raise ConflictError(f"{min(taken)} is a folder of proposal {name}.")
    proposal.folders = chosen


class FolderMap:
    """Which proposal has which folder, as of now.

    A proposal has the folders assigned to it, and any with its name directly in a root that is nobody's.
    Where folders nest, the innermost decides.
    """

    def __init__(self, tx: Transaction) -> None:
        self.roots, self._home = roots(tx.settings), tx.settings.home
        assigned = dict(tx.execute(select(Proposal.name, Proposal.folders)).all())
        self.owners = {Path(folder): name for name, folders in assigned.items() for folder in folders}
        for root in self.roots:
            if self.proposal_at(root) is None:
                for entry in entries(root):
                    if entry.name in assigned and entry.is_dir(follow_symlinks=False):
                        self.owners.setdefault(Path(entry.path), entry.name)

    def proposal_at(self, path: Path) -> str | None:
        return next((self.owners[folder] for folder in (path, *path.parents) if folder in self.owners), None)

    def is_loose(self, path: Path) -> bool:
        return path.parent in self.roots and not path.is_dir()

    def is_undivided(self, folder: Path, proposal: str | None) -> bool:
        """Whether the folder holds nothing of another proposal's, nor the service's own files."""
        foreign = [self._home, *(other for other, name in self.owners.items() if name != proposal)]
        return not any(other.is_relative_to(folder) for other in foreign)

    def reach(self, path: Path, trusted: bool) -> list[str]:
        """Where the links of the scan at `path` may lead: never into another proposal's folder.

        That is its proposal's folders. In nobody's folder, a `trusted` scan has the widest folder around it
        that is wholly nobody's. Failing that, a scan has only the files beside it.
        """
        proposal = self.proposal_at(path)
        around = [it for it in path.parents if self.proposal_at(it) == proposal and (proposal or trusted)]
        own = [folder for folder, name in self.owners.items() if name == proposal]
        inside = [it for it in (*around, *own) if any(it.is_relative_to(root) for root in self.roots)]
        reached = [folder for folder in inside if self.is_undivided(folder, proposal)]
        if path.parent not in reached:
            reached += [path, *_neighbours(path)]
        return sorted({str(it) for it in reached if not any(parent in reached for parent in it.parents)})


def _neighbours(path: Path) -> list[Path]:
    """The files beside a file, those with the likest names first."""
    files = [] if path.is_dir() else entries(path.parent)
    names = [
        entry.name for entry in files if entry.is_file(follow_symlinks=False) and entry.name.isprintable()
    ]
    names.sort(key=lambda name: (-len(os.path.commonprefix([name, path.name])), name))  # noqa: RUF071
    return [path.parent / name for name in names[:MOST_NEIGHBOURS]]
