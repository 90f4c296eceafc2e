"""Requests to the service, which outlast its restarts."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import httpx

Answer = TypeVar("Answer")
# No connection, a stalled or locked upload, a limit, or a proxy or database that is down.
PASSING = (None, 408, 423, 429, 502, 503, 504)


class ServiceError(Exception):
    """The service refused a request; or could not be reached, in which case `status` is `None`.

    `retry_after` is the wait in seconds that the service asked for.
    """

    def __init__(self, message: str, status: int | None = None, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.status, self.retry_after = status, retry_after


def _refusal(response: httpx.Response) -> ServiceError:
    is_problem = "problem+json" in response.headers.get("content-type", "") and response.read()
    detail = response.json()["detail"] if is_problem else f"{response.url} answered {response.status_code}."
    response.close()
    pause = response.headers.get("retry-after", "")
    return ServiceError(detail, response.status_code, float(pause) if pause.isdecimal() else None)


class Connection:
    def __init__(self, url: str, token: str, patience: float) -> None:
        self.url, self._patience, self._reached = url.rstrip("/"), patience, False
        headers = {"Authorization": f"Bearer {token}"}
        self.http = httpx.Client(headers=headers, timeout=httpx.Timeout(3600, connect=10))

    def send(self, method: str, path: str, stream: bool = False, **options: Any) -> httpx.Response:
        """One attempt at a request under /api/v1."""
        try:
            request = self.http.build_request(method, f"{self.url}/api/v1{path}", **options)
            response = self.http.send(request, stream=stream)
        except (httpx.TransportError, httpx.InvalidURL) as error:
            raise ServiceError(f"Cannot reach the service at {self.url}: {error}.") from None
        self._reached = True
        if not response.is_success:
            raise _refusal(response)
        return response

    def persist(self, attempt: Callable[[], Answer], *also_passing: int) -> Answer:
        """Repeat an attempt while its failure may pass. A service never yet reached is not awaited."""
        deadline = None
        while True:
            try:
                return attempt()
            except ServiceError as error:
                deadline = deadline or time.monotonic() + self._patience
                pause = error.retry_after or 1
                passing = error.status in (*PASSING, *also_passing)
                if not (passing and self._reached and time.monotonic() + pause < deadline):
                    raise
                time.sleep(pause)

    def json(self, method: str, path: str, **options: Any) -> Any:
        """The document that answers a request which is safe to repeat."""
        response = self.persist(lambda: self.send(method, path, **options))
        try:
            return response.json()
        except ValueError:
            raise ServiceError(f"{self.url} does not answer as a beamloop service does.") from None
