"""/datasets"""

from datetime import datetime
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from reconcore import checksums
from service.api import waiting
from service.api.authentication import TheCaller, TheCatalog
from service.api.documents import Incoming, Name, Outgoing
from service.api.paging import Page, Paging
from service.api.receiving import receive
from service.catalog import access, datasets
from service.catalog.store import remove
from service.catalog.tables import Dataset, DatasetState, new_id

router = APIRouter(prefix="/datasets", tags=["datasets"])
RAW_BODY = {
    "requestBody": {
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
    }
}


class DatasetView(Outgoing):
    id: str
    name: str
    owner: str
    proposal: str | None
    size: int
    sha256: str | None
    state: DatasetState
    error: str | None
    needs: list[str] = Field(description="The facts that would settle `error`.")
    kind: str | None
    format: str | None
    facts: dict[str, Any]
    origins: dict[str, str] = Field(description="Where each fact came from.")
    missing: list[str] = Field(description="Facts that are absent but not needed.")
    given: dict[str, Any] = Field(description="The facts that were stated with PATCH.")
    warnings: list[str]
    preview_job_id: str | None
    created_at: datetime
    updated_at: datetime


class DatasetChange(Incoming):
    name: Name | None = None
    facts: dict[str, Any] | None = Field(None, description="Facts to state; null takes one back.")


@router.post("", status_code=201, openapi_extra=RAW_BODY)
async def upload_dataset(
    request: Request,
    response: Response,
    catalog: TheCatalog,
    caller: TheCaller,
    name: Name,
    proposal: Name | None = None,
) -> DatasetView:
    """Upload a file, or a zip or tar of a folder, as the raw body. It is inspected and previewed unasked."""
    dataset_id = new_id()
    path = catalog.store.upload(dataset_id, name)

    def admit() -> None:
        with catalog.write() as tx:
            access.usable_proposal(tx, caller, proposal)

    def record(size: int, digest: str) -> DatasetView:
        checksums.remember(catalog.store.cache(dataset_id), path, digest)
        with catalog.write() as tx:
            columns = {
                "name": name,
                "owner": caller.name,
                "proposal": proposal,
                "size": size,
                "sha256": digest,
            }
            return DatasetView.model_validate(datasets.add(tx, path, id=dataset_id, **columns))

    if proposal is not None:
        await run_in_threadpool(admit)
    try:
        view = await run_in_threadpool(record, *await receive(request, path, catalog.settings.max_upload_gib))
    except Exception:
        remove(catalog.store.datasets / dataset_id)
        raise
    response.headers["Location"] = request.url_for("get_dataset", dataset_id=dataset_id).path
    return view


@router.get("")
def list_datasets(
    catalog: TheCatalog, caller: TheCaller, paging: Paging, state: DatasetState | None = None
) -> Page[DatasetView]:
    query = access.visible(caller, Dataset)
    with catalog.read() as tx:
        return paging.page(tx, query.where(Dataset.state == state) if state else query, Dataset, DatasetView)


@router.get("/{dataset_id}")
async def get_dataset(
    catalog: TheCatalog, caller: TheCaller, dataset_id: str, wait: waiting.Wait = 0
) -> DatasetView:
    def look() -> DatasetView:
        with catalog.read() as tx:
            return DatasetView.model_validate(access.find(tx, caller, Dataset, dataset_id))

    return await waiting.until(look, lambda view: view.state != DatasetState.INSPECTING, wait)


@router.patch("/{dataset_id}")
def change_dataset(
    catalog: TheCatalog, caller: TheCaller, dataset_id: str, change: DatasetChange
) -> DatasetView:
    """Rename a dataset, or state facts that its files lack. With new facts it is inspected again."""
    with catalog.write() as tx:
        dataset = access.find(tx, caller, Dataset, dataset_id)
        dataset.name = change.name or dataset.name
        if change.facts is not None:
            datasets.give_facts(tx, dataset, change.facts)
    return DatasetView.model_validate(dataset)


@router.delete("/{dataset_id}", status_code=204)
def delete_dataset(catalog: TheCatalog, caller: TheCaller, dataset_id: str) -> None:
    """Delete a dataset with its jobs and results. A file that is read in place is left alone."""
    with catalog.write() as tx:
        datasets.delete_dataset(tx, access.find(tx, caller, Dataset, dataset_id))
