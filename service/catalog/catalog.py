"""The way in to everything that the API and the workers share."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property

from sqlalchemy import func, select
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from service.catalog.broker import Broker
from service.catalog.engine import begin_writing, connect
from service.catalog.errors import is_disk_full
from service.catalog.settings import Settings
from service.catalog.store import Store, remove
from service.catalog.tables import Queue, utc_now


class Transaction(Session):
    """A database session that knows the settings and the files, and what to do once it has committed."""

    def __init__(self, catalog: "Catalog") -> None:
        super().__init__(catalog.engine, expire_on_commit=False)
        self.catalog, self.settings, self.store = catalog, catalog.settings, catalog.store
        self.wakeups: Counter[Queue] = Counter()
        self.afterwards: list[Callable[[], object]] = []

    @cached_property
    def now(self) -> datetime:
        """The time by the database's clock, so that hosts whose clocks differ agree about leases."""
        if self.get_bind().dialect.name == "sqlite":
            return utc_now()
        return self.execute(select(func.clock_timestamp())).scalar_one()


class Catalog:
    """The database, the file store and the broker of one service."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = Store(settings.home)
        self.engine = connect(settings)
        self.broker = Broker(settings)

    def read(self) -> Transaction:
        """A session for reading, to be used in a `with` block."""
        return Transaction(self)

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """A transaction that commits if the block succeeds. Other writers wait for it, so keep it short."""
        try:
            with Transaction(self) as tx, tx.begin():
                begin_writing(tx.connection())
                yield tx
        except OperationalError as error:
            if is_disk_full(error):
                remove(self.store.reserve)
            raise
        for queue, count in tx.wakeups.items():
            self.broker.wake(queue, count)
        for action in tx.afterwards:
            action()

    def close(self) -> None:
        self.broker.close()
        self.engine.dispose()
