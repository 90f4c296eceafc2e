"""/methods"""

from typing import Any

from fastapi import APIRouter
from pydantic import Field

from reconcore.registry import KINDS, METHODS
from service.api.authentication import ANY_SCOPE
from service.api.documents import Outgoing
from service.api.paging import Page

router = APIRouter(prefix="/methods", tags=["methods"])


class MethodView(Outgoing):
    name: str
    kind: str
    title: str
    summary: str
    best: bool = Field(description="Whether it is the method to offer first for its kind.")
    parameters: dict[str, Any] = Field(description="The JSON schema of its parameters.")
    facts: list[str] = Field(description="The parameters that can also be stated for a dataset.")


@router.get("", openapi_extra=ANY_SCOPE)
def list_methods() -> Page[MethodView]:
    return Page(
        items=[
            MethodView(
                name=method.name,
                kind=method.kind,
                title=method.title,
                summary=method.summary,
                best=KINDS[method.kind].best == method.name,
                parameters=method.parameters.model_json_schema(),
                facts=list(KINDS[method.kind].facts.model_fields),
            )
            for method in METHODS.values()
        ]
    )
