"""Webhooks: where they may point, and the deliveries that events leave for the courier."""

import base64
import secrets
from collections.abc import Sequence
from typing import Literal, get_args

from pydantic import HttpUrl, ValidationError
from pydantic_core import to_json
from sqlalchemy import func, or_, select

from reconcore.errors import InputError
from service.catalog import access
from service.catalog.catalog import Transaction
from service.catalog.errors import ConflictError
from service.catalog.settings import Settings
from service.catalog.tables import Dataset, Delivery, Job, User, Webhook
from service.catalog.views import DatasetView, JobSummary

Event = Literal["dataset.ready", "dataset.rejected", "job.succeeded", "job.failed", "job.cancelled"]
EVENTS: tuple[Event, ...] = get_args(Event)
MOST_PER_USER = 20


def allowed_url(settings: Settings, url: str) -> str:
    """The URL in a normal form, which every parser reads alike, if an administrator allowed its host."""
    try:
        parsed = HttpUrl(url)
    except ValidationError:
        raise InputError("A webhook needs an http or https URL.", "url") from None
    if parsed.username or parsed.password:
        raise InputError("A webhook's URL may hold no user name or password; check its signature.", "url")
    if not {parsed.host, f"{parsed.host}:{parsed.port}"} & {host.lower() for host in settings.webhook_hosts}:
        raise InputError(
            f"Webhooks to {parsed.host}:{parsed.port} are not allowed; "
            "an administrator can add it to BEAMLOOP_WEBHOOK_HOSTS.",
            "url",
        )
    return str(parsed)


def add(tx: Transaction, owner: str, url: str, events: Sequence[Event], proposal: str | None) -> Webhook:
    if (tx.scalar(select(func.count()).where(Webhook.owner == owner)) or 0) >= MOST_PER_USER:
        raise ConflictError(f"You have {MOST_PER_USER} webhooks, which is the limit; delete one.")
    secret = f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"
    url = allowed_url(tx.settings, url)
    tx.add(webhook := Webhook(owner=owner, url=url, events=list(events), proposal=proposal, secret=secret))
    tx.flush()
    return webhook


def announce(tx: Transaction, event: str, row: Dataset | Job) -> None:
    """Leave a delivery for each webhook that asks for the event, and whose owner may see the row."""
    fitting = or_(Webhook.proposal.is_(None), Webhook.proposal == row.proposal)
    for webhook, owner in tx.execute(select(Webhook, User).join(User).where(fitting, ~User.disabled)).all():
        if event in webhook.events and access.look_up(tx, access.caller_of(tx, owner), type(row), row.id):
            view = (JobSummary if isinstance(row, Job) else DatasetView).model_validate(row)
            body = to_json({"type": event, "timestamp": row.updated_at, "data": view}, inf_nan_mode="null")
            tx.add(Delivery(webhook_id=webhook.id, event=event, body=body.decode()))
