"""Wake-up calls to the workers. A message carries nothing, so losing or doubling one does no harm."""

import hashlib
import logging
import os
import re
from functools import cached_property
from pathlib import Path
from typing import Any

from service.catalog.errors import SetupError
from service.catalog.settings import Settings

TASK = "beamloop.step"
_LOGIN = r"([^/?#;\[\]]*@)?"
_SERVER = r"([\w.-]*|\[[\w:.%]+\])(:\d{1,5})?(/\d*)?"
URL = rf"(rediss?://{_LOGIN}{_SERVER}|redis\+socket://{_LOGIN}/[^?#;]+)(?P<query>\?[^@#;]+)?"
MOST_WAKEUPS = 256
LONGEST_SOCKET_PATH = 100

log = logging.getLogger(__name__)


def private_socket(home: Path) -> Path:
    """Where the private broker of `home` listens. A socket's path is short, so a deep home's is elsewhere."""
    path = home / "broker" / "socket"
    if len(os.fsencode(path)) <= LONGEST_SOCKET_PATH and not set(str(path)) & set("?#%;"):
        return path
    return Path("/tmp") / f"beamloop-{hashlib.sha256(os.fsencode(home)).hexdigest()[:16]}" / "socket"


def broker_url(settings: Settings) -> str:
    """The URL as kombu needs it. A malformed one is refused here, since kombu would log its password."""
    if settings.broker_url is None:
        return f"redis+socket://{private_socket(settings.home)}"
    url = re.sub("^valkey", "redis", settings.broker_url.get_secret_value())
    if not (parts := re.fullmatch(URL, url)):
        raise SetupError(
            "BEAMLOOP_BROKER_URL must name a Redis or Valkey server, such as redis://host:6379/0, "
            "with any signs in its password percent-encoded."
        )
    # Unless told to, kombu does not check the server's certificate.
    if url.startswith("rediss:") and "ssl_cert_reqs=" not in (parts["query"] or ""):
        url += f"{'&' if parts['query'] else '?'}ssl_cert_reqs=required"
    return url


def celery_app(url: str, **transport_options: Any) -> Any:
    """A Celery app with what senders and workers agree on."""
    from celery import Celery

    # These are meant for some other application, and Celery would let them override our settings.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        os.environ.pop(name, None)
    transport_options |= {
        "global_keyprefix": "beamloop:",
        "socket_timeout": 5,
        "health_check_interval": 10,
        # Nothing needs redelivery. And with it, a worker whose task ends while the broker is down fails
        # to acknowledge, believes that it is still busy, and never takes a message again.
        "ack_emulation": False,
    }
    if not url.startswith("redis+socket:"):
        transport_options |= {"socket_connect_timeout": 2, "socket_keepalive": True}
    app = Celery("beamloop", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url=url,
        broker_transport_options=transport_options,
        task_ignore_result=True,
        accept_content=["json"],
    )
    return app


class Broker:
    """The sending side. It never waits for a broker that is down: idle workers also look for themselves."""

    def __init__(self, settings: Settings) -> None:
        self._url = broker_url(settings)

    @cached_property
    def _app(self) -> Any:
        return celery_app(self._url, max_retries=0)

    def wake(self, queue: str, count: int = 1) -> None:
        once_more = {"max_retries": 1, "interval_start": 0}
        try:
            for _ in range(min(count, MOST_WAKEUPS)):
                self._app.send_task(TASK, queue=str(queue), retry_policy=once_more)
        except Exception as error:
            log.warning("The broker took no wake-up call", extra={"cause": type(error).__name__})

    def forget(self, queue: str) -> None:
        """Remove the queue of a worker that is gone."""
        try:
            with self._app.connection_for_write() as connection:
                connection.default_channel.queue_purge(queue)
                binding = self._app.amqp.queues[queue].bind(connection.default_channel)
                binding.declare()
                binding.delete()
        except Exception as error:
            log.warning("The broker kept an unused queue", extra={"cause": type(error).__name__})

    def answers(self) -> bool:
        try:
            with self._app.connection_for_write() as connection:
                connection.connect()
        except Exception:
            return False
        return True

    def close(self) -> None:
        if "_app" in vars(self):
            self._app.close()
