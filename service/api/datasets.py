"""/datasets"""

import hashlib
from typing import Annotated, Any

from fastapi import APIRouter, Header, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import Field
from sqlalchemy import case

from service.api import receiving
from service.api.authentication import SUBMITS, TheCaller, TheCatalog
from service.api.documents import Incoming, Name, PathText
from service.api.idempotency import Creation
from service.api.paging import Page, Paging, columns_of
from service.api.searching import Search, equal
from service.api.waiting import Waiting
from service.catalog import access, audit, datasets, registration
from service.catalog.engine import OUTAGES
from service.catalog.store import remove
from service.catalog.tables import Dataset, DatasetState, new_id
from service.catalog.views import DatasetView

router = APIRouter(prefix="/datasets", tags=["datasets"])
LISTED = columns_of(DatasetView, Dataset, source=case((Dataset.path.startswith("/"), Dataset.path)))


class Registration(Incoming):
    path: PathText = Field(description="A file or folder under a data root, as the service sees it.")
    proposal: Name | None = Field(None, description="By default, that whose folder holds the path.")
    name: Name | None = None
    facts: dict[str, Any] = Field({}, description="Facts that the files lack.")


class DatasetChange(Incoming):
    name: Name | None = None
    facts: dict[str, Any] | None = Field(None, description="Facts to state; null takes one back.")


@router.post("", status_code=201, openapi_extra=SUBMITS | receiving.raw_body("application/octet-stream"))
async def upload_dataset(
    request: Request,
    catalog: TheCatalog,
    caller: TheCaller,
    creation: Creation,
    name: Name,
    proposal: Name | None = None,
    content_length: Annotated[int, Header(include_in_schema=False)] = 0,
) -> DatasetView:
    """Upload a file, or a zip or tar of a folder, as the raw body. It is inspected and previewed unasked."""
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise HTTPException(415, "Send the file itself as the body (curl --data-binary), not a form.")
    dataset_id, digest = new_id(), hashlib.sha256()
    path = catalog.store.upload(dataset_id, name)

    def admit() -> int:
        with catalog.write() as tx:
            return receiving.admit(tx, caller, proposal, content_length)

    def record() -> DatasetView:
        asked = {
            "name": name,
            "proposal": proposal,
            "sha256": digest.hexdigest(),
            "size": path.stat().st_size,
        }

        def add() -> Dataset:
            receiving.admit(tx, caller, proposal, path.stat().st_size)
            return receiving.add_uploaded(tx, caller, id=dataset_id, owner=caller.name, **asked)

        with catalog.write() as tx:
            return DatasetView.model_validate(creation.once(tx, Dataset, asked, add))

    most = await run_in_threadpool(admit)
    try:
        path.parent.mkdir(parents=True)
        with path.open("wb") as file:
            await receiving.receive(request, file, [digest], most)
        view = await run_in_threadpool(record)
    except Exception as error:
        # A commit whose answer was lost may have gone through. If it has not, clean-up removes the file.
        if not (isinstance(error, OUTAGES) and error.connection_invalidated):
            await run_in_threadpool(remove, catalog.store.datasets / dataset_id)
        raise
    if view.id != dataset_id:
        await run_in_threadpool(remove, catalog.store.datasets / dataset_id)
    return view


@router.post("/register", status_code=201, openapi_extra=SUBMITS)
def register_dataset(
    catalog: TheCatalog, caller: TheCaller, creation: Creation, asked: Registration
) -> DatasetView:
    """Have a finished scan read where it lies. It is never copied, changed or deleted."""
    with catalog.read() as tx:
        place = registration.locate(tx, caller, asked.path)

    def add() -> Dataset:
        proposal = access.usable_proposal(tx, caller, asked.proposal)
        dataset = registration.register(tx, place, caller.name, proposal, asked.name)
        if asked.facts:
            datasets.give_facts(tx, dataset, asked.facts)
        audit.record(tx, caller, "dataset.register", dataset.id, path=dataset.path)
        return dataset

    with catalog.write() as tx:
        return DatasetView.model_validate(creation.once(tx, Dataset, asked.model_dump(), add))


@router.get("")
def list_datasets(
    catalog: TheCatalog, caller: TheCaller, paging: Paging, search: Search, state: DatasetState | None = None
) -> Page[DatasetView]:
    filters = search(Dataset) + equal(Dataset, state=state)
    with catalog.read() as tx:
        return paging.page(tx, caller, Dataset, DatasetView.model_validate, filters, LISTED)


@router.get("/{dataset_id}")
async def get_dataset(
    catalog: TheCatalog, caller: TheCaller, dataset_id: str, waiting: Waiting
) -> DatasetView:
    def look() -> DatasetView:
        with catalog.read() as tx:
            return DatasetView.model_validate(access.find(tx, caller, Dataset, dataset_id))

    return await waiting.until(look, lambda view: view.state != DatasetState.INSPECTING)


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
        audit.record(
            tx, caller, "dataset.change", dataset.id, name=dataset.name, facts=[*(change.facts or ())]
        )
    return DatasetView.model_validate(dataset)


@router.delete("/{dataset_id}", status_code=204)
def delete_dataset(catalog: TheCatalog, caller: TheCaller, dataset_id: str) -> None:
    """Delete a dataset with its jobs and results. A file that is read in place is left alone."""
    with catalog.write() as tx:
        dataset = access.find(tx, caller, Dataset, dataset_id)
        audit.record(tx, caller, "dataset.delete", dataset.id, name=dataset.name, proposal=dataset.proposal)
        datasets.delete_dataset(tx, dataset)
