"""What `beamloop serve` runs: the API in this process, and a broker and workers beside it."""

import os
import socket
from contextlib import ExitStack
from threading import Event, Thread

import uvicorn

from service.catalog import fleet, logs, retention, tokens
from service.catalog.catalog import Catalog
from service.catalog.errors import SetupError
from service.catalog.schema import START_UP_PATIENCE, migrate
from service.catalog.settings import Settings
from service.catalog.tables import Queue
from service.cli.demo import add_demo_data
from service.cli.opening import connected
from service.cli.private_broker import private_broker
from service.cli.servers import worker_commands
from service.cli.supervisor import Supervisor
from workers import chores
from workers.courier import Courier
from workers.recovery import Sweeper
from workers.watcher import Watcher


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise SetupError(f"Cannot listen on {settings.host} port {settings.port}: {cause}.") from None
    # Connections inherit this. Without it, each answer waits 40 ms for the client's acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _announce(listener: socket.socket, public_url: object, secret: str | None) -> None:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    url = str(public_url or url).rstrip("/")
    lines = [f"beamloop is running at {url}"]
    if secret is None:
        lines.append("Sign in with the token in BEAMLOOP_ADMIN_TOKEN.")
    else:
        lines.append(f"Sign in:      {url}/#token={secret}")
        lines.append(f"For scripts:  export BEAMLOOP_URL={url} BEAMLOOP_TOKEN={secret}")
    print("\n".join(["", *lines, "Ctrl-C stops it.", ""]), flush=True)


def _start_chores(catalog: Catalog, stopping: Event) -> None:
    sweeper = Sweeper(catalog)
    chores.repeat(sweeper, sweeper.period, stopping)
    chores.repeat(catalog.store.keep_reserve, 10, stopping)
    chores.repeat(lambda: retention.clean_up(catalog), 3600, stopping)
    chores.repeat(Courier(catalog), 0.5, stopping)
    if catalog.settings.watch:
        chores.repeat(Watcher(catalog), catalog.settings.watch_poll_seconds, stopping)


def serve(settings: Settings, demo: bool, workers: bool) -> None:
    logs.configure(settings)
    # Uvicorn takes the signals over while it runs, and raises them again when it has stopped.
    stopping = chores.stop_on_signals()
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(settings))
        catalog = stack.enter_context(connected(settings))
        if settings.broker_url is None:
            stack.enter_context(private_broker(catalog))
        migrate(catalog.engine, START_UP_PATIENCE)
        with catalog.write() as tx:
            fleet.declare_home(tx)
            secret = tokens.admit_administrator(tx)
        if workers:
            stack.enter_context(Supervisor(worker_commands(settings.home, list(Queue))))
        stack.callback(stopping.set)
        _start_chores(catalog, stopping)
        if demo:
            Thread(target=add_demo_data, args=(catalog,), daemon=True).start()
        # Imported last, so that the workers start up meanwhile.
        from service.api.app import create_app

        config = uvicorn.Config(
            create_app(catalog), log_config=None, access_log=False, timeout_graceful_shutdown=2
        )
        if not stopping.is_set():
            _announce(listener, settings.public_url, secret)
            uvicorn.Server(config).run([listener])
