"""Watched folders. They are polled, because other hosts' writes to a network file system raise no event."""

import logging
import re
import time
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import select

from reconcore.errors import InputError
from service.catalog import audit, datasets, registration, users
from service.catalog.catalog import Catalog, Transaction
from service.catalog.errors import NotFoundError
from service.catalog.folders import FolderMap
from service.catalog.registration import Place
from service.catalog.tables import Dataset, Sighting
from workers import finding

# In units of the time to settle. After this long, a file that still looks unfinished is taken in, so that
# its owner reads why it is rejected; and a folder is only looked into again if its own time changes.
PATIENCE = 60
# A large tree must not keep the service busy: after a round, the watcher rests this many times as long.
REST, LONGEST_REST = 4, 30

log = logging.getLogger(__name__)


@dataclass
class _Look:
    """How a scan looks, and since when by this host's clock: the file server's may differ."""

    stamp: str
    modified: int
    since: float
    dealt_with: bool = False


def _stamp(path: Path) -> str:
    found = list(registration.statuses(path))
    size, newest = sum(it.st_size for it in found), max((it.st_mtime_ns for it in found), default=0)
    return f"{len(found)}:{size}:{newest}"


def _record(tx: Transaction, place: Place, changed: bool) -> None:
    """Add a dataset. Any that are there already are inspected again if the files have `changed`."""
    known = tx.scalars(select(Dataset).where(Dataset.path == str(place.path))).all()
    if not known:
        dataset = registration.register(tx, place, users.ensure_admin(tx).name)
        audit.record(tx, audit.WATCHER, "dataset.register", dataset.id, path=dataset.path)
    for dataset in known if changed else ():
        dataset.size, dataset.recipe_due = place.size, True
        datasets.give_facts(tx, dataset, {})


class Watcher:
    """Call it again and again. Several may watch the same folders."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self._settings = catalog, catalog.settings
        self._looks: dict[Path, _Look] = {}
        self._present: set[Path] = set()
        self._complaints: set[Path] = set()
        self._next_round = 0.0

    def __call__(self) -> None:
        if (began := time.monotonic()) >= self._next_round:
            self._look_round()
            ended = time.monotonic()
            self._next_round = ended + min(REST * (ended - began), LONGEST_REST)

    def _look_round(self) -> None:
        with self._catalog.read() as tx:
            owners = FolderMap(tx)
        containers = {*owners.roots, *owners.owners}
        self._present = set()
        for top in self._settings.watch:
            if not top.is_dir():
                self._complain(top, "There is no such folder.")
            for path in finding.scans(top, self._settings.watch_ignore, containers.__contains__, self._rests):
                try:
                    self._consider(path, top, owners)
                except FileNotFoundError:
                    continue
                except (InputError, NotFoundError, OSError) as error:
                    self._complain(path, str(error))
        self._looks = {path: look for path, look in self._looks.items() if path in self._present}

    def _complain(self, path: Path, cause: str) -> None:
        if path not in self._complaints:
            self._complaints.add(path)
            log.warning("Cannot take in a watched path", extra={"path": ascii(str(path)), "cause": cause})

    def _quiet_for(self, look: _Look) -> float:
        return (time.monotonic() - look.since) / self._settings.watch_settle_seconds

    def _rests(self, folder: Path) -> bool:
        """Whether to skip a folder: the service's own, or a scan of long ago with no file added since."""
        if (look := self._looks.get(folder)) is None:
            return folder == self._settings.home
        self._present.add(folder)
        try:
            return self._quiet_for(look) > PATIENCE and folder.stat().st_mtime_ns == look.modified
        except OSError:
            return True

    def _consider(self, path: Path, top: Path, owners: FolderMap) -> None:
        self._present.add(path)
        stamp, modified, look = _stamp(path), path.stat().st_mtime_ns, self._looks.get(path)
        if look is None or (look.stamp, look.modified) != (stamp, modified):
            self._looks[path] = _Look(stamp, modified, time.monotonic())
        elif not look.dealt_with and self._has_settled(path, look):
            self._take_in(path, stamp, top, owners)
            look.dealt_with = True

    def _has_settled(self, path: Path, look: _Look) -> bool:
        quiet = self._quiet_for(look)
        return quiet > PATIENCE or (quiet >= 1 and not finding.is_unfinished(path))

    def _take_in(self, path: Path, stamp: str, top: Path, owners: FolderMap) -> None:
        if not str(path).isprintable():
            raise InputError("Its name is not printable text.")
        with self._catalog.read() as tx:
            if (known := tx.get(Sighting, str(path))) and known.stamp == stamp:
                return
        first, *below = path.relative_to(top).parts
        if below and owners.proposal_at(path) is None and re.fullmatch(users.NAME, first):
            with self._catalog.write() as tx:
                users.ensure_proposal(tx, first)
        with self._catalog.read() as tx:
            place = registration.locate(tx, audit.WATCHER, str(path))
        with self._catalog.write() as tx:
            if (known := tx.get(Sighting, str(path))) is None or known.stamp != stamp:
                _record(tx, place, changed=known is not None)
                tx.merge(Sighting(path=str(path), stamp=stamp))
