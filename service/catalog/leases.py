"""Who may work on a step. A worker claims it, renews its lease as it works, and ends it."""

import logging
from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import select

from service.catalog import datasets, jobs, scheduling
from service.catalog.catalog import Transaction
from service.catalog.tables import JobState, Queue, Step, StepKind, StepState, Worker, new_id
from service.catalog.text import as_text

LONGEST_LOG = 32_000
MOST_INTERRUPTIONS = 20
MOST_TRIES_AMONG_PREVIEWS = 3

log = logging.getLogger(__name__)


def describe(step: Step) -> str:
    names = {StepKind.INSPECT: "inspection", StepKind.PLAN: "planning", StepKind.ASSEMBLE: "assembly"}
    return names.get(step.kind, f"part {step.index + 1}")


def note(tx: Transaction, step: Step, text: str) -> None:
    """Add to the step's log, which administrators read."""
    heading = f"{tx.now:%Y-%m-%d %H:%M:%S%z} {describe(step)}, attempt {step.attempts} on {step.worker}"
    step.log = f"{step.log}{heading}: {as_text(text).rstrip()}\n"[-LONGEST_LOG:]


def claim(tx: Transaction, name: str) -> Step | None:
    """Lease the next step to the idle worker `name`."""
    for step in tx.scalars(select(Step).where(Step.state == StepState.RUNNING, Step.worker == name)).all():
        lose(tx, step, "its worker's process was killed")
    worker = tx.get(Worker, name)
    if (
        worker is None
        or worker.draining
        or not (found := scheduling.next_step(tx, worker.queue, worker.memory))
    ):
        return None
    found.state, found.worker, found.lease, found.started_at = StepState.RUNNING, name, new_id(), tx.now
    found.attempts += 1
    renew(tx, found)
    if job := found.job:
        job.state, job.started_at = JobState.RUNNING, job.started_at or tx.now
        job.memory = job.memory or scheduling.memory_budget(tx, job.queue)
    return found


def held(tx: Transaction, step_id: str, lease: str) -> Step | None:
    """The step, unless it has been taken from this lease's holder, who may change it while it is running."""
    return tx.scalar(select(Step).where(Step.id == step_id, Step.lease == lease))


def renew(tx: Transaction, step: Step) -> None:
    step.lease_until = tx.now + timedelta(seconds=tx.settings.lease_seconds)


def _queue_again(tx: Transaction, step: Step) -> None:
    step.state, step.lease, step.lease_until, step.progress = StepState.QUEUED, None, None, 0.0
    tx.wakeups[step.queue] += 1
    if step.job:
        step.job.stage, step.job.seconds_left = "Waiting for a worker", None


def fail(tx: Transaction, step: Step, error: str, needs: Sequence[str] = ()) -> None:
    """End the step, and with it the job or the dataset."""
    step.state, step.finished_at, error = StepState.FAILED, tx.now, as_text(error)
    note(tx, step, error)
    if step.job:
        jobs.fail(tx, step.job, error, needs)
    else:
        datasets.reject(tx, step.dataset, error, needs)


def hand_back(tx: Transaction, step: Step) -> None:
    """The step's worker was told to stop. That is no fault of the step, unless it never gets to finish."""
    note(tx, step, "handed back, since its worker was told to stop")
    if step.attempts < MOST_INTERRUPTIONS + tx.settings.max_attempts:
        _queue_again(tx, step)
    else:
        advice = "it may need longer than the workers' time limit"
        fail(tx, step, f"Gave up on {describe(step)}, which was interrupted {step.attempts} times; {advice}.")


def give_way(tx: Transaction, step: Step) -> None:
    """A trial makes room for a new scan. One that keeps being interrupted moves to where it can finish."""
    note(tx, step, "gave way to a new scan")
    if step.attempts >= MOST_TRIES_AMONG_PREVIEWS:
        step.queue = Queue.JOBS
    _queue_again(tx, step)


def lose(tx: Transaction, step: Step, cause: str) -> None:
    """The step's process or worker died. Try again, unless that keeps happening."""
    step.losses += 1
    note(tx, step, cause)
    log.warning("Step lost", extra={"step": describe(step), "job": step.job_id, "cause": cause})
    if step.losses < tx.settings.max_attempts:
        _queue_again(tx, step)
    else:
        fail(tx, step, f"Gave up on {describe(step)} after {step.losses} attempts; the last time, {cause}.")


def lapsed(tx: Transaction) -> Sequence[Step]:
    return tx.scalars(select(Step).where(Step.state == StepState.RUNNING, Step.lease_until < tx.now)).all()


def sweep(tx: Transaction) -> None:
    """Take back every step whose lease has lapsed."""
    for step in lapsed(tx):
        # Giving up on one part withdraws the others of its job.
        if step.state == StepState.RUNNING:
            lose(tx, step, "its worker died or stopped answering")
