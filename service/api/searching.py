"""The search parameters that datasets and jobs share."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, time
from typing import Annotated, Any

from fastapi import Depends, Query
from sqlalchemy import ColumnElement

from reconcore.errors import InputError
from service.api.documents import Label
from service.catalog import facts
from service.catalog.tables import Dataset, Job

Filters = list[ColumnElement[bool]]


def equal(table: Any, **values: Any) -> Filters:
    """A filter for each value that was given."""
    return [getattr(table, name) == value for name, value in values.items() if value not in (None, "")]


def moment(name: str, text: str, time_of_day: time) -> datetime:
    """An ISO 8601 time, or a date at `time_of_day`; in UTC unless it names a zone."""
    try:
        with suppress(ValueError):
            return datetime.combine(date.fromisoformat(text), time_of_day, UTC)
        # The plus sign of a zone arrives as a space unless the caller escaped it.
        parsed = datetime.fromisoformat(text[:11] + text[11:].replace(" ", "+"))
        return parsed.astimezone(UTC) if parsed.tzinfo else parsed.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{name} must be a date or time, such as 2026-03-01T14:30Z.", name) from None


async def _search(
    name: Annotated[Label, Query(description="Part of the dataset's name, in any case.")] = "",
    proposal: Label = "",
    owner: Label = "",
    kind: Label = "",
    since: Annotated[Label, Query(description="A date or time, in UTC unless it names a zone.")] = "",
    until: Annotated[Label, Query(description="Likewise; a date includes that day.")] = "",
    fact: Annotated[
        list[str] | None, Query(max_length=10, description="A fact, one of `= != < <= > >=`, and a value.")
    ] = None,
) -> Callable[[type[Dataset] | type[Job]], Filters]:
    def filters(table: type[Dataset] | type[Job]) -> Filters:
        of_dataset = equal(Dataset, kind=kind) + (
            [Dataset.name.icontains(name, autoescape=True)] if name else []
        )
        found = of_dataset if table is Dataset else [Job.dataset.has(it) for it in of_dataset]
        found += [facts.matching(it, Dataset.id if table is Dataset else Job.dataset_id) for it in fact or ()]
        if since:
            found.append(table.created_at >= moment("since", since, time.min))
        if until:
            found.append(table.created_at <= moment("until", until, time.max))
        return found + equal(table, proposal=proposal, owner=owner)

    return filters


Search = Annotated[Callable[[type[Dataset] | type[Job]], Filters], Depends(_search)]
