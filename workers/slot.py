"""The part of a worker that lives in Celery's pool process: it claims one step per wake-up call."""

import logging
import os
import platform
import signal
import time
from contextlib import suppress
from threading import Event, Lock

from reconcore import threads
from service.catalog import fleet, leases, scheduling
from service.catalog.catalog import Catalog
from service.catalog.engine import OUTAGES
from service.catalog.errors import SetupError
from service.catalog.settings import Settings
from service.catalog.tables import Queue
from workers import chores, equipment
from workers.attempt import Attempt
from workers.recovery import Sweeper
from workers.runner import Runner

SECONDS_BETWEEN_LOOKS = 0.5

log = logging.getLogger(__name__)


class Slot:
    """With `idle_exit`, the worker leaves after that many seconds with nothing to do."""

    def __init__(self, settings: Settings, name: str, queue: Queue, idle_exit: float | None) -> None:
        self.stopping = Event()
        self._catalog, self._name, self._idle_exit = Catalog(settings), name, idle_exit
        self._worker_pid = os.getppid()
        self._equipment = {
            "host": platform.node(),
            "pid": self._worker_pid,
            "queue": queue,
            "cores": threads.cores(),
            "memory": equipment.memory(settings),
            "slurm_job": os.environ.get("SLURM_JOB_ID"),
        }
        self._runner = Runner(threads.cores())
        self._busy = Lock()
        self._ready = False
        self._idle_since = time.monotonic()
        sweeper = Sweeper(self._catalog)
        self._chores = [
            chores.repeat(self._check_in, min(settings.lease_seconds / 4, 5), self.stopping),
            chores.repeat(self._look_for_work, SECONDS_BETWEEN_LOOKS, self.stopping),
            chores.repeat(sweeper, sweeper.period, self.stopping),
        ]

    def take_step(self) -> None:
        # During an outage the step stays queued, and is found again afterwards.
        with self._busy, suppress(*OUTAGES):
            if self.stopping.is_set() or not self._runner.is_ready():
                return
            with self._catalog.write() as tx:
                step = leases.claim(tx, self._name)
                attempt = step and Attempt(self._catalog, self._runner, step)
            if attempt:
                attempt.run(self.stopping)
                self._idle_since = time.monotonic()
                self._wake_if_wanted()

    def _check_in(self) -> None:
        with self._catalog.write() as tx:
            if fleet.shares_home(tx):
                fleet.check_in(tx, self._name, ready=self._ready, **self._equipment)
                return
            # It would find no input, and reject sound datasets.
            fleet.check_out(tx, self._name)
        home = self._catalog.store.home
        raise SetupError(
            f"This worker takes no work, since {home} is not the service's home folder; give --home."
        )

    def _wake_if_wanted(self) -> bool:
        """Wake this worker for a step whose message was lost, or went to a worker that it did not fit."""
        with self._catalog.read() as tx:
            wanted = scheduling.has_work(tx, self._name)
        if wanted:
            self._catalog.broker.wake(self._name)
        return wanted

    def _look_for_work(self) -> None:
        if not self._busy.acquire(blocking=False):
            return
        try:
            ready = self._runner.is_ready()
        finally:
            self._busy.release()
        if ready != self._ready:
            self._ready, self._idle_since = ready, time.monotonic()
            self._check_in()
            log.info("Worker ready" if ready else "Worker loading", extra={"worker": self._name})
        if not ready or self._wake_if_wanted() or self._idle_exit is None or self._busy.locked():
            return
        if time.monotonic() - self._idle_since > self._idle_exit:
            log.info("Worker leaves, being idle", extra={"worker": self._name})
            self.leave()

    def leave(self) -> None:
        """Hand back any step, and stop the whole worker, which would otherwise stay and take no work."""
        self.stopping.set()
        with suppress(ProcessLookupError):
            os.kill(self._worker_pid, signal.SIGTERM)

    def close(self) -> None:
        self.stopping.set()
        for chore in self._chores:
            chore.join(2)
        self._runner.close()
        with suppress(*OUTAGES), self._catalog.write() as tx:
            fleet.check_out(tx, self._name)
        self._catalog.broker.forget(self._name)
