"""Lists, newest first, a page at a time."""

import base64
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Depends, Query
from pydantic import BaseModel
from sqlalchemy import ColumnElement, or_, select, tuple_, union_all

from reconcore.errors import InputError
from service.catalog import access, users
from service.catalog.catalog import Transaction

Item = TypeVar("Item", bound=BaseModel)


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = None


def columns_of(view: type[BaseModel], table: Any, **computed: ColumnElement[Any]) -> list[Any]:
    """What to select for each field of a view."""
    return [computed[it].label(it) if it in computed else getattr(table, it) for it in view.model_fields]


@dataclass
class _Paging:
    cursor: str | None
    limit: int

    def _position(self) -> tuple[datetime, str]:
        try:
            time, row_id = base64.urlsafe_b64decode(f"{self.cursor}==").decode("ascii").split()
            if re.fullmatch(users.NAME, row_id):
                return datetime.fromisoformat(time).astimezone(UTC), row_id
        except (ValueError, OverflowError):
            pass
        raise InputError("The cursor is not one that this service gave out.", "cursor")

    def page(
        self,
        tx: Transaction,
        caller: access.Caller | None,
        table: Any,
        show: Callable[[Any], Item],
        filters: Sequence[ColumnElement[bool]] = (),
        columns: Sequence[Any] = (),
        few: bool = False,
    ) -> Page[Item]:
        """The rows that pass `filters` and that `caller` may see; `None` if the filters settle that.

        `show` is given each row's object; or, which is much quicker, a dictionary of `columns`.
        `few` says that the filters pick a few rows by an index of their own, which the database should use.
        """
        if self.cursor:
            filters = [*filters, tuple_(table.created_at, table.id) < self._position()]
        order, count = (table.created_at.desc(), table.id.desc()), self.limit + 1
        grounds = access.grounds(caller, table) if caller else []
        if few:
            grounds = [or_(*grounds)]
        elif len(grounds) > 1:
            # One page from each index, merged: an OR would have the database sort all that the caller has.
            pages = [select(table.id).where(it, *filters).order_by(*order).limit(count) for it in grounds]
            grounds, filters = [table.id.in_(union_all(*(it.subquery().select() for it in pages)))], []
        found = tx.execute(
            select(*columns or [table]).where(*grounds, *filters).order_by(*order).limit(count)
        )
        names, rows = list(found.keys()), found.all() if columns else found.scalars().all()
        cursor = None
        if len(rows) > self.limit:
            last = rows[self.limit - 1]
            cursor = base64.urlsafe_b64encode(f"{last.created_at.isoformat()} {last.id}".encode()).decode()
        items = [show(dict(zip(names, row, strict=True)) if columns else row) for row in rows[: self.limit]]
        return Page(items=items, next=cursor and cursor.rstrip("="))


async def _paging(
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> _Paging:
    return _Paging(cursor, limit)


Paging = Annotated[_Paging, Depends(_paging)]
