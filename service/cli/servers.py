"""The commands that keep running: `serve`, `worker` and `slurm`."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from service.cli import options
from service.cli.terminal import say
from workers.tether import python

if TYPE_CHECKING:
    from service.catalog.catalog import Catalog


def worker_commands(home: Path, queues: Iterable[str], *extra: object) -> dict[str, list[str]]:
    return {
        f"the {queue} worker": python("service.cli", "worker", "--home", home, "--queue", queue, *extra)
        for queue in queues
    }


def _join(home: Path | None) -> "Catalog":
    from service.catalog import logs
    from service.catalog.catalog import Catalog
    from service.catalog.schema import START_UP_PATIENCE, migrate
    from service.catalog.settings import Settings

    catalog = Catalog(Settings.load(home=home))
    logs.configure(catalog.settings)
    migrate(catalog.engine, START_UP_PATIENCE)
    return catalog


def serve(
    home: options.Home = None,
    host: Annotated[
        str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")
    ] = None,
    port: Annotated[int | None, typer.Option(help="The port to listen on.", show_default="8000")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Add simulated datasets to look at.")] = False,
    no_worker: Annotated[
        bool, typer.Option("--no-worker", help="Leave the work to `beamloop worker`.")
    ] = False,
) -> None:
    """Run the API and the portal; with nothing configured, also SQLite, a private broker and workers."""
    from service.catalog.settings import Settings
    from service.cli import all_in_one

    all_in_one.serve(Settings.load(home=home, host=host, port=port), demo, not no_worker)


def worker(
    home: options.Home = None,
    queue: Annotated[
        Literal["previews", "jobs"] | None,
        typer.Option(help="Work on one queue only.", show_default="one worker on each"),
    ] = None,
    idle_exit: Annotated[
        float | None, typer.Option(min=0, metavar="SECONDS", help="Leave after this long with nothing to do.")
    ] = None,
) -> None:
    """Run a Celery worker. On SIGTERM or Ctrl-C it hands its step back to the queue."""
    from service.catalog.tables import Queue
    from service.cli.supervisor import Supervisor
    from workers.chores import stop_on_signals

    with closing(_join(home)) as catalog:
        settings = catalog.settings
    if queue is not None:
        from workers.app import work

        raise typer.Exit(work(settings, Queue(queue), idle_exit))
    stopping = stop_on_signals()
    extra = () if idle_exit is None else ("--idle-exit", idle_exit)
    with Supervisor(worker_commands(settings.home, list(Queue), *extra), idle_exit is None) as supervisor:
        while supervisor.running() and not stopping.wait(0.2):
            pass


def slurm(
    sbatch_options: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[-- SBATCH OPTIONS]", help="Such as -- --cpus-per-task=32 --mem=64G --time=4:00:00"
        ),
    ] = None,
    home: options.Home = None,
    max_workers: Annotated[int, typer.Option(min=1, help="The most batch jobs at a time.")] = 4,
    idle_exit: Annotated[
        float,
        typer.Option(min=0, metavar="SECONDS", help="A worker leaves after this long with nothing to do."),
    ] = 120,
    every: Annotated[
        float, typer.Option(min=0.1, metavar="SECONDS", help="How often to look at the queue.")
    ] = 10,
) -> None:
    """Submit workers to Slurm while work is waiting."""
    from workers import chores
    from workers.slurm import Autoscaler

    with closing(_join(home)) as catalog:
        if catalog.settings.database_url is None or catalog.settings.broker_url is None:
            say("Warning: workers on other hosts need BEAMLOOP_DATABASE_URL and BEAMLOOP_BROKER_URL.")
        autoscaler = Autoscaler(catalog, max_workers, idle_exit, sbatch_options or [])
        autoscaler.check()
        chores.repeat(autoscaler, every, chores.stop_on_signals()).join()
