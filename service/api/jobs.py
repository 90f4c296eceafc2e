"""/jobs"""

from datetime import datetime
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import Field

from reconcore.contract import Array
from service.api import waiting
from service.api.authentication import TheCaller, TheCatalog
from service.api.documents import Incoming, Name, Outgoing
from service.api.paging import Page, Paging
from service.catalog import access, jobs, scheduling
from service.catalog.catalog import Transaction
from service.catalog.tables import Dataset, Job, JobState

router = APIRouter(prefix="/jobs", tags=["jobs"])


class JobSummary(Outgoing):
    id: str
    dataset_id: str
    owner: str
    proposal: str | None
    method: str
    parameters: dict[str, Any]
    preview: bool = Field(description="Whether it is the first look that ran unasked.")
    rerun_of: str | None
    state: JobState
    progress: float
    stage: str
    seconds_left: float | None
    error: str | None
    needs: list[str] = Field(description="The parameters that would settle `error`.")
    report: dict[str, Any] = Field(description="Figures that acquisition software can act on.")
    warnings: list[str]
    result_size: int | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    updated_at: datetime


class JobView(JobSummary):
    arrays: dict[str, Array] = Field(description="The result's arrays, known once the job is planned.")
    costs: list[float] = Field(description="The cost per iteration; while running, that of one part.")
    pictured_at: datetime | None = Field(description="When the picture of a running job last changed.")
    queue_position: int | None = None
    note: str | None = Field(None, description="Why the job cannot go on, such as for lack of a worker.")


class NewJob(Incoming):
    dataset_id: str
    method: str
    parameters: dict[str, Any] | None = None


class Rerun(Incoming):
    parameters: dict[str, Any] = Field({}, description="The parameters to change.")


def view(tx: Transaction, job: Job) -> JobView:
    tx.flush()
    waits = {"queue_position": scheduling.position(tx, job), "note": scheduling.hindrance(tx, job)}
    return JobView.model_validate(job).model_copy(update=waits)


@router.post("", status_code=201)
def submit_job(
    request: Request, response: Response, catalog: TheCatalog, caller: TheCaller, new: NewJob
) -> JobView:
    """Ask for a reconstruction. The dataset may still be `inspecting`."""
    with catalog.write() as tx:
        dataset = access.find(tx, caller, Dataset, new.dataset_id)
        job = jobs.submit(tx, dataset, new.method, new.parameters or {}, caller.name)
        response.headers["Location"] = request.url_for("get_job", job_id=job.id).path
        return view(tx, job)


@router.get("")
def list_jobs(
    catalog: TheCatalog,
    caller: TheCaller,
    paging: Paging,
    dataset_id: Name | None = None,
    state: JobState | None = None,
    method: Name | None = None,
) -> Page[JobSummary]:
    asked = {"dataset_id": dataset_id, "state": state, "method": method}
    query = access.visible(caller, Job).filter_by(**{name: value for name, value in asked.items() if value})
    with catalog.read() as tx:
        return paging.page(tx, query, Job, JobSummary)


@router.get("/{job_id}")
async def get_job(catalog: TheCatalog, caller: TheCaller, job_id: str, wait: waiting.Wait = 0) -> JobView:
    def look() -> JobView:
        with catalog.read() as tx:
            return view(tx, access.find(tx, caller, Job, job_id))

    return await waiting.until(look, lambda job: job.state.finished, wait)


@router.post("/{job_id}/cancel")
def cancel_job(catalog: TheCatalog, caller: TheCaller, job_id: str) -> JobView:
    """Stop a job. One that has finished stays as it is."""
    with catalog.write() as tx:
        job = access.find(tx, caller, Job, job_id)
        jobs.cancel(tx, job)
        return view(tx, job)


@router.post("/{job_id}/rerun", status_code=201)
def rerun_job(catalog: TheCatalog, caller: TheCaller, job_id: str, rerun: Rerun | None = None) -> JobView:
    """Run a job again. With no changes it gives the same result."""
    with catalog.write() as tx:
        job = access.find(tx, caller, Job, job_id)
        return view(tx, jobs.rerun(tx, job, caller.name, rerun.parameters if rerun else None))
