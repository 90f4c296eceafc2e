"""Every error is an RFC 9457 problem document whose `detail` names the cause."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from reconcore.errors import InputError
from service.catalog.engine import OUTAGES
from service.catalog.errors import ConflictError, NotFoundError, QueueFullError, QuotaError, is_disk_full
from service.catalog.text import as_text

MEDIA_TYPE = "application/problem+json"
TITLES = {status.value: status.phrase for status in HTTPStatus} | {460: "Checksum Mismatch"}

log = logging.getLogger(__name__)


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    parameters: list[str] = Field([], description="The parameters at fault, or that would settle it.")


RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "A problem", "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}}
}


def problem(
    status: int, detail: str, parameters: Sequence[str] = (), headers: Mapping[str, str] | None = None
) -> JSONResponse:
    body = Problem(title=TITLES[status], status=status, detail=as_text(detail), parameters=list(parameters))
    return JSONResponse(body.model_dump(), status, headers, MEDIA_TYPE)


def _invalid(error: RequestValidationError) -> str:
    def describe(fault: Mapping[str, Any]) -> str:
        if fault["type"] == "json_invalid":
            return "the body is not valid JSON"
        place = ".".join(map(str, fault["loc"][1:] or fault["loc"]))[:80]
        return f"{place}: {fault['msg'].removeprefix('Value error, ')}"

    return f"Bad request: {'; '.join(map(describe, error.errors()[:5]))}."


async def _answer(_request: Request, error: Exception) -> JSONResponse:
    match error:
        case HTTPException():
            return problem(error.status_code, error.detail, headers=error.headers)
        case RequestValidationError():
            return problem(422, _invalid(error))
        case InputError():
            return problem(422, str(error), error.parameters)
        case NotFoundError():
            return problem(404, str(error))
        case QuotaError():
            return problem(413, str(error))
        case QueueFullError():
            return problem(429, str(error), headers={"Retry-After": "60"})
        case ConflictError():
            return problem(409, str(error))
        case ClientDisconnect():
            return problem(400, "The connection closed before the request was complete.")
    if is_disk_full(error):
        return problem(507, "The service's disk is full; nothing was stored.")
    if isinstance(error, OUTAGES):
        return problem(503, "The database is not answering; try again shortly.", headers={"Retry-After": "2"})
    log.error("A request failed", exc_info=error)
    return problem(500, "The service met an unexpected error; its log has the details.")


def install(app: FastAPI) -> None:
    expected = (HTTPException, RequestValidationError, InputError, NotFoundError, ConflictError)
    for kind in (*expected, ClientDisconnect, OSError, *OUTAGES, Exception):
        app.add_exception_handler(kind, _answer)
