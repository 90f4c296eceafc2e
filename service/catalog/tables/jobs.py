"""Jobs, the steps that carry them out, and the workers that take the steps."""

from datetime import datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column, relationship

from service.catalog.tables.base import Base, new_id, utc_now
from service.catalog.tables.datasets import Dataset


class Queue(StrEnum):
    PREVIEWS = "previews"
    JOBS = "jobs"


class JobState(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def finished(self) -> bool:
        return self not in (JobState.QUEUED, JobState.RUNNING)


class Job(Base):
    """One reconstruction.

    `facts` are those given for the dataset when the job became ready to run, and `memory` is the budget
    that its parts were sized to: with `parameters` they fix the result. `workdir` and `result` are names in
    the job's folder. `costs` is the cost per iteration of the part being shown.
    """

    __tablename__ = "jobs"
    __table_args__ = (
        Index(None, "created_at", "id"),
        Index(None, "owner", "created_at", "id"),
        Index(None, "proposal", "created_at", "id"),
        Index(None, "dataset_id", "created_at", "id"),
        Index(None, "state", "created_at", "id"),
        Index(None, "method", "created_at", "id"),
    )

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id", ondelete="CASCADE"))
    owner: Mapped[str] = mapped_column(ForeignKey("users.name"))
    proposal: Mapped[str | None] = mapped_column(ForeignKey("proposals.name"))
    method: Mapped[str]
    parameters: Mapped[dict[str, Any]] = mapped_column(default=dict)
    facts: Mapped[dict[str, Any] | None]
    memory: Mapped[int | None]
    preview: Mapped[bool] = mapped_column(default=False)
    queue: Mapped[Queue] = mapped_column(default=Queue.JOBS)
    rerun_of: Mapped[str | None]

    state: Mapped[JobState] = mapped_column(default=JobState.QUEUED)
    progress: Mapped[float] = mapped_column(default=0.0)
    stage: Mapped[str] = mapped_column(default="")
    seconds_left: Mapped[float | None]
    costs: Mapped[list[float]] = mapped_column(default=list)
    pictured_at: Mapped[datetime | None]
    error: Mapped[str | None]
    needs: Mapped[list[str]] = mapped_column(default=list)

    workdir: Mapped[str | None]
    result: Mapped[str | None]
    result_size: Mapped[int | None]
    arrays: Mapped[dict[str, Any]] = mapped_column(default=dict)
    report: Mapped[dict[str, Any]] = mapped_column(default=dict)
    warnings: Mapped[list[str]] = mapped_column(default=list)
    provenance: Mapped[dict[str, Any] | None] = mapped_column(deferred=True)

    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None] = mapped_column(index=True)
    updated_at: Mapped[datetime] = mapped_column(default=utc_now, onupdate=utc_now, index=True)

    dataset: Mapped[Dataset] = relationship()

    @property
    def dataset_name(self) -> str:
        return self.dataset.name


class StepKind(StrEnum):
    INSPECT = "inspect"
    PLAN = "plan"
    PART = "part"
    ASSEMBLE = "assemble"


class StepState(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


class Step(Base):
    """What one worker does in one go: a dataset's inspection, or a job's plan, part or assembly.

    `asked_at` is when the job or dataset arrived, and `weight` the step's share of the job's progress.
    `lease` is the secret of the latest claim; `losses` counts the claims that ended in a death.
    """

    __tablename__ = "steps"
    __table_args__ = (
        Index(None, "state", "queue", "owner", "asked_at", "index"),
        Index(None, "owner", "queue", "started_at"),
    )

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id", ondelete="CASCADE"), index=True)
    job_id: Mapped[str | None] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), index=True)
    kind: Mapped[StepKind]
    index: Mapped[int] = mapped_column(default=0)
    queue: Mapped[Queue]
    owner: Mapped[str]
    asked_at: Mapped[datetime]
    memory: Mapped[int] = mapped_column(default=0)
    weight: Mapped[float] = mapped_column(default=0.0)

    state: Mapped[StepState] = mapped_column(default=StepState.QUEUED)
    progress: Mapped[float] = mapped_column(default=0.0)
    worker: Mapped[str | None]
    lease: Mapped[str | None]
    lease_until: Mapped[datetime | None]
    attempts: Mapped[int] = mapped_column(default=0)
    losses: Mapped[int] = mapped_column(default=0)
    log: Mapped[str] = mapped_column(default="")
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]

    dataset: Mapped[Dataset] = relationship()
    job: Mapped[Job | None] = relationship()


class Worker(Base):
    """One Celery worker, which takes one step at a time from one queue."""

    __tablename__ = "workers"

    name: Mapped[str] = mapped_column(primary_key=True)
    host: Mapped[str]
    pid: Mapped[int]
    queue: Mapped[Queue]
    cores: Mapped[int]
    memory: Mapped[int]
    slurm_job: Mapped[str | None]
    ready: Mapped[bool] = mapped_column(default=False)
    draining: Mapped[bool] = mapped_column(default=False)
    started_at: Mapped[datetime] = mapped_column(default=utc_now)
    last_seen: Mapped[datetime]
