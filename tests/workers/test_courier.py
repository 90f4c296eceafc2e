"""Deliveries that cannot be made."""

from contextlib import closing
from datetime import timedelta
from email.utils import format_datetime

import pytest
from sqlalchemy import select

from service.catalog import users, webhooks
from service.catalog.catalog import Catalog
from service.catalog.tables import Delivery, Webhook, utc_now
from tests.support.processes import eventually
from tests.support.receiver import Receiver
from workers.courier import MOST_ATTEMPTS, Courier


@pytest.fixture
def receiver():
    with Receiver() as running:
        yield running


@pytest.fixture
def allowing(catalog, receiver):
    """The catalog as a service sees it that allows the receiver, with a webhook to it."""
    with closing(Catalog(catalog.settings.model_copy(update={"webhook_hosts": ("127.0.0.1",)}))) as opened:
        with opened.write() as tx:
            webhooks.add(tx, users.add_user(tx, "ada").name, receiver.url, webhooks.EVENTS, None)
        yield opened


def deliver(catalog, count=1, attempts=0):
    """New deliveries, once one of them has been tried."""
    with catalog.write() as tx:
        columns = {"webhook_id": tx.scalar(select(Webhook.id)), "event": "job.failed", "body": "{}"}
        tx.add_all(made := [Delivery(attempts=attempts, **columns) for _ in range(count)])
    Courier(catalog)()
    with catalog.read() as tx:
        new = select(Delivery).where(Delivery.id.in_([it.id for it in made]))
        eventually(lambda: tx.scalar(new.where(Delivery.outcome.is_not(None))))
        return tx.scalars(new).all()


def test_a_delivery_is_given_up_and_never_goes_to_a_host_that_is_no_longer_allowed(
    catalog, allowing, receiver
):
    receiver.statuses["/"] = [500]
    [refused], [forbidden] = (deliver(it, attempts=MOST_ATTEMPTS - 1) for it in (allowing, catalog))
    assert (refused.state, refused.outcome) == ("failed", "The receiver answered 500.")
    assert (forbidden.state, "not allowed" in forbidden.outcome) == ("failed", True)
    assert len(receiver.posts["/"]) == 1


def test_a_receiver_that_is_gone_is_told_no_more(allowing, receiver):
    receiver.statuses["/"] = [410]
    assert [it.state for it in deliver(allowing, 2)] == ["failed"] * 2
    with allowing.read() as tx:
        assert (tx.scalar(select(Webhook.events)), len(receiver.posts["/"])) == ([], 1)


@pytest.mark.parametrize("dated", [False, True])
def test_a_receiver_gets_the_pause_that_it_asks_for(allowing, receiver, dated):
    resumed = (utc_now() + timedelta(hours=1)).replace(microsecond=0)
    receiver.statuses["/"] = [429]
    receiver.headers = {"Retry-After": format_datetime(resumed, usegmt=True) if dated else "3600"}
    assert [(it.state, it.due_at >= resumed) for it in deliver(allowing, 2)] == [("pending", True)] * 2
