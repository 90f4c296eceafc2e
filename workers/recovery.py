"""Taking work back from dead workers. Every worker does this, and so does `beamloop serve`."""

import time

from service.catalog import leases
from service.catalog.catalog import Catalog


class Sweeper:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._grace = catalog.settings.lease_seconds / 2
        self.period = min(catalog.settings.lease_seconds / 8, 2)
        self._in_touch_since = self._last_look = time.monotonic()

    def __call__(self) -> None:
        """Call this every `period` seconds. After an outage it holds back, while living workers renew."""
        with self._catalog.read() as tx:
            due = bool(leases.lapsed(tx))
        now = time.monotonic()
        if now - self._last_look > self._grace:
            self._in_touch_since = now
        self._last_look = now
        if due and now - self._in_touch_since > min(self._grace, 5):
            with self._catalog.write() as tx:
                leases.sweep(tx)
