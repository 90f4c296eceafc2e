"""Which step runs next, and why a job waits."""

from datetime import UTC, datetime
from itertools import product

from sqlalchemy import ColumnElement, func, select

from service.catalog import fleet
from service.catalog.catalog import Transaction
from service.catalog.settings import GIB
from service.catalog.tables import DatasetState, Job, JobState, Queue, Step, StepKind, StepState, Worker

MOST_COUNTED = 2000
NEVER = datetime.min.replace(tzinfo=UTC)
# The steps that an experiment may be waiting for: inspections, and those of previews.
FIRST_LOOK = ~Step.job.has(~Job.preview)


def _fitting(queue: Queue, memory: int) -> tuple[ColumnElement[bool], ...]:
    return Step.state == StepState.QUEUED, Step.queue == queue, Step.memory <= memory


def has_work(tx: Transaction, name: str) -> bool:
    """Whether the worker `name` could claim a step."""
    worker = tx.get(Worker, name)
    if worker is None or worker.draining:
        return False
    return tx.scalar(select(Step.id).where(*_fitting(worker.queue, worker.memory)).limit(1)) is not None


def _waiting_owners(tx: Transaction, queue: Queue) -> list[str]:
    """Found by hopping along the index, which is as quick for a long queue as for a short one."""
    first = select(func.min(Step.owner)).where(Step.state == StepState.QUEUED, Step.queue == queue)
    owners: list[str] = []
    while owner := tx.scalar(first.where(Step.owner > owners[-1]) if owners else first):
        owners.append(owner)
    return owners


def next_step(tx: Transaction, queue: Queue, memory: int) -> Step | None:
    """The step for a worker with `memory` bytes.

    Users take turns: first the one with the fewest steps running, then the one served longest ago.
    Each user's own jobs run in the order of their arrival. Trials come after everyone's first looks.
    """
    running = tx.scalars(select(Step.owner).where(Step.state == StepState.RUNNING, Step.queue == queue)).all()

    def turn(owner: str) -> tuple[int, datetime]:
        served = tx.scalar(select(func.max(Step.started_at)).where(Step.owner == owner, Step.queue == queue))
        return running.count(owner), served or NEVER

    fitting = select(Step).where(*_fitting(queue, memory)).order_by(Step.asked_at, Step.index).limit(1)
    ranks = [fitting.where(FIRST_LOOK), fitting] if queue == Queue.PREVIEWS else [fitting]
    for rank, owner in product(ranks, sorted(_waiting_owners(tx, queue), key=turn)):
        if step := tx.scalar(rank.where(Step.owner == owner)):
            return step
    return None


def is_in_the_way(tx: Transaction, step: Step) -> bool:
    """Whether a running step is a trial's, while a first look waits and every preview worker has a trial."""
    if step.queue != Queue.PREVIEWS or step.job is None or step.job.preview:
        return False
    workers = {worker.name: worker for worker in fleet.available(tx, step.queue)}
    trying = select(Step.worker).where(Step.state == StepState.RUNNING, ~FIRST_LOOK)
    if step.worker not in workers or workers.keys() - set(tx.scalars(trying)):
        return False
    waiting = select(Step.id).where(*_fitting(step.queue, workers[step.worker].memory), FIRST_LOOK)
    return tx.scalar(waiting.limit(1)) is not None


def memory_budget(tx: Transaction, queue: Queue) -> int:
    """The bytes that a new job's parts may need: the setting, unless no worker has that much."""
    budget = int(tx.settings.part_memory_gib * GIB)
    return min(budget, max((worker.memory for worker in fleet.available(tx, queue)), default=budget))


def position(tx: Transaction, job: Job) -> int | None:
    """The job's place among those that have not started, 1 being next, if users go on taking turns.

    In a queue of thousands it is not worked out.
    """
    if job.state != JobState.QUEUED:
        return None
    waiting = (Step.state == StepState.QUEUED, Step.queue == job.queue, Step.kind == StepKind.PLAN)
    earlier = (
        select(Step.owner).where(*waiting, Step.asked_at < job.created_at).limit(MOST_COUNTED).subquery()
    )
    counts = dict(tx.execute(select(earlier.c.owner, func.count()).group_by(earlier.c.owner)).all())
    if sum(counts.values()) == MOST_COUNTED:
        return None
    own = counts.pop(job.owner, 0)
    return 1 + own + sum(min(count, own + 1) for count in counts.values())


def hindrance(tx: Transaction, job: Job) -> str | None:
    """A sentence on why an unfinished job cannot go on, unless it is only waiting for its turn."""
    if job.state.finished:
        return None
    needed = tx.scalar(
        select(func.max(Step.memory)).where(Step.job_id == job.id, Step.state == StepState.QUEUED)
    )
    inspecting = job.state == JobState.QUEUED and job.dataset.state == DatasetState.INSPECTING
    queue = Queue.PREVIEWS if inspecting and needed is None else job.queue
    workers = fleet.available(tx, queue)
    if not workers:
        return f"No worker is taking work from the {queue} queue."
    if needed is not None and needed > (largest := max(worker.memory for worker in workers)):
        return (
            f"No worker can take this job: a part needs {needed / GIB:.3g} GiB of memory, "
            f"and the largest worker has {largest / GIB:.3g} GiB."
        )
    return None
