"""/jobs"""

from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import Field
from sqlalchemy import and_, select

from reconcore.contract import Array
from service.api.authentication import SUBMITS, TheCaller, TheCatalog
from service.api.documents import Incoming, Label, Name
from service.api.idempotency import Creation
from service.api.paging import Page, Paging, columns_of
from service.api.searching import Search, equal
from service.api.waiting import Waiting
from service.catalog import access, audit, jobs, quotas, scheduling
from service.catalog.catalog import Transaction
from service.catalog.tables import Dataset, Job, JobState, Queue
from service.catalog.views import JobSummary

router = APIRouter(prefix="/jobs", tags=["jobs"])
DATASET_NAME = select(Dataset.name).where(Dataset.id == Job.dataset_id).scalar_subquery()
LISTED = columns_of(JobSummary, Job, dataset_name=DATASET_NAME)


class JobView(JobSummary):
    arrays: dict[str, Array] = Field(description="The result's arrays, known once the job is planned.")
    costs: list[float] = Field(description="The cost per iteration; while running, that of one part.")
    pictured_at: datetime | None = Field(description="When the picture of a running job last changed.")
    queue_position: int | None = None
    note: str | None = Field(None, description="Why the job cannot go on, such as for lack of a worker.")


class NewJob(Incoming):
    dataset_id: Name
    method: Name
    parameters: dict[str, Any] | None = None


class Rerun(Incoming):
    parameters: dict[str, Any] = Field({}, description="The parameters to change.")


def view(tx: Transaction, job: Job) -> JobView:
    tx.flush()
    waits = {"queue_position": scheduling.position(tx, job), "note": scheduling.hindrance(tx, job)}
    return JobView.model_validate(job).model_copy(update=waits)


@router.post("", status_code=201, openapi_extra=SUBMITS)
def submit_job(catalog: TheCatalog, caller: TheCaller, creation: Creation, new: NewJob) -> JobView:
    """Ask for a reconstruction. The dataset may still be `inspecting`."""

    def submit() -> Job:
        dataset = access.find(tx, caller, Dataset, new.dataset_id)
        quotas.check_new_job(tx, dataset, caller.name)
        job = jobs.submit(tx, dataset, new.method, new.parameters or {}, caller.name)
        audit.record(tx, caller, "job.submit", job.id, dataset=dataset.id, method=job.method)
        return job

    with catalog.write() as tx:
        return view(tx, creation.once(tx, Job, [new.dataset_id, new.method, new.parameters or {}], submit))


@router.get("")
def list_jobs(
    catalog: TheCatalog,
    caller: TheCaller,
    paging: Paging,
    search: Search,
    dataset_id: Label = "",
    state: JobState | None = None,
    method: Label = "",
    preview: bool | None = None,
    trial: Annotated[bool | None, Query(description="Whether it only tries values on one slice.")] = None,
) -> Page[JobSummary]:
    """`name`, `kind` and `fact` are those of the job's dataset."""
    filters = search(Job) + equal(Job, dataset_id=dataset_id, state=state, method=method, preview=preview)
    if trial is not None:
        is_trial = and_(Job.queue == Queue.PREVIEWS, ~Job.preview)
        filters.append(is_trial if trial else ~is_trial)
    with catalog.read() as tx:
        return paging.page(tx, caller, Job, JobSummary.model_validate, filters, LISTED, few=bool(dataset_id))


@router.get("/{job_id}")
async def get_job(catalog: TheCatalog, caller: TheCaller, job_id: str, waiting: Waiting) -> JobView:
    def look() -> JobView:
        with catalog.read() as tx:
            return view(tx, access.find(tx, caller, Job, job_id))

    return await waiting.until(look, lambda job: job.state.finished)


@router.post("/{job_id}/cancel")
def cancel_job(catalog: TheCatalog, caller: TheCaller, job_id: str) -> JobView:
    """Stop a job. One that has finished stays as it is."""
    with catalog.write() as tx:
        job = access.find(tx, caller, Job, job_id)
        if not job.state.finished:
            audit.record(tx, caller, "job.cancel", job.id)
            jobs.cancel(tx, job)
        return view(tx, job)


@router.post("/{job_id}/rerun", status_code=201, openapi_extra=SUBMITS)
def rerun_job(
    catalog: TheCatalog, caller: TheCaller, creation: Creation, job_id: str, rerun: Rerun | None = None
) -> JobView:
    """Run a job again. With no changes it gives the same result."""
    changes = rerun.parameters if rerun else {}

    def submit() -> Job:
        job = access.find(tx, caller, Job, job_id)
        # Those who have left a proposal keep their jobs, but not the use of its data.
        quotas.check_new_job(tx, access.find(tx, caller, Dataset, job.dataset_id), caller.name)
        again = jobs.rerun(tx, job, caller.name, changes)
        audit.record(tx, caller, "job.rerun", again.id, of=job.id)
        return again

    with catalog.write() as tx:
        return view(tx, creation.once(tx, Job, changes, submit))


@router.delete("/{job_id}", status_code=204)
def delete_job(catalog: TheCatalog, caller: TheCaller, job_id: str) -> None:
    """Delete a job and its result, stopping it if need be."""
    with catalog.write() as tx:
        job = access.find(tx, caller, Job, job_id)
        audit.record(tx, caller, "job.delete", job.id, dataset=job.dataset_id, method=job.method)
        jobs.delete_job(tx, job)
