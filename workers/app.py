"""The Celery worker: one prefork process, one queue, and one task, which is to take a step."""

import os
import platform
import signal
import warnings
from typing import Any

import psutil
from celery import current_app, shared_task, signals
from celery.exceptions import SecurityWarning

from service.catalog import logs
from service.catalog.broker import TASK, broker_url, celery_app
from service.catalog.settings import Settings
from service.catalog.tables import Queue, new_id
from workers.slot import Slot

HAND_BACK = signal.SIGUSR2


@shared_task(name=TASK, bind=True)
def take_step(task: Any) -> None:
    slot: Slot = task.app.slot
    # A batch system's SIGTERM reaches this process too, and would end it before the step is handed back.
    usual = signal.signal(signal.SIGTERM, lambda *_: slot.leave())
    try:
        slot.take_step()
    finally:
        signal.signal(signal.SIGTERM, usual)


@signals.setup_logging.connect
def _keep_our_logging(**_: Any) -> None:
    logs.configure(current_app.conf.slot["settings"])


@signals.worker_process_init.connect
def _open_slot(**_: Any) -> None:
    app = current_app._get_current_object()
    app.slot = slot = Slot(**app.conf.slot)
    signal.signal(HAND_BACK, lambda *_: slot.stopping.set())


@signals.worker_process_shutdown.connect
def _close_slot(**_: Any) -> None:
    current_app.slot.close()


@signals.worker_shutting_down.connect
def _hand_back(**_: Any) -> None:
    """Celery would wait for the running step, which may take hours."""
    for child in psutil.Process().children():
        child.send_signal(HAND_BACK)


def work(settings: Settings, queue: Queue, idle_exit: float | None = None) -> int:
    """Take steps from `queue` until told to stop, and return the exit code."""
    name = f"{queue}-{os.getpid()}-{new_id()[:4]}@{platform.node()}"
    app = celery_app(broker_url(settings))
    app.set_current()
    app.conf.update(
        slot={"settings": settings, "name": name, "queue": queue, "idle_exit": idle_exit},
        # A busy worker leaves further messages to the idle ones.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        # The lease decides who runs a step, so work goes on while the broker is away.
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        # Such as READONLY from a server that has just become a replica.
        broker_channel_error_retry=True,
        worker_enable_remote_control=False,
        worker_proc_alive_timeout=60,
    )
    # It warns of running as root, which matters only for pickled messages.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    worker = app.Worker(
        hostname=name,
        queues=[queue.value, name],
        pool_cls="prefork",
        concurrency=1,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    warnings.filterwarnings("ignore", message=r"(?s).*worker_cancel_long_running_tasks_on_connection_loss")
    worker.start()
    return worker.exitcode or 0
