"""Things that are done again and again in the background."""

import logging
import signal
from collections.abc import Callable
from threading import Event, Thread

from service.catalog.engine import OUTAGES
from service.catalog.errors import SetupError

log = logging.getLogger(__name__)


def complain(error: Exception) -> None:
    if isinstance(error, OUTAGES):
        log.warning("Waiting for the database", extra={"cause": str(error.orig).partition("\n")[0]})
    elif isinstance(error, SetupError):
        log.error("%s", error)
    else:
        log.error("A background chore failed", exc_info=error)


def stop_on_signals() -> Event:
    """An event that Ctrl-C and SIGTERM set."""
    stopping = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    return stopping


def repeat(chore: Callable[[], object], seconds: float, stopping: Event) -> Thread:
    """Run `chore` now and then every `seconds`, in a thread that outlives its errors, until `stopping`."""

    def loop() -> None:
        last_fault = None
        while not stopping.is_set():
            try:
                chore()
                last_fault = None
            except Exception as error:
                if last_fault is not type(error):
                    complain(error)
                last_fault = type(error)
            stopping.wait(seconds)

    thread = Thread(target=loop, daemon=True)
    thread.start()
    return thread
