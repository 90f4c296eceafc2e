"""Lists, newest first, a page at a time."""

import base64
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Generic, TypeVar

from fastapi import Depends, Query
from pydantic import BaseModel
from sqlalchemy import Select, tuple_

from reconcore.errors import InputError
from service.api.documents import Outgoing
from service.catalog.access import Owned
from service.catalog.catalog import Transaction

Item = TypeVar("Item", bound=Outgoing)


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = None


@dataclass
class _Paging:
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None
    limit: Annotated[int, Query(ge=1, le=1000)] = 100

    def _position(self) -> tuple[datetime, str]:
        try:
            time, row_id = base64.urlsafe_b64decode(f"{self.cursor}==").decode("ascii").split()
            return datetime.fromisoformat(time).astimezone(UTC), bytes.fromhex(row_id).hex()
        except (ValueError, OverflowError):
            raise InputError("The cursor is not one that this service gave out.", "cursor") from None

    def page(self, tx: Transaction, query: Select[Owned], table: type[Owned], item: type[Item]) -> Page[Item]:
        if self.cursor:
            query = query.where(tuple_(table.created_at, table.id) < self._position())
        rows = tx.scalars(
            query.order_by(table.created_at.desc(), table.id.desc()).limit(self.limit + 1)
        ).all()
        cursor = None
        if len(rows) > self.limit:
            last = rows[self.limit - 1]
            cursor = base64.urlsafe_b64encode(f"{last.created_at.isoformat()} {last.id}".encode()).decode()
        items = [item.model_validate(row) for row in rows[: self.limit]]
        return Page(items=items, next=cursor and cursor.rstrip("="))


Paging = Annotated[_Paging, Depends()]
