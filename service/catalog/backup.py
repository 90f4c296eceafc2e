"""Backups of a running service.

A backup is a folder: the database at one instant, as an SQLite file whichever database it came from, and the
uploads and results that those rows point to, laid out as in the home folder. Those files never change once
they have a row, so they can be copied afterwards, and only once.
"""

import fcntl
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, delete, func, select

from reconcore.files import written_whole
from service.catalog import fleet, jobs, schema, steps
from service.catalog.catalog import Catalog, Transaction
from service.catalog.errors import SetupError
from service.catalog.store import remove
from service.catalog.tables import Base, Dataset, Job, JobState, Step, StepKind, Upload, User, Worker

DATABASE, LOCK = "backup.db", "backup.lock"
ROWS_AT_ONCE = 500


@dataclass
class Tally:
    """`files` belong to the rows. Of those, `copied` were not there yet, and `missing` were not found."""

    files: int
    copied: int
    missing: list[Path]


def _sqlite(path: Path) -> Engine:
    return create_engine(URL.create("sqlite", database=str(path)), poolclass=NullPool)


def copy_rows(source: Connection, target: Connection) -> None:
    for table in Base.metadata.sorted_tables:
        # A row that refers to another of its table, as a session does to its token, comes after it.
        order = [key.parent.is_not(None) for key in table.foreign_keys if key.column.table is table]
        rows = source.execute(select(table).order_by(*order).execution_options(yield_per=ROWS_AT_ONCE))
        for batch in rows.mappings().partitions():
            target.execute(table.insert(), [dict(row) for row in batch])


def _snapshot(engine: Engine, path: Path) -> None:
    with engine.connect() as source:
        if engine.dialect.name == "sqlite":
            with closing(sqlite3.connect(path)) as copy:
                source.connection.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
            return
        schema.migrate(_sqlite(path))
        with _sqlite(path).begin() as target:
            copy_rows(source.execution_options(isolation_level="REPEATABLE READ"), target)


def _files(database: Path) -> set[Path]:
    """What the rows point to, relative to the home folder."""
    with _sqlite(database).connect() as rows:
        inputs = {Path(path) for path in rows.scalars(select(Dataset.path))}
        results = rows.execute(select(Job.id, Job.result).where(Job.result.is_not(None)))
        uploads = {path for path in inputs if not path.is_absolute()}
        return uploads | {Path("jobs", job, name) for job, name in results if name}


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, int(status.st_mtime)


def _copy_files(files: set[Path], source: Path, target: Path) -> Tally:
    tally = Tally(len(files), 0, [])
    for path in sorted(files):
        try:
            stamp = _stamp(source / path)
            if not (target / path).exists() or _stamp(target / path) != stamp:
                with written_whole(target / path, durable=True) as draft:
                    shutil.copy2(source / path, draft)
                tally.copied += 1
        except FileNotFoundError:
            tally.missing.append(path)
    return tally


def _prune(folder: Path, files: set[Path]) -> None:
    """Remove what has been deleted since the last backup, and what an interrupted one left."""
    kept = files.union(*(path.parents for path in files))
    for path in [*folder.glob("datasets/**/*"), *folder.glob("jobs/**/*"), *folder.glob(".*.partial*")]:
        if path.relative_to(folder) not in kept:
            remove(path)


@contextmanager
def _locked(folder: Path, mode: int) -> Iterator[None]:
    # A backup to restore from may be read-only.
    with (folder / LOCK).open("a" if mode == fcntl.LOCK_EX else "r") as lock:
        try:
            fcntl.flock(lock, mode | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SetupError(f"Another backup or restore is using {folder}.") from None
        yield


def _check_source(catalog: Catalog) -> None:
    with catalog.read() as tx:
        if not schema.is_current(tx.connection()):
            raise SetupError("The database is empty, or is from an older beamloop; back it up with that one.")
        if not fleet.shares_home(tx):
            raise SetupError(f"{catalog.store.home} is not this database's home folder; set BEAMLOOP_HOME.")


def _check_lineage(catalog: Catalog, folder: Path) -> None:
    """A service is known by when its first user was added. A new, empty one must not wipe out a backup."""
    if (folder / DATABASE).exists():
        founding = select(func.min(User.created_at))
        with schema.usable(old := _sqlite(folder / DATABASE)), old.connect() as rows:
            founded = rows.scalar(founding)
        with catalog.read() as tx:
            if founded not in (None, tx.scalar(founding)):
                raise SetupError(f"{folder} is the backup of another service; choose a new folder.")


def back_up(catalog: Catalog, folder: Path) -> Tally:
    """Make `folder` a backup, or bring it up to date. If this is interrupted, the last one stays whole."""
    home = catalog.store.home
    with schema.usable(catalog.engine):
        _check_source(catalog)
        if folder.resolve().is_relative_to(home):
            raise SetupError(f"{folder} lies in the home folder; choose one on another disk.")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not (folder / LOCK).exists() and any(folder.iterdir()):
            raise SetupError(f"{folder} is neither empty nor a backup; choose a new folder.")
        schema.check_home(folder)
        with _locked(folder, fcntl.LOCK_EX):
            _check_lineage(catalog, folder)
            schema.stamp_home(folder)
            with written_whole(folder / DATABASE, durable=True) as draft:
                # It holds the webhooks' secrets.
                draft.touch(mode=0o600)
                _snapshot(catalog.engine, draft)
                tally = _copy_files(files := _files(draft), home, folder)
            _prune(folder, files)
    return tally


def _forget_passing_state(tx: Transaction) -> None:
    """A backup has no workers, no unfinished uploads and no finished parts: those jobs start afresh."""
    tx.execute(delete(Worker))
    tx.execute(delete(Upload).where(Upload.received < Upload.size))
    for job in tx.scalars(select(Job).where(Job.workdir.is_not(None))).all():
        job.workdir = None
        if not job.state.finished:
            tx.execute(delete(Step).where(Step.job_id == job.id))
            job.state, job.progress, job.stage, job.seconds_left = JobState.QUEUED, 0.0, "", None
            steps.add(tx, job, StepKind.PLAN, jobs.PLAN_WEIGHT)
    # The broker may not be up yet, and workers look at the queue by themselves.
    tx.wakeups.clear()
    fleet.declare_home(tx)


def _check_empty(tx: Transaction) -> None:
    if any(tx.execute(select(table).limit(1)).first() for table in Base.metadata.sorted_tables):
        raise SetupError("The database is in use already; restore into a new one, before the first start.")


def restore(catalog: Catalog, folder: Path) -> Tally:
    """Fill an unused catalog from a backup of this or an earlier release, which is left as it is."""
    for name in (DATABASE, LOCK):
        if not (folder / name).is_file():
            raise SetupError(f"{folder} is not a backup: it has no {name}.")
    schema.check_home(folder)
    with catalog.read() as tx:
        _check_empty(tx)
    home = catalog.store.home
    with _locked(folder, fcntl.LOCK_SH), tempfile.TemporaryDirectory(prefix=".restore-", dir=home) as scratch:
        database = Path(shutil.copyfile(folder / DATABASE, Path(scratch) / DATABASE))
        schema.migrate(_sqlite(database))
        tally = _copy_files(_files(database), folder, home)
        with schema.usable(catalog.engine), _sqlite(database).connect() as source, catalog.write() as tx:
            _check_empty(tx)
            copy_rows(source, tx.connection())
            _forget_passing_state(tx)
    return tally
