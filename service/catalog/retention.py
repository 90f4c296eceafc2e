"""Clean-up: what has outlived its retention, and what crashes left behind. Only the store is touched."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import TypeVar

from sqlalchemy import ColumnElement, func, or_, select

from service.catalog import datasets, expiry, jobs
from service.catalog.catalog import Catalog, Transaction
from service.catalog.store import remove
from service.catalog.tables import Dataset, DatasetState, Job, Upload, Worker, utc_now

BATCH = 50
# A file that nothing points to may be one that is being written.
ABANDONED_AFTER = timedelta(days=1)
WORKERS_LISTED_FOR = timedelta(hours=1)

Row = TypeVar("Row", Dataset, Job, Worker)
log = logging.getLogger(__name__)


def _ago(days: float) -> datetime:
    return utc_now() - timedelta(days=days)


def _each(
    catalog: Catalog, table: type[Row], action: Callable[[Transaction, Row], None], *due: ColumnElement[bool]
) -> int:
    """Apply `action`, which ends a row's being `due`, in batches between which other writers get a turn."""
    count = 0
    while True:
        with catalog.read() as tx:
            if tx.scalar(select(table).where(*due).limit(1)) is None:
                return count
        with catalog.write() as tx:
            for row in tx.scalars(select(table).where(*due).limit(BATCH)).all():
                action(tx, row)
                count += 1


def _expire_datasets(catalog: Catalog, days: float) -> int:
    used = or_(jobs.UNFINISHED, Job.finished_at >= _ago(days))
    unused = ~select(Job.id).where(Job.dataset_id == Dataset.id, used).exists()
    settled = Dataset.state != DatasetState.INSPECTING
    return _each(catalog, Dataset, datasets.delete_dataset, Dataset.updated_at < _ago(days), settled, unused)


def _drop_result(tx: Transaction, job: Job) -> None:
    job.result = job.result_size = None
    jobs.tidy(tx, job)


def _forget_worker(tx: Transaction, worker: Worker) -> None:
    tx.delete(worker)
    tx.afterwards.append(lambda: tx.catalog.broker.forget(worker.name))


def _untouched_since(path: Path, age: timedelta) -> bool:
    with suppress(FileNotFoundError):
        return all(time.time() - it.lstat().st_mtime > age.total_seconds() for it in (path, *path.rglob("*")))
    return False


def _remove_old(paths: list[Path], age: timedelta) -> int:
    old = [path for path in paths if _untouched_since(path, age)]
    for path in old:
        remove(path)
    return len(old)


def _orphans(catalog: Catalog, folder: Path, table: type[Dataset] | type[Job]) -> list[Path]:
    """The folders whose row was deleted or never written.

    Only those newer than the oldest row count, so that a new or mistaken database condemns no files.
    """
    paths = list(folder.iterdir())
    with catalog.read() as tx:
        known = {*tx.scalars(select(table.id)), *tx.scalars(select(Upload.id))}
        first = tx.scalar(select(func.min(Dataset.created_at)))
    if not any(path.name in known for path in paths) or first is None:
        return []
    unknown = [path for path in paths if path.name not in known]
    return [path for path in unknown if not _untouched_since(path, utc_now() - first)]


def _strays(catalog: Catalog) -> list[Path]:
    """What workers that had lost their lease wrote after a job's end."""
    with catalog.read() as tx:
        recent = select(Job).where(Job.finished_at > utc_now() - 7 * ABANDONED_AFTER)
        finished = tx.scalars(recent).all()
    return [path for job in finished for path in catalog.store.strays(job)]


def clean_up(catalog: Catalog) -> dict[str, int]:
    """Return how much of each sort was removed. A job whose result goes keeps its provenance."""
    settings, store = catalog.settings, catalog.store
    removed = {"datasets": 0, "results": 0}
    if settings.keep_datasets_days is not None:
        removed["datasets"] = _expire_datasets(catalog, settings.keep_datasets_days)
    if settings.keep_results_days is not None:
        old = Job.finished_at < _ago(settings.keep_results_days)
        removed["results"] = _each(catalog, Job, _drop_result, old, Job.result.is_not(None), ~Job.preview)
    old = Job.finished_at < _ago(settings.keep_scratch_days)
    removed["work folders"] = _each(catalog, Job, jobs.discard_work, old, Job.workdir.is_not(None))
    scratch = timedelta(days=settings.keep_scratch_days)
    removed["exports"] = _remove_old(list(store.jobs.glob("*/exports/*")), scratch)
    removed["logs"] = _remove_old(list(store.logs.glob("*.log")), scratch)
    removed["unfinished uploads"] = expiry.expire(catalog)
    orphans = _orphans(catalog, store.datasets, Dataset) + _orphans(catalog, store.jobs, Job)
    removed["leftovers"] = _remove_old(orphans + _strays(catalog), ABANDONED_AFTER)
    gone = Worker.last_seen < utc_now() - WORKERS_LISTED_FOR
    removed["dead workers"] = _each(catalog, Worker, _forget_worker, gone)
    if any(removed.values()):
        log.info("Cleaned up", extra={"removed": removed})
    return removed
