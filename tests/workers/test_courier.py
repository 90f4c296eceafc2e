"""Deliveries that cannot be made."""

from contextlib import closing

from sqlalchemy import select

from service.catalog import users, webhooks
from service.catalog.catalog import Catalog
from service.catalog.tables import Delivery
from tests.support.processes import eventually
from tests.support.receiver import Receiver
from workers.courier import MOST_ATTEMPTS, Courier


def last_attempt(catalog, webhook_id):
    """The outcome of a delivery that has one attempt left."""
    with catalog.write() as tx:
        tx.add(
            made := Delivery(webhook_id=webhook_id, event="job.failed", body="{}", attempts=MOST_ATTEMPTS - 1)
        )
    Courier(catalog)()
    with catalog.read() as tx:
        return eventually(lambda: tx.scalar(select(Delivery.outcome).filter_by(id=made.id, state="failed")))


def test_a_delivery_is_given_up_and_never_goes_to_a_host_that_is_no_longer_allowed(catalog):
    settings = catalog.settings.model_copy(update={"webhook_hosts": ("127.0.0.1",)})
    with Receiver() as receiver, closing(Catalog(settings)) as allowing:
        with allowing.write() as tx:
            webhook = webhooks.add(tx, users.add_user(tx, "ada").name, receiver.url, webhooks.EVENTS, None)
        receiver.statuses["/"] = [500]
        assert last_attempt(allowing, webhook.id) == "The receiver answered 500."
        assert "not allowed" in last_attempt(catalog, webhook.id)
        assert len(receiver.posts["/"]) == 1
