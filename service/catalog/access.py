"""Who sees what. Every rule is here, as a filter on queries."""

import re
from dataclasses import dataclass
from typing import TypeVar

from sqlalchemy import Select, or_, select

from service.catalog import users
from service.catalog.catalog import Transaction
from service.catalog.errors import NotFoundError
from service.catalog.tables import Dataset, Job

Owned = TypeVar("Owned", Dataset, Job)


@dataclass(frozen=True)
class Caller:
    name: str
    admin: bool
    proposals: tuple[str, ...]


def visible(caller: Caller, table: type[Owned]) -> Select[Owned]:
    """Administrators see everything; others see what is their own or their proposals'."""
    if caller.admin:
        return select(table)
    return select(table).where(or_(table.owner == caller.name, table.proposal.in_(caller.proposals)))


def find(tx: Transaction, caller: Caller, table: type[Owned], row_id: str) -> Owned:
    query = visible(caller, table).where(table.id == row_id)
    if not re.fullmatch("[0-9a-f]{32}", row_id) or (row := tx.scalar(query)) is None:
        raise NotFoundError(f"There is no {table.__name__.lower()} {row_id[:80]!r}.")
    return row


def usable_proposal(tx: Transaction, caller: Caller, name: str | None) -> str | None:
    """The proposal that a new dataset may be filed under. An administrator's naming one creates it."""
    if name is None or name in caller.proposals:
        return name
    if caller.admin:
        return users.ensure_proposal(tx, name).name
    raise NotFoundError(f"There is no proposal {name[:80]!r}.")
