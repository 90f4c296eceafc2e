"""/metrics, for Prometheus. It needs no token, and names no user, proposal or dataset."""

import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from http import HTTPMethod
from typing import Any

from fastapi import FastAPI, Response
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import func, select
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.catalog import monitoring
from service.catalog.catalog import Catalog, Transaction
from service.catalog.engine import OUTAGES
from service.catalog.tables import Dataset, Delivery, Job

QUEUE_FIGURES = {
    "queued": ("queue_steps_queued", "Steps that wait for a worker."),
    "running": ("queue_steps_running", "Steps that a worker has."),
    "workers": ("workers", "Workers that are alive and not draining."),
    "oldest_wait_seconds": ("queue_oldest_wait_seconds", "The age of the oldest work with a waiting step."),
}
BUCKETS = (0.005, 0.02, 0.1, 0.5, 2, 10, 60)


def _gauge(name: str, meaning: str, label: str, values: dict[Any, Any]) -> Metric:
    family = GaugeMetricFamily(f"beamloop_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([str(key)], value)
    return family


def _from_database(tx: Transaction) -> Iterator[Metric]:
    for table in (Dataset, Job, Delivery):
        counts = dict.fromkeys(table.state.type.python_type, 0)
        counts |= dict(tx.execute(select(table.state, func.count()).group_by(table.state)).all())
        yield _gauge(table.__tablename__, f"The {table.__tablename__} on record, by state.", "state", counts)
    queues = monitoring.queues(tx)
    for figure, (name, meaning) in QUEUE_FIGURES.items():
        yield _gauge(name, meaning, "queue", {queue.name: getattr(queue, figure) for queue in queues})


class _State(Collector):
    """What all hosts share, read at each scrape."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    def collect(self) -> Iterator[Metric]:
        found: list[Metric] = []
        with suppress(*OUTAGES), self._catalog.read() as tx:
            found = list(_from_database(tx))
        yield from found
        answering = {"database": bool(found), "broker": self._catalog.broker.answers()}
        yield _gauge("up", "Whether a part of the service answers.", "part", answering)
        disk = shutil.disk_usage(self._catalog.store.home)
        yield _gauge(
            "disk_bytes", "The home folder's disk.", "space", {"total": disk.total, "free": disk.free}
        )


class _Timing:
    """Times each request up to the start of its answer, so that a stream counts for no more than others."""

    def __init__(self, app: ASGIApp, seconds: Histogram) -> None:
        self._app, self._seconds = app, seconds

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.perf_counter()

        def count(status: int) -> None:
            method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
            route = getattr(scope.get("route"), "name", "none")
            self._seconds.labels(method, route, status).observe(time.perf_counter() - began)

        async def answer(message: Message) -> None:
            if message["type"] == "http.response.start":
                count(message["status"])
            await send(message)

        try:
            await self._app(scope, receive, answer)
        except Exception:
            if scope["type"] == "http":
                count(500)
            raise


def install(app: FastAPI, catalog: Catalog) -> None:
    registry = CollectorRegistry()
    registry.register(_State(catalog))
    ProcessCollector(registry=registry)
    labels, meaning = ["method", "route", "status"], "The time until an answer begins."
    seconds = Histogram("beamloop_http_request_seconds", meaning, labels, registry=registry, buckets=BUCKETS)
    app.add_middleware(_Timing, seconds=seconds)

    @app.get("/metrics", tags=["health"], response_class=Response)
    def metrics() -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)
