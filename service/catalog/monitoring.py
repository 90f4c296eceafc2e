"""What administrators watch: workers, queues and failures."""

from datetime import datetime

from pydantic import Field
from sqlalchemy import func, select

from service.catalog import fleet
from service.catalog.catalog import Transaction
from service.catalog.steps import UNFINISHED
from service.catalog.tables import Queue, Step, StepKind, StepState, Worker
from service.catalog.views import Outgoing


class StepStatus(Outgoing):
    dataset_id: str
    job_id: str | None
    kind: StepKind
    index: int
    owner: str
    state: StepState
    progress: float
    memory: int = Field(description="In bytes.")
    worker: str | None
    attempts: int
    started_at: datetime | None
    finished_at: datetime | None
    log: str = Field(description="What went wrong in each attempt, with the output of its process.")


class WorkerStatus(Outgoing):
    name: str
    host: str
    pid: int
    queue: Queue
    cores: int
    memory: int = Field(description="In bytes.")
    slurm_job: str | None
    ready: bool = Field(description="Whether it has loaded its kernels.")
    draining: bool
    started_at: datetime
    last_seen: datetime
    alive: bool = False
    step: StepStatus | None = None


class QueueStatus(Outgoing):
    """`queued` and `running` count steps; `jobs` counts the jobs that they belong to."""

    name: Queue
    queued: int
    running: int
    jobs: int
    workers: int
    oldest_wait_seconds: float


def workers(tx: Transaction) -> list[WorkerStatus]:
    running = tx.scalars(select(Step).where(Step.state == StepState.RUNNING))
    steps = {step.worker: StepStatus.model_validate(step) for step in running}
    return [
        WorkerStatus.model_validate(worker).model_copy(
            update={"alive": fleet.is_alive(tx, worker), "step": steps.get(worker.name)}
        )
        for worker in tx.scalars(select(Worker).order_by(Worker.host, Worker.name)).all()
    ]


def _queue(tx: Transaction, queue: Queue) -> QueueStatus:
    is_queued = Step.state == StepState.QUEUED
    figures = select(
        func.count().filter(is_queued),
        func.count(),
        func.count(Step.job_id.distinct()),
        func.min(Step.asked_at).filter(is_queued),
    ).where(UNFINISHED, Step.queue == queue)
    queued, unfinished, jobs, oldest = tx.execute(figures).one()
    return QueueStatus(
        name=queue,
        queued=queued,
        running=unfinished - queued,
        jobs=jobs,
        workers=len(fleet.available(tx, queue)),
        oldest_wait_seconds=(tx.now - oldest).total_seconds() if oldest else 0.0,
    )


def queues(tx: Transaction) -> list[QueueStatus]:
    return [_queue(tx, queue) for queue in Queue]


def steps_of(tx: Transaction, job_id: str) -> list[StepStatus]:
    """A job's steps with their logs, in the order of the pipeline."""
    steps = tx.scalars(select(Step).where(Step.job_id == job_id))
    ordered = sorted(steps, key=lambda step: (list(StepKind).index(step.kind), step.index))
    return [StepStatus.model_validate(step) for step in ordered]


def failures(tx: Transaction, limit: int = 100) -> list[StepStatus]:
    """The latest steps that failed a job or rejected a dataset, with their logs."""
    failed = select(Step).where(Step.state == StepState.FAILED).order_by(Step.finished_at.desc()).limit(limit)
    return [StepStatus.model_validate(step) for step in tx.scalars(failed)]
