"""The register of workers."""

from datetime import timedelta
from typing import Any

from sqlalchemy import delete, select

from service.catalog.catalog import Transaction
from service.catalog.errors import NotFoundError
from service.catalog.tables import Home, Queue, Worker


def declare_home(tx: Transaction) -> None:
    """Make this process's home folder the one that workers must see."""
    tx.execute(delete(Home))
    tx.add(Home(mark=tx.store.mark()))


def shares_home(tx: Transaction) -> bool:
    declared = tx.scalar(select(Home.mark))
    return declared is None or declared == tx.store.mark()


def check_in(tx: Transaction, name: str, **columns: Any) -> Worker:
    """Record that a worker is alive, and how it is equipped."""
    return tx.merge(Worker(name=name, last_seen=tx.now, **columns))


def check_out(tx: Transaction, name: str) -> None:
    tx.execute(delete(Worker).where(Worker.name == name))


def is_alive(tx: Transaction, worker: Worker) -> bool:
    return tx.now - worker.last_seen < timedelta(seconds=tx.settings.lease_seconds)


def available(tx: Transaction, queue: Queue) -> list[Worker]:
    """The workers that take steps from a queue, busy or not."""
    workers = tx.scalars(select(Worker).where(Worker.queue == queue, ~Worker.draining))
    return [worker for worker in workers if is_alive(tx, worker)]


def drain(tx: Transaction, name: str, draining: bool = True) -> Worker:
    """Let a worker finish its step and take no more; or let it take steps again."""
    if (worker := tx.get(Worker, name)) is None:
        raise NotFoundError(f"There is no worker called {name[:80]!r}.")
    worker.draining = draining
    return worker
