"""Who sees what. Every rule is here, as a filter on queries."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Select, or_, select, true

from service.catalog import users
from service.catalog.catalog import Transaction
from service.catalog.errors import NotFoundError
from service.catalog.tables import Base, Dataset, Deletion, Job, Proposal, Scope, Token, Upload, User, Webhook

Row = TypeVar("Row", bound=Base)
# Beyond this many proposals, one condition for all is cheaper than one for each.
MOST_GROUNDS = 16


@dataclass(frozen=True)
class Caller:
    """A user, and the token or session through which they act."""

    name: str
    admin: bool
    proposals: tuple[str, ...]
    scopes: frozenset[str] = frozenset(Scope)
    token_id: str | None = None
    expires_at: datetime | None = None


def caller_of(tx: Transaction, user: User) -> Caller:
    return Caller(user.name, user.admin, tuple(users.proposals_of(tx, user.name)))


def grounds(caller: Caller, table: Any) -> list[ColumnElement[bool]]:
    """The conditions, any one of which shows a row to the caller. Each can be read off one index.

    Administrators see everything. Others see their own and their proposals' datasets and jobs, their
    proposals, and their own uploads, webhooks and tokens.
    """
    if caller.admin:
        return [true()]
    if table in (Dataset, Job, Deletion):
        if len(caller.proposals) > MOST_GROUNDS:
            return [table.owner == caller.name, table.proposal.in_(caller.proposals)]
        return [table.owner == caller.name, *(table.proposal == name for name in caller.proposals)]
    if table is Proposal:
        return [Proposal.name.in_(caller.proposals)]
    return [
        {Upload: Upload.owner, Webhook: Webhook.owner, Token: Token.user, User: User.name}[table]
        == caller.name
    ]


def visible(caller: Caller, table: type[Row]) -> Select[Row]:
    return select(table).where(or_(*grounds(caller, table)))


def look_up(tx: Transaction, caller: Caller, table: type[Row], row_id: str) -> Row | None:
    if not re.fullmatch(users.NAME, row_id):
        return None
    return tx.scalar(visible(caller, table).filter_by(id=row_id))


def find(tx: Transaction, caller: Caller, table: type[Row], row_id: str) -> Row:
    if (row := look_up(tx, caller, table, row_id)) is None:
        raise NotFoundError(f"There is no {table.__name__.lower()} {row_id[:80]!r}.")
    return row


def usable_proposal(tx: Transaction, caller: Caller, name: str | None) -> str | None:
    """The proposal that a new dataset may be filed under. An administrator's naming one creates it."""
    if name is None:
        return None
    return (users.ensure_proposal(tx, name) if caller.admin else find(tx, caller, Proposal, name)).name


def may_register(caller: Caller, proposal: str | None, loose: bool) -> bool:
    """Whether the caller may have a path read in place: one in `proposal`'s folder, or in nobody's.

    A folder that is nobody's may belong to a proposal that the service does not know yet. So of such paths,
    users get only the `loose` files, which lie directly in a data root.
    """
    return caller.admin or (loose if proposal is None else proposal in caller.proposals)
