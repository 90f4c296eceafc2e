"""How many jobs finished, and how long they waited and ran, over time."""

from datetime import datetime, timedelta
from statistics import fmean

from pydantic import BaseModel, Field
from sqlalchemy import Row, select

from service.catalog.catalog import Transaction
from service.catalog.tables import Job, JobState

Ending = Row[JobState, datetime, datetime | None, datetime | None]


class Bucket(BaseModel):
    """The jobs that finished in one interval."""

    time: datetime = Field(description="The start of the interval.")
    succeeded: int
    failed: int
    cancelled: int
    mean_wait_seconds: float | None
    max_wait_seconds: float | None
    mean_run_seconds: float | None


class Throughput(BaseModel):
    bucket_seconds: float
    items: list[Bucket]


def _bucket(time: datetime, ended: list[Ending]) -> Bucket:
    states = [job.state for job in ended]
    started = [job for job in ended if job.started_at]
    waits = [(job.started_at - job.created_at).total_seconds() for job in started]
    runs = [(job.finished_at - job.started_at).total_seconds() for job in started]
    return Bucket(
        time=time,
        succeeded=states.count(JobState.SUCCEEDED),
        failed=states.count(JobState.FAILED),
        cancelled=states.count(JobState.CANCELLED),
        mean_wait_seconds=fmean(waits) if waits else None,
        max_wait_seconds=max(waits, default=None),
        mean_run_seconds=fmean(runs) if runs else None,
    )


def throughput(tx: Transaction, span: timedelta, count: int) -> Throughput:
    """The last `span` in `count` equal intervals, oldest first."""
    start, width = tx.now - span, span / count
    ended: list[list[Ending]] = [[] for _ in range(count)]
    times = select(Job.state, Job.created_at, Job.started_at, Job.finished_at)
    for job in tx.execute(times.where(Job.finished_at >= start)):
        ended[min((job.finished_at - start) // width, count - 1)].append(job)
    items = [_bucket(start + index * width, jobs) for index, jobs in enumerate(ended)]
    return Throughput(bucket_seconds=width.total_seconds(), items=items)
