"""Delivering webhooks at least once, signed as the Standard Webhooks specification says."""

import logging
import random
import time
from datetime import timedelta
from email.utils import parsedate_to_datetime
from threading import Thread
from typing import NamedTuple

import httpx
import standardwebhooks
from sqlalchemy import ColumnElement, and_, select, update

from reconcore.errors import InputError
from service.catalog import webhooks
from service.catalog.catalog import Catalog
from service.catalog.engine import OUTAGES
from service.catalog.tables import Delivery, DeliveryState, Webhook, utc_now

TIMEOUT = 15.0
# If the service dies during an attempt, the delivery falls due again after this.
CLAIM = timedelta(seconds=3 * TIMEOUT)
MOST_ATTEMPTS = 26
LONGEST_PAUSE = 6 * 3600

log = logging.getLogger(__name__)


class _Outcome(NamedTuple):
    """How an attempt went. `pause` is the seconds for which the receiver asked to be left alone."""

    sentence: str
    status: int = 0
    pause: float = 0


def _asked_pause(response: httpx.Response) -> float:
    """`Retry-After`, which is seconds or a date."""
    asked = response.headers.get("retry-after", "0")
    try:
        seconds = int(asked) if asked.isdecimal() else parsedate_to_datetime(asked).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), LONGEST_PAUSE)


def _due() -> ColumnElement[bool]:
    return and_(Delivery.state == DeliveryState.PENDING, Delivery.due_at <= utc_now())


class Courier:
    """Call it often. Each webhook with deliveries due gets a thread, so a dead receiver holds up no other."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._threads: dict[str, Thread] = {}

    def __call__(self) -> None:
        with self._catalog.read() as tx:
            waiting = tx.scalars(select(Delivery.webhook_id).where(_due()).distinct()).all()
        self._threads = {key: thread for key, thread in self._threads.items() if thread.is_alive()}
        for webhook_id in set(waiting) - self._threads.keys():
            self._threads[webhook_id] = Thread(target=self._serve, args=(webhook_id,), daemon=True)
            self._threads[webhook_id].start()

    def _serve(self, webhook_id: str) -> None:
        # No proxy and no redirect: the request goes to the allowed host or nowhere.
        transport = httpx.HTTPTransport()
        try:
            with httpx.Client(transport=transport, timeout=TIMEOUT, trust_env=False) as http:
                while claimed := self._claim(webhook_id):
                    self._settle(claimed[1].id, self._attempt(http, *claimed))
        except OUTAGES:
            log.warning("Webhooks wait for the database", extra={"webhook": webhook_id})

    def _claim(self, webhook_id: str) -> tuple[Webhook, Delivery] | None:
        oldest = select(Delivery).where(Delivery.webhook_id == webhook_id, _due()).order_by(Delivery.due_at)
        with self._catalog.write() as tx:
            if (delivery := tx.scalar(oldest.limit(1))) is None:
                return None
            delivery.attempts, delivery.due_at = delivery.attempts + 1, utc_now() + CLAIM
            return tx.get_one(Webhook, webhook_id), delivery

    def _attempt(self, http: httpx.Client, webhook: Webhook, delivery: Delivery) -> _Outcome:
        now = utc_now()
        signature = standardwebhooks.Webhook(webhook.secret).sign(delivery.id, now, delivery.body)
        headers = {
            "content-type": "application/json",
            "webhook-id": delivery.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": signature,
        }
        try:
            url = webhooks.allowed_url(self._catalog.settings, webhook.url)
            with http.stream("POST", url, content=delivery.body, headers=headers) as response:
                status = response.status_code
                return _Outcome(f"The receiver answered {status}.", status, _asked_pause(response))
        except InputError as error:
            return _Outcome(str(error))
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            return _Outcome(f"The receiver did not answer ({type(error).__name__}).")

    def _settle(self, delivery_id: str, outcome: _Outcome) -> None:
        with self._catalog.write() as tx:
            if (delivery := tx.get(Delivery, delivery_id)) is None:
                return
            delivery.outcome = outcome.sentence
            pause = min(2 ** (delivery.attempts - 1), LONGEST_PAUSE) * random.uniform(0.9, 1.1)
            delivery.due_at = utc_now() + timedelta(seconds=pause)
            pending = update(Delivery).filter_by(webhook_id=delivery.webhook_id, state=DeliveryState.PENDING)
            if httpx.codes.is_success(outcome.status):
                delivery.state = DeliveryState.DELIVERED
            elif outcome.status == httpx.codes.GONE:
                tx.get_one(Webhook, delivery.webhook_id).events = []
                tx.execute(pending.values(state=DeliveryState.FAILED, outcome=outcome.sentence))
            elif delivery.attempts >= MOST_ATTEMPTS:
                delivery.state = DeliveryState.FAILED
                fields = {"webhook": delivery.webhook_id, "cause": outcome.sentence}
                log.warning("Gave up on a delivery", extra=fields)
            elif outcome.pause:
                resumed = utc_now() + timedelta(seconds=outcome.pause)
                tx.execute(pending.where(Delivery.due_at < resumed).values(due_at=resumed))
