"""The life of a job as its owner sees it: queued → running → succeeded, failed or cancelled."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from sqlalchemy import delete, select

from reconcore.errors import InputError
from reconcore.registry import KINDS, METHODS, find_method
from service.catalog import hooks, steps
from service.catalog.catalog import Transaction
from service.catalog.errors import ConflictError
from service.catalog.store import remove
from service.catalog.tables import Dataset, DatasetState, Job, JobState, Queue, Step, StepKind, StepState

PLAN_WEIGHT, PARTS_WEIGHT, ASSEMBLE_WEIGHT = 0.15, 0.82, 0.03
UNFINISHED = Job.state.in_((JobState.QUEUED, JobState.RUNNING))


def _is_trial(method: str, parameters: Mapping[str, Any]) -> bool:
    """Whether the job only tries a few values on one slice, while someone waits for it."""
    fields = METHODS[method].parameters.model_fields
    marks = [fields[name].json_schema_extra for name, value in parameters.items() if value is not None]
    return any(isinstance(mark, dict) and "tries" in mark for mark in marks)


def _obstacle(dataset: Dataset, method: str, parameters: Mapping[str, Any]) -> Exception | None:
    """Why the method cannot run on an inspected dataset. Parameters may supply what a rejected one lacks."""
    kind = METHODS[method].kind
    if dataset.state == DatasetState.REJECTED:
        if not (dataset.needs and parameters.keys() & KINDS[kind].facts.model_fields.keys()):
            return ConflictError(f"The dataset was rejected: {dataset.error}")
    elif dataset.state == DatasetState.READY and dataset.kind != kind:
        return InputError(f"{dataset.name} is {dataset.kind} data, but {method} needs {kind}.")
    return None


def _queue_plan(tx: Transaction, job: Job) -> None:
    if job.facts is None:
        job.facts = job.dataset.given
    steps.add(tx, job, StepKind.PLAN, PLAN_WEIGHT)


def submit(
    tx: Transaction, dataset: Dataset, method: str, parameters: Mapping[str, Any], owner: str, **columns: Any
) -> Job:
    """Accept a job. It gets its first step once its dataset has been inspected."""
    find_method(method).parameters.parse(parameters)
    if obstacle := _obstacle(dataset, method, parameters):
        raise obstacle
    quick = columns.get("preview") or _is_trial(method, parameters)
    job = Job(
        dataset=dataset,
        proposal=dataset.proposal,
        owner=owner,
        method=method,
        parameters=dict(parameters),
        queue=Queue.PREVIEWS if quick else Queue.JOBS,
        created_at=tx.now,
        **columns,
    )
    tx.add(job)
    tx.flush()
    if dataset.state != DatasetState.INSPECTING:
        _queue_plan(tx, job)
    return job


def release_waiting(tx: Transaction, dataset: Dataset) -> None:
    """Start or fail the jobs that were accepted while their dataset was being inspected."""
    stepless = ~select(Step.id).where(Step.job_id == Job.id).exists()
    waiting = select(Job).where(Job.dataset_id == dataset.id, Job.state == JobState.QUEUED, stepless)
    for job in tx.scalars(waiting).all():
        if obstacle := _obstacle(dataset, job.method, job.parameters):
            fail(tx, job, str(obstacle), dataset.needs)
        else:
            _queue_plan(tx, job)


def rerun(tx: Transaction, job: Job, owner: str, changes: Mapping[str, Any] | None = None) -> Job:
    """A new job with the same facts, parameters and split into parts, and so the same result."""
    model = find_method(job.method).parameters
    parameters = model.not_overridden(job.parameters, changes or {}) | dict(changes or {})
    return submit(
        tx, job.dataset, job.method, parameters, owner, facts=job.facts, memory=job.memory, rerun_of=job.id
    )


def tidy(tx: Transaction, job: Job) -> None:
    """Remove all that a finished job's row does not point to, such as the drafts of killed workers."""
    tx.afterwards += [partial(remove, path) for path in tx.store.strays(job)]


def discard_work(tx: Transaction, job: Job) -> None:
    """Give up the plan and the finished parts of a failed job."""
    job.workdir = None
    tidy(tx, job)


def finish(tx: Transaction, job: Job, state: JobState) -> None:
    steps.withdraw(tx, Step.job_id == job.id)
    job.state, job.finished_at = state, tx.now
    job.stage, job.seconds_left, job.pictured_at = "", None, None
    if state != JobState.FAILED:
        job.workdir = None
    tidy(tx, job)
    hooks.job_finished(tx, job)


def fail(tx: Transaction, job: Job, error: str, needs: Sequence[str] = ()) -> None:
    job.error, job.needs = error, list(needs)
    finish(tx, job, JobState.FAILED)


def cancel(tx: Transaction, job: Job) -> None:
    """Stop a job. One that has finished stays as it is."""
    if not job.state.finished:
        finish(tx, job, JobState.CANCELLED)


def retry(tx: Transaction, job: Job) -> None:
    """Queue a failed job again, with its finished parts if they were kept."""
    if job.state != JobState.FAILED:
        raise ConflictError(f"Only a failed job can be retried, and the state of {job.id} is {job.state}.")
    if obstacle := _obstacle(job.dataset, job.method, job.parameters):
        raise obstacle
    job.state, job.error, job.needs, job.finished_at = JobState.QUEUED, None, [], None
    if job.workdir is None:
        tx.execute(delete(Step).where(Step.job_id == job.id))
        # A rerun keeps the facts of its original. Any other job takes up those that were given meanwhile.
        job.progress, job.facts = 0.0, job.facts if job.rerun_of else None
        if job.dataset.state != DatasetState.INSPECTING:
            _queue_plan(tx, job)
        return
    for step in tx.scalars(select(Step).where(Step.job_id == job.id, Step.state != StepState.DONE)):
        step.state, step.losses, step.progress, step.finished_at = StepState.QUEUED, 0, 0.0, None
        tx.wakeups[step.queue] += 1


def delete_job(tx: Transaction, job: Job) -> None:
    """Remove a job and its result, stopping it if need be."""
    if job.dataset.preview_job_id == job.id:
        job.dataset.preview_job_id = None
    hooks.deleted(tx, job)
    tx.delete(job)
    tx.afterwards.append(partial(remove, tx.store.jobs / job.id))
