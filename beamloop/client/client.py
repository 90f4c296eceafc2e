"""The calls that a script makes."""

import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, Self

import httpx

from beamloop.client import uploading
from beamloop.client.connection import Connection, ServiceError
from beamloop.client.documents import Dataset, Job
from reconcore.files import written_whole

DEFAULT_URL = "http://127.0.0.1:8000"
LONG_POLL = 30


def _once(key: str | None) -> dict[str, str]:
    return {"Idempotency-Key": key or uuid.uuid4().hex}


def _waiting(seconds: float) -> dict[str, Any]:
    """A long poll, which is sent again soon after its time if its connection has died in silence."""
    return {"params": {"wait": seconds}, "timeout": httpx.Timeout(seconds + 60, connect=10)}


class Client:
    """Talks to the service at `url` with `token`; by default `BEAMLOOP_URL` and `BEAMLOOP_TOKEN`.

    Once the service has answered, each call waits out an outage or a limit for up to `patience` seconds,
    and never makes a job or dataset twice. A `key` extends that promise to another run of the script.
    """

    def __init__(self, url: str | None = None, token: str | None = None, patience: float = 300) -> None:
        token = (token or os.environ.get("BEAMLOOP_TOKEN", "")).strip()
        if not (token and token.isascii() and token.isprintable()):
            raise ServiceError("Set BEAMLOOP_TOKEN to a token; `beamloop serve` prints one.", 401)
        self._service = Connection(url or os.environ.get("BEAMLOOP_URL") or DEFAULT_URL, token, patience)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._service.http.close()

    def upload(
        self,
        path: str | Path,
        name: str | None = None,
        proposal: str | None = None,
        watch: Callable[[float], None] | None = None,
    ) -> str:
        """Send a file, telling `watch` the fraction sent, and return the new dataset's id."""
        metadata = {"filename": name or Path(path).name} | ({"proposal": proposal} if proposal else {})
        return uploading.upload(self._service, Path(path), metadata, watch)

    def register(
        self,
        path: str | Path,
        proposal: str | None = None,
        facts: Mapping[str, Any] | None = None,
        key: str | None = None,
    ) -> str:
        """Have a finished scan read where it lies, and return the new dataset's id."""
        asked = {"path": str(Path(path).absolute()), "proposal": proposal, "facts": dict(facts or {})}
        return self._service.json("POST", "/datasets/register", json=asked, headers=_once(key))["id"]

    def dataset(self, dataset_id: str, wait: float = 0) -> Dataset:
        """The dataset, after waiting up to `wait` seconds for its inspection."""
        return self._service.json("GET", f"/datasets/{dataset_id}", **_waiting(wait))

    def preview(self, dataset_id: str) -> Job:
        """The finished preview, whose `report` tells how the scan went. Raises if there is none."""
        while (dataset := self.dataset(dataset_id, LONG_POLL))["state"] == "inspecting":
            continue
        if dataset["preview_job_id"] is None:
            raise ServiceError(dataset["error"] or f"{dataset['name']} has no preview.", 409)
        return self.wait(dataset["preview_job_id"])

    def submit(
        self,
        dataset_id: str,
        method: str,
        parameters: Mapping[str, Any] | None = None,
        key: str | None = None,
    ) -> Job:
        job = {"dataset_id": dataset_id, "method": method, "parameters": dict(parameters or {})}
        return self._service.json("POST", "/jobs", json=job, headers=_once(key))

    def job(self, job_id: str, wait: float = 0) -> Job:
        """The job, after waiting up to `wait` seconds for it to finish."""
        return self._service.json("GET", f"/jobs/{job_id}", **_waiting(wait))

    def wait(self, job_id: str, watch: Callable[[Job], None] | None = None) -> Job:
        """The job once it has finished. Meanwhile `watch` is shown it twice a second."""
        while True:
            job = self.job(job_id, 0.5 if watch else LONG_POLL)
            if watch:
                watch(job)
            if job["state"] not in ("queued", "running"):
                return job

    def cancel(self, job_id: str) -> Job:
        return self._service.json("POST", f"/jobs/{job_id}/cancel")

    def rerun(self, job_id: str, changes: Mapping[str, Any] | None = None, key: str | None = None) -> Job:
        asked = {"parameters": dict(changes or {})}
        return self._service.json("POST", f"/jobs/{job_id}/rerun", json=asked, headers=_once(key))

    def provenance(self, job_id: str) -> dict[str, Any]:
        return self._service.json("GET", f"/jobs/{job_id}/provenance")

    def download(self, job_id: str, path: str | Path, format: str = "h5", array: str = "data") -> None:
        """Save the result, or in formats but HDF5 one array of it. The file is whole or absent."""
        asked = {"format": format, "array": array}

        def fetch() -> None:
            response = self._service.send("GET", f"/jobs/{job_id}/result", True, params=asked)
            try:
                with closing(response), written_whole(Path(path)) as draft, draft.open("wb") as file:
                    file.writelines(response.iter_bytes())
            except httpx.TransportError as error:
                raise ServiceError(f"The download from {self._service.url} broke off: {error}.") from None

        self._service.persist(fetch)

    def datasets(self, **search: Any) -> Iterator[Dataset]:
        """The datasets that match the parameters of `GET /datasets`, newest first."""
        return self._items("/datasets", search)

    def jobs(self, **search: Any) -> Iterator[Job]:
        """The jobs that match the parameters of `GET /jobs`, newest first."""
        return self._items("/jobs", search)

    def _items(self, path: str, query: dict[str, Any]) -> Iterator[Any]:
        query = {name: value for name, value in query.items() if value is not None}
        while True:
            page = self._service.json("GET", path, params=query)
            yield from page["items"]
            if page["next"] is None:
                return
            query = query | {"cursor": page["next"]}
