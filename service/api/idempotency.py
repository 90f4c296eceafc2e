"""`Idempotency-Key`: a request that is sent again gets what it made the first time."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Header, Request, Response

from reconcore.errors import InputError
from service.api.addresses import path_to
from service.api.authentication import TheCaller
from service.api.documents import Name
from service.catalog import access
from service.catalog.catalog import Transaction
from service.catalog.tables import Dataset, IdempotencyKey, Job

Made = TypeVar("Made", Dataset, Job)


@dataclass
class _Creation:
    request: Request
    response: Response
    caller: access.Caller
    key: str | None

    def once(self, tx: Transaction, table: type[Made], asked: Any, make: Callable[[], Made]) -> Made:
        """Call `make`, unless the key is known. `asked` is all in the request that matters, as plain data."""
        digest = hashlib.sha256(
            json.dumps([self.request.url.path, asked], sort_keys=True).encode()
        ).hexdigest()
        known = tx.get(IdempotencyKey, (self.caller.name, self.key)) if self.key else None
        if known is None:
            made = make()
            if self.key:
                tx.add(IdempotencyKey(user=self.caller.name, key=self.key, request=digest, made=made.id))
        elif known.request == digest:
            made = access.find(tx, self.caller, table, known.made)
            self.response.headers["Idempotent-Replayed"] = "true"
        else:
            raise InputError("This Idempotency-Key was used for a different request; choose a new one.")
        noun = table.__name__.lower()
        self.response.headers["Location"] = path_to(self.request, f"get_{noun}", **{f"{noun}_id": made.id})
        return made


async def _creation(
    request: Request,
    response: Response,
    caller: TheCaller,
    idempotency_key: Annotated[Name | None, Header(description="Makes it safe to send this again.")] = None,
) -> _Creation:
    return _Creation(request, response, caller, idempotency_key)


Creation = Annotated[_Creation, Depends(_creation)]
