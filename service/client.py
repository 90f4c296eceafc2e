"""A client of the REST API."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import httpx

from reconcore.files import written_whole

DEFAULT_URL = "http://127.0.0.1:8000"
PATIENCE = 300.0


class ServiceError(Exception):
    """The service refused a request, or could not be reached, in which case `status` is `None`."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Client:
    """Talks to the service at `url` with `token`; by default `BEAMLOOP_URL` and `BEAMLOOP_TOKEN`."""

    def __init__(self, url: str | None = None, token: str | None = None) -> None:
        self.url = (url or os.environ.get("BEAMLOOP_URL") or DEFAULT_URL).rstrip("/")
        token = (token or os.environ.get("BEAMLOOP_TOKEN", "")).strip()
        if not token or not token.isascii():
            raise ServiceError("Set BEAMLOOP_TOKEN to a token; `beamloop serve` prints one.", 401)
        headers = {"Authorization": f"Bearer {token}"}
        self._http = httpx.Client(headers=headers, timeout=httpx.Timeout(3600, connect=10))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def _send(self, method: str, path: str, **options: Any) -> httpx.Response:
        try:
            request = self._http.build_request(method, f"{self.url}/api/v1{path}", **options)
            response = self._http.send(request, stream=True)
        except (httpx.TransportError, httpx.InvalidURL) as error:
            raise ServiceError(f"Cannot reach the service at {self.url}: {error}.") from None
        if not response.is_success:
            response.read()
            is_problem = "problem+json" in response.headers.get("content-type", "")
            detail = (
                response.json()["detail"] if is_problem else f"{self.url} answered {response.status_code}."
            )
            raise ServiceError(detail, response.status_code)
        return response

    def _json(self, method: str, path: str, **options: Any) -> dict[str, Any]:
        response = self._send(method, path, **options)
        response.read()
        return response.json()

    def upload(self, path: Path, name: str | None = None, proposal: str | None = None) -> dict[str, Any]:
        query = {"name": name or path.name} | ({"proposal": proposal} if proposal else {})
        with path.open("rb") as file:
            return self._json("POST", "/datasets", params=query, content=file)

    def submit(
        self, dataset_id: str, method: str, parameters: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        job = {"dataset_id": dataset_id, "method": method, "parameters": dict(parameters or {})}
        return self._json("POST", "/jobs", json=job)

    def dataset(self, dataset_id: str) -> dict[str, Any]:
        return self._json("GET", f"/datasets/{dataset_id}")

    def wait(self, job_id: str, watch: Callable[[dict[str, Any]], None] | None = None) -> dict[str, Any]:
        """The job once it has finished. Waiting outlasts a restart of the service."""
        answered = time.monotonic()
        while True:
            try:
                job = self._json("GET", f"/jobs/{job_id}", params={"wait": 0.5 if watch else 30})
            except ServiceError as error:
                if error.status not in (None, 502, 503, 504) or time.monotonic() - answered > PATIENCE:
                    raise
                time.sleep(1)
                continue
            answered = time.monotonic()
            if watch:
                watch(job)
            if job["state"] not in ("queued", "running"):
                return job

    def download(self, job_id: str, path: Path) -> None:
        """Save the result, as HDF5."""
        response = self._send("GET", f"/jobs/{job_id}/result")
        try:
            with written_whole(path) as draft, draft.open("wb") as file:
                file.writelines(response.iter_bytes())
        except httpx.TransportError as error:
            raise ServiceError(f"The download from {self.url} broke off: {error}.") from None
        finally:
            response.close()
