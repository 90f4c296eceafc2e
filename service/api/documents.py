"""The bases of what the API receives and sends."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

from service.catalog.views import Outgoing

__all__ = ["Gib", "Incoming", "Label", "Name", "Outgoing", "PathText"]

PRINTABLE = r"^[^\x00-\x1f\x7f]*$"
NOT_TEXT = re.compile(r"[\x00\ud800-\udfff]")
Name = Annotated[str, StringConstraints(min_length=1, max_length=255, pattern=PRINTABLE)]
Label = Annotated[str, StringConstraints(max_length=255, pattern=PRINTABLE)]
PathText = Annotated[str, StringConstraints(min_length=1, max_length=2000, pattern=PRINTABLE)]
Gib = Annotated[float, Field(ge=0, le=2**32)]


class Incoming(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _holds_only_text(cls, values: Any) -> Any:
        """JSON can spell characters that no database stores and no answer can hold."""
        unseen = [values]
        while unseen:
            value = unseen.pop()
            if isinstance(value, dict | list):
                unseen += [*value, *value.values()] if isinstance(value, dict) else value
            elif isinstance(value, str) and NOT_TEXT.search(value):
                raise ValueError("text may hold no NUL and no lone surrogate")
        return values
