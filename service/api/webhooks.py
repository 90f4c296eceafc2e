"""/webhooks"""

from datetime import datetime
from urllib.parse import urlsplit

from fastapi import APIRouter, HTTPException
from pydantic import Field

from service.api.authentication import TheCaller, TheCatalog
from service.api.documents import Incoming, Name, Outgoing, PathText
from service.api.paging import Page, Paging
from service.catalog import access, audit, webhooks
from service.catalog.tables import Delivery, DeliveryState, Scope, Webhook

router = APIRouter(prefix="/webhooks", tags=["webhooks"])


class NewWebhook(Incoming):
    url: PathText = Field(description="On a host that an administrator has allowed.")
    events: list[webhooks.Event] = Field(list(webhooks.EVENTS), min_length=1, max_length=len(webhooks.EVENTS))
    proposal: Name | None = Field(None, description="By default, all that you can see is reported.")


class WebhookView(Outgoing):
    id: str
    owner: str
    proposal: str | None
    url: str
    events: list[str] = Field(description="Empty once the receiver has answered 410 Gone.")
    created_at: datetime


class AddedWebhook(WebhookView):
    secret: str = Field(description="The key of its signatures. Shown only this once.")


class DeliveryView(Outgoing):
    id: str = Field(description="The header `webhook-id`, which is the same in every attempt.")
    event: str
    state: DeliveryState
    attempts: int
    outcome: str | None
    created_at: datetime


@router.post("", status_code=201)
def add_webhook(catalog: TheCatalog, caller: TheCaller, new: NewWebhook) -> AddedWebhook:
    """Have events posted to a URL, signed as the Standard Webhooks specification says."""
    if Scope.READ not in caller.scopes:
        raise HTTPException(403, "A webhook reads on your behalf, so this also needs the scope read.")
    with catalog.write() as tx:
        proposal = access.usable_proposal(tx, caller, new.proposal)
        webhook = webhooks.add(tx, caller.name, new.url, new.events, proposal)
        audit.record(tx, caller, "webhook.add", webhook.id, host=urlsplit(webhook.url).netloc)
        return AddedWebhook.model_validate(webhook)


@router.get("")
def list_webhooks(catalog: TheCatalog, caller: TheCaller, paging: Paging) -> Page[WebhookView]:
    with catalog.read() as tx:
        return paging.page(tx, caller, Webhook, WebhookView.model_validate)


@router.get("/{webhook_id}/deliveries")
def list_deliveries(
    catalog: TheCatalog, caller: TheCaller, paging: Paging, webhook_id: str
) -> Page[DeliveryView]:
    with catalog.read() as tx:
        own = Delivery.webhook_id == access.find(tx, caller, Webhook, webhook_id).id
        return paging.page(tx, None, Delivery, DeliveryView.model_validate, [own])


@router.delete("/{webhook_id}", status_code=204)
def delete_webhook(catalog: TheCatalog, caller: TheCaller, webhook_id: str) -> None:
    with catalog.write() as tx:
        tx.delete(webhook := access.find(tx, caller, Webhook, webhook_id))
        audit.record(tx, caller, "webhook.delete", webhook.id)
