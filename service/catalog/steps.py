"""Adding steps to the queues, and taking them off again."""

from sqlalchemy import ColumnElement, update

from service.catalog.catalog import Transaction
from service.catalog.tables import Dataset, Job, Queue, Step, StepKind, StepState

UNFINISHED = Step.state.in_((StepState.QUEUED, StepState.RUNNING))


def add_inspection(tx: Transaction, dataset: Dataset) -> None:
    queue = Queue.PREVIEWS
    tx.add(Step(dataset=dataset, kind=StepKind.INSPECT, queue=queue, owner=dataset.owner, asked_at=tx.now))
    tx.wakeups[queue] += 1


def add(tx: Transaction, job: Job, kind: StepKind, weight: float, index: int = 0, memory: int = 0) -> None:
    shared = {
        "dataset_id": job.dataset_id,
        "queue": job.queue,
        "owner": job.owner,
        "asked_at": job.created_at,
    }
    tx.add(Step(job=job, kind=kind, weight=weight, index=index, memory=memory, **shared))
    tx.wakeups[job.queue] += 1


def withdraw(tx: Transaction, *conditions: ColumnElement[bool]) -> None:
    """Cancel the unfinished steps that match. Their workers find out when they next renew their leases."""
    matching = update(Step).where(UNFINISHED, *conditions)
    tx.execute(matching.values(state=StepState.CANCELLED, finished_at=tx.now))
