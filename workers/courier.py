"""Delivering webhooks at least once, signed as the Standard Webhooks specification says."""

import logging
from datetime import timedelta
from threading import Thread

import httpx
import standardwebhooks
from sqlalchemy import select

from reconcore.errors import InputError
from service.catalog import webhooks
from service.catalog.catalog import Catalog
from service.catalog.engine import OUTAGES
from service.catalog.tables import Delivery, DeliveryState, Webhook, utc_now

TIMEOUT = 10.0
# If the service dies during an attempt, the delivery falls due again after this.
CLAIM = timedelta(seconds=3 * TIMEOUT)
MOST_ATTEMPTS = 20
LONGEST_PAUSE = 3600

log = logging.getLogger(__name__)


class Courier:
    """Call it often. Each webhook with deliveries due gets a thread, so a dead receiver holds up no other."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._threads: dict[str, Thread] = {}

    def __call__(self) -> None:
        due = (Delivery.state == DeliveryState.PENDING, Delivery.due_at <= utc_now())
        with self._catalog.read() as tx:
            waiting = tx.scalars(select(Delivery.webhook_id).where(*due).distinct()).all()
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
                    self._settle(claimed[1].id, *self._attempt(http, *claimed))
        except OUTAGES:
            log.warning("Webhooks wait for the database", extra={"webhook": webhook_id})

    def _claim(self, webhook_id: str) -> tuple[Webhook, Delivery] | None:
        due = (Delivery.state == DeliveryState.PENDING, Delivery.due_at <= utc_now())
        oldest = select(Delivery).where(Delivery.webhook_id == webhook_id, *due).order_by(Delivery.due_at)
        with self._catalog.write() as tx:
            if (delivery := tx.scalar(oldest.limit(1))) is None:
                return None
            delivery.attempts, delivery.due_at = delivery.attempts + 1, utc_now() + CLAIM
            return tx.get_one(Webhook, webhook_id), delivery

    def _attempt(self, http: httpx.Client, webhook: Webhook, delivery: Delivery) -> tuple[bool, str]:
        now = utc_now()
        headers = {
            "content-type": "application/json",
            "webhook-id": delivery.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": standardwebhooks.Webhook(webhook.secret).sign(
                delivery.id, now, delivery.body
            ),
        }
        try:
            url = webhooks.allowed_url(self._catalog.settings, webhook.url)
            with http.stream("POST", url, content=delivery.body, headers=headers) as response:
                return response.is_success, f"The receiver answered {response.status_code}."
        except InputError as error:
            return False, str(error)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            return False, f"The receiver did not answer ({type(error).__name__})."

    def _settle(self, delivery_id: str, delivered: bool, outcome: str) -> None:
        with self._catalog.write() as tx:
            if (delivery := tx.get(Delivery, delivery_id)) is None:
                return
            delivery.outcome = outcome
            delivery.due_at = utc_now() + timedelta(seconds=min(2 ** (delivery.attempts - 1), LONGEST_PAUSE))
            if delivered:
                delivery.state = DeliveryState.DELIVERED
            elif delivery.attempts >= MOST_ATTEMPTS:
                delivery.state = DeliveryState.FAILED
                log.warning("Gave up on a delivery", extra={"webhook": delivery.webhook_id, "cause": outcome})
