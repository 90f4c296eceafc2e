"""The bases of what the API receives and sends."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from service.catalog.views import Outgoing

__all__ = ["Gib", "Incoming", "Label", "Name", "Outgoing", "PathText"]

PRINTABLE = r"^[^\x00-\x1f\x7f]*$"
Name = Annotated[str, StringConstraints(min_length=1, max_length=255, pattern=PRINTABLE)]
Label = Annotated[str, StringConstraints(max_length=255, pattern=PRINTABLE)]
PathText = Annotated[str, StringConstraints(min_length=1, max_length=2000, pattern=PRINTABLE)]
Gib = Annotated[float, Field(ge=0, le=2**32)]


class Incoming(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
