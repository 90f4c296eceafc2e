"""Workers, queues, failures, throughput and storage."""

import shutil
from datetime import timedelta
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel

from service.api.authentication import TheCaller, TheCatalog
from service.api.documents import Name
from service.api.jobs import JobView, view
from service.api.paging import Page
from service.catalog import access, audit, fleet, jobs, monitoring, quotas, retention, throughput
from service.catalog.catalog import Transaction
from service.catalog.monitoring import QueueStatus, StepStatus, WorkerStatus
from service.catalog.tables import Dataset, Job

router = APIRouter()


class Failure(StepStatus):
    dataset_name: str
    method: str | None
    error: str | None


class Storage(BaseModel):
    disk_bytes: int
    free_bytes: int
    upload_bytes: int
    result_bytes: int
    in_place_bytes: int
    items: list[quotas.Usage]


@router.get("/workers")
def list_workers(catalog: TheCatalog) -> Page[WorkerStatus]:
    with catalog.read() as tx:
        return Page(items=monitoring.workers(tx))


@router.post("/workers/{worker}/drain", status_code=204)
def drain_worker(catalog: TheCatalog, caller: TheCaller, worker: Name) -> None:
    """Let a worker finish its step and take no more."""
    with catalog.write() as tx:
        audit.record(tx, caller, "worker.drain", fleet.drain(tx, worker).name)


@router.post("/workers/{worker}/resume", status_code=204)
def resume_worker(catalog: TheCatalog, caller: TheCaller, worker: Name) -> None:
    with catalog.write() as tx:
        audit.record(tx, caller, "worker.resume", fleet.drain(tx, worker, draining=False).name)


@router.get("/queues")
def list_queues(catalog: TheCatalog) -> Page[QueueStatus]:
    with catalog.read() as tx:
        return Page(items=monitoring.queues(tx))


def _failure(tx: Transaction, step: StepStatus) -> Failure | None:
    job = tx.get(Job, step.job_id) if step.job_id else None
    if (dataset := tx.get(Dataset, step.dataset_id)) is None:
        return None
    method, error = (job.method, job.error) if job else (None, dataset.error)
    return Failure(dataset_name=dataset.name, method=method, error=error, **dict(step))


@router.get("/failures")
def list_failures(catalog: TheCatalog, limit: Annotated[int, Query(ge=1, le=1000)] = 100) -> Page[Failure]:
    """The latest steps that failed a job or rejected a dataset, with their logs."""
    with catalog.read() as tx:
        failures = (_failure(tx, step) for step in monitoring.failures(tx, limit))
        return Page(items=[failure for failure in failures if failure])


@router.get("/jobs/{job_id}/steps")
def list_steps(catalog: TheCatalog, caller: TheCaller, job_id: str) -> Page[StepStatus]:
    with catalog.read() as tx:
        return Page(items=monitoring.steps_of(tx, access.find(tx, caller, Job, job_id).id))


@router.post("/jobs/{job_id}/retry")
def retry_job(catalog: TheCatalog, caller: TheCaller, job_id: str) -> JobView:
    """Queue a failed job again, with the parts that it had finished."""
    with catalog.write() as tx:
        jobs.retry(tx, job := access.find(tx, caller, Job, job_id))
        audit.record(tx, caller, "job.retry", job.id)
        return view(tx, job)


@router.get("/throughput")
def get_throughput(
    catalog: TheCatalog,
    hours: Annotated[float, Query(ge=0.01, le=24 * 366)] = 24,
    buckets: Annotated[int, Query(ge=1, le=1000)] = 48,
) -> throughput.Throughput:
    with catalog.read() as tx:
        return throughput.throughput(tx, timedelta(hours=hours), buckets)


@router.get("/storage")
def get_storage(catalog: TheCatalog) -> Storage:
    with catalog.read() as tx:
        items = quotas.usages(tx)
    disk = shutil.disk_usage(catalog.store.home)
    return Storage(
        disk_bytes=disk.total,
        free_bytes=disk.free,
        upload_bytes=sum(item.upload_bytes for item in items),
        result_bytes=sum(item.result_bytes for item in items),
        in_place_bytes=sum(item.in_place_bytes for item in items),
        items=items,
    )


@router.post("/clean-up")
def clean_up(catalog: TheCatalog, caller: TheCaller) -> dict[str, int]:
    """Apply the retention settings now, and say how much of each sort was removed."""
    removed = retention.clean_up(catalog)
    with catalog.write() as tx:
        audit.record(tx, caller, "store.clean-up", "", **removed)
    return removed
