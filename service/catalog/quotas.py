"""How much storage each proposal and user takes, and the limits on that and on queued jobs."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, and_, case, func, select, true

from service.catalog.catalog import Transaction
from service.catalog.errors import QueueFullError, QuotaError
from service.catalog.jobs import UNFINISHED
from service.catalog.settings import GIB
from service.catalog.tables import Dataset, Job, Proposal, Upload, User


class Usage(BaseModel):
    """What a proposal holds; or an `owner`, outside any proposal."""

    proposal: str | None = None
    owner: str | None = None
    datasets: int = 0
    upload_bytes: int = Field(0, description="Unfinished uploads count at their full size.")
    result_bytes: int = 0
    in_place_bytes: int = Field(0, description="These count against no quota.")
    quota_bytes: int | None = None

    @property
    def used_bytes(self) -> int:
        return self.upload_bytes + self.result_bytes


def _quota(tx: Transaction, proposal: str | None, owner: str | None) -> int | None:
    holder = tx.get(Proposal, proposal) if proposal else tx.get(User, owner)
    gib = holder.quota_gib if holder and holder.quota_gib is not None else tx.settings.quota_gib
    return None if gib is None else int(gib * GIB)


def usages(tx: Transaction, chosen: Callable[[Any], ColumnElement[bool]] = lambda _: true()) -> list[Usage]:
    """The usage of all who have any, largest first. `chosen` gives the rows to count in each table."""
    in_place = Dataset.path.startswith("/")
    sums: dict[Any, dict[str, Any]] = {
        Dataset: {
            "datasets": func.count(),
            "upload_bytes": func.sum(Dataset.size).filter(~in_place),
            "in_place_bytes": func.sum(Dataset.size).filter(in_place),
        },
        Job: {"result_bytes": func.sum(Job.result_size)},
        Upload: {"upload_bytes": func.sum(Upload.size).filter(Upload.received < Upload.size)},
    }
    totals: dict[tuple[Any, Any], dict[str, Any]] = defaultdict(lambda: defaultdict(int))
    for table, figures in sums.items():
        account = (table.proposal, case((table.proposal.is_(None), table.owner)))
        query = select(*account, *figures.values()).where(chosen(table)).group_by(*account)
        for proposal, owner, *values in tx.execute(query):
            for name, value in zip(figures, values, strict=True):
                totals[proposal, owner][name] += int(value or 0)
    found = [
        Usage(proposal=proposal, owner=owner, quota_bytes=_quota(tx, proposal, owner), **figures)
        for (proposal, owner), figures in totals.items()
    ]
    return sorted(found, key=lambda usage: -usage.used_bytes)


def usage_of(tx: Transaction, proposal: str | None, owner: str) -> Usage:
    """The usage of the proposal; or, with none, of the owner."""
    found = usages(
        tx, lambda it: it.proposal == proposal if proposal else and_(it.owner == owner, it.proposal.is_(None))
    )
    return found[0] if found else Usage(quota_bytes=_quota(tx, proposal, owner))


def check_room(tx: Transaction, proposal: str | None, owner: str, size: int) -> int | None:
    """Refuse `size` more bytes if they do not fit. Return how many would; `None` for any number."""
    if (quota := _quota(tx, proposal, owner)) is None:
        return None
    if (used := usage_of(tx, proposal, owner).used_bytes) + size > quota:
        holder = f"proposal {proposal}" if proposal else f"user {owner}"
        raise QuotaError(
            f"This does not fit the quota of {holder}, of whose {quota / GIB:.3g} GiB {used / GIB:.3g} are "
            "used; delete datasets or jobs, or ask an administrator for more."
        )
    return quota - used


def check_new_job(tx: Transaction, dataset: Dataset, owner: str) -> None:
    """Refuse a job when there is no room left for its result, or in its owner's share of the queue."""
    check_room(tx, dataset.proposal, owner, 1)
    # The owner is not in the WHERE clause, so that the index on `state` is used and old jobs are not read.
    own = func.count().filter(Job.owner == owner, ~Job.preview)
    count = tx.scalar(select(own).where(UNFINISHED)) or 0
    if count >= tx.settings.max_queued_jobs:
        raise QueueFullError(
            f"You have {count} unfinished jobs, and the limit is {tx.settings.max_queued_jobs}; "
            "wait for some, or cancel them."
        )
