"""The commands that keep running: `serve`, `worker` and `slurm`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal

import typer

from service.cli import options
from service.cli.opening import joined
from service.cli.terminal import say
from workers.tether import python


def worker_commands(home: Path, queues: Iterable[str], *extra: object) -> dict[str, list[str]]:
    return {
        f"the {queue} worker": python("beamloop", "worker", "--home", home, "--queue", queue, *extra)
        for queue in queues
    }


def serve(
    home: options.Home = None,
    host: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Where to listen: 0.0.0.0 lets other hosts in. By default 127.0.0.1."
        ),
    ] = None,
    port: Annotated[int | None, typer.Option(metavar="N", help="The port; by default 8000.")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Add a simulated dataset of each kind.")] = False,
    no_worker: Annotated[
        bool, typer.Option("--no-worker", help="Leave the work to `beamloop worker`.")
    ] = False,
) -> None:
    """Run the service: the portal, the REST API and workers.

    It prints a link that signs you in. With nothing configured, it keeps an SQLite database in its folder and
    runs a broker of its own. Settings are BEAMLOOP_* variables; docs/settings.md lists them.
    """
    from service.catalog.settings import Settings
    from service.cli import all_in_one

    all_in_one.serve(Settings.load(home=home, host=host, port=port), demo, not no_worker)


def worker(
    home: options.Home = None,
    queue: Annotated[
        Literal["previews", "jobs"] | None,
        typer.Option(help="Work on one queue only. By default there is a worker on each."),
    ] = None,
    idle_exit: Annotated[
        float | None, typer.Option(min=0, metavar="SECONDS", help="Leave after this long with nothing to do.")
    ] = None,
) -> None:
    """Compute for a service, on this or another host.

    On the service's host, give the same --home. Elsewhere, also set BEAMLOOP_DATABASE_URL and
    BEAMLOOP_BROKER_URL. On SIGTERM or Ctrl-C, the running step goes back to the queue.
    """
    from service.catalog.tables import Queue
    from service.cli.supervisor import Supervisor
    from workers.chores import stop_on_signals

    with joined(home) as catalog:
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
        typer.Argument(metavar="-- SBATCH_OPTION", help="All that follows -- goes to sbatch."),
    ] = None,
    home: options.Home = None,
    max_workers: Annotated[int, typer.Option(min=1, metavar="N", help="The most batch jobs at a time.")] = 4,
    idle_exit: Annotated[
        float,
        typer.Option(min=0, metavar="SECONDS", help="A worker leaves after this long with nothing to do."),
    ] = 120,
    every: Annotated[
        float, typer.Option(min=0.1, metavar="SECONDS", help="How often to look at the queue.")
    ] = 10,
) -> None:
    """Submit workers to Slurm while work is waiting.

    \b
    For example:
      beamloop slurm --max-workers 8 -- --cpus-per-task=32 --mem=64G
    """
    from workers import chores
    from workers.slurm import Autoscaler

    with joined(home) as catalog:
        if catalog.settings.database_url is None or catalog.settings.broker_url is None:
            say("Warning: workers on other hosts need BEAMLOOP_DATABASE_URL and BEAMLOOP_BROKER_URL.")
        autoscaler = Autoscaler(catalog, max_workers, idle_exit, sbatch_options or [])
        autoscaler.check()
        chores.repeat(autoscaler, every, chores.stop_on_signals()).join()
