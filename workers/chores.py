"""Things that are done again and again in the background."""

import logging
from collections.abc import Callable
from threading import Event, Thread

from service.catalog.engine import OUTAGES

log = logging.getLogger(__name__)


def repeat(chore: Callable[[], object], seconds: float, stopping: Event) -> Thread:
    """Run `chore` now and then every `seconds`, in a thread that outlives its errors, until `stopping`."""

    def loop() -> None:
        complaint = None
        while not stopping.is_set():
            try:
                chore()
                complaint = None
            except Exception as error:
                if complaint is not type(error) and isinstance(error, OUTAGES):
                    log.warning("Waiting for the database", extra={"cause": str(error.orig).splitlines()[0]})
                elif complaint is not type(error):
                    log.exception("A background chore failed")
                complaint = type(error)
            stopping.wait(seconds)

    thread = Thread(target=loop, daemon=True)
    thread.start()
    return thread
