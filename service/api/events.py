"""Server-sent events. The database is polled, so that changes made on any host are seen."""

import json
import time
from collections.abc import AsyncIterator, Callable, Iterator
from datetime import datetime, timedelta
from typing import Annotated, Any

import anyio
from fastapi import APIRouter, Depends, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import select
from sse_starlette import EventSourceResponse, ServerSentEvent

from service.api import jobs
from service.api.authentication import Bearer, Cookie, TheCaller, TheCatalog, identify
from service.catalog import access
from service.catalog.catalog import Catalog, Transaction
from service.catalog.engine import OUTAGES
from service.catalog.errors import NotFoundError
from service.catalog.tables import Dataset, Deletion, Job, utc_now
from service.catalog.views import DatasetView, JobSummary

router = APIRouter(tags=["events"])
STREAM: dict[int | str, dict[str, Any]] = {200: {"content": {"text/event-stream": {}}}}
PAUSE = 0.5
SECONDS_BETWEEN_CHECKS = 2
# A change is stamped before it commits, and by the clock of the host that makes it.
LATENESS = timedelta(seconds=30)
BATCH = 500
SHOWN: dict[Any, tuple[str, Callable[[Any], str]]] = {
    Dataset: ("dataset", lambda row: DatasetView.model_validate(row).model_dump_json()),
    Job: ("job", lambda row: JobSummary.model_validate(row).model_dump_json()),
    Deletion: ("deleted", lambda row: json.dumps({"type": row.type, "id": row.id})),
}


class _Listener:
    """Whoever holds a stream open. Their token and their proposals are checked again as it goes on."""

    def __init__(self, catalog: TheCatalog, caller: TheCaller, bearer: Bearer, cookie: Cookie) -> None:
        self._catalog, self._credentials = catalog, (bearer, cookie)
        self._caller, self._checked = caller, time.monotonic()

    def look(self, query: Callable[[Transaction, access.Caller], Any]) -> Any:
        if time.monotonic() - self._checked > SECONDS_BETWEEN_CHECKS:
            if (caller := identify(self._catalog, *self._credentials)) is None:
                raise NotFoundError("The token has ended.")
            self._caller, self._checked = caller, time.monotonic()
        with self._catalog.read() as tx:
            return query(tx, self._caller)

    async def poll(self, query: Callable[[Transaction, access.Caller], Any]) -> AsyncIterator[Any]:
        """The query's answers, through outages, until the listener may no longer ask it."""
        while True:
            try:
                yield await run_in_threadpool(self.look, query)
            except NotFoundError:
                return
            except OUTAGES:
                pass
            await anyio.sleep(PAUSE)


Listener = Annotated[_Listener, Depends()]


class _Changes:
    """Each call gives what has changed since the one before."""

    def __init__(self, catalog: Catalog) -> None:
        self._looked = utc_now()
        with catalog.read() as tx:
            self._seen = {table: self._stamps(tx, table) for table in SHOWN}

    def _stamps(self, tx: Transaction, table: Any) -> set[tuple[str, datetime]]:
        recent = select(table.id, table.updated_at).where(table.updated_at > self._looked - LATENESS)
        return {(row_id, stamp) for row_id, stamp in tx.execute(recent)}

    def _events(self, tx: Transaction, caller: access.Caller, table: Any, ids: list[str]) -> Iterator[Any]:
        name, show = SHOWN[table]
        for start in range(0, len(ids), BATCH):
            rows = access.visible(caller, table).where(table.id.in_(ids[start : start + BATCH]))
            yield from (ServerSentEvent(show(row), event=name) for row in tx.scalars(rows).all())

    def __call__(self, tx: Transaction, caller: access.Caller) -> list[ServerSentEvent]:
        now, stamps = utc_now(), {table: self._stamps(tx, table) for table in SHOWN}
        events: list[ServerSentEvent] = []
        for table in SHOWN:
            events += self._events(tx, caller, table, [key for key, _ in stamps[table] - self._seen[table]])
        self._seen, self._looked = stamps, now
        return events


@router.get("/events", response_class=EventSourceResponse, responses=STREAM)
def stream_changes(request: Request, catalog: TheCatalog, listener: Listener) -> EventSourceResponse:
    """`ready`, then a `dataset`, `job` or `deleted` event for each change that the caller may see."""
    if "text/event-stream" not in request.headers.get("accept", ""):
        raise HTTPException(406, "This stream never ends; ask for it with 'Accept: text/event-stream'.")
    changes = _Changes(catalog)

    async def events() -> AsyncIterator[ServerSentEvent]:
        yield ServerSentEvent("{}", event="ready", retry=2000)
        async for found in listener.poll(changes):
            for event in found:
                yield event

    return EventSourceResponse(events())


@router.get("/jobs/{job_id}/events", response_class=EventSourceResponse, responses=STREAM)
def stream_job(listener: Listener, job_id: str) -> EventSourceResponse:
    """The job as it stands, and again at each change. The stream ends when the job has finished."""

    def look(tx: Transaction, caller: access.Caller) -> jobs.JobView:
        return jobs.view(tx, access.find(tx, caller, Job, job_id))

    async def events() -> AsyncIterator[ServerSentEvent]:
        sent = None
        async for job in listener.poll(look):
            if job != sent:
                yield ServerSentEvent((sent := job).model_dump_json())
            if job.state.finished:
                return

    listener.look(look)
    return EventSourceResponse(events())
