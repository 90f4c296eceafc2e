"""The `beamloop` command. Each command imports what it needs when it runs, so that all start quickly."""

import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from reconcore.errors import InputError
from service.catalog.errors import ConflictError, NotFoundError, SetupError
from service.cli import admin, local, remote, servers
from service.cli.terminal import FailedError, say

# Our own threads already fill the cores.
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
command: Callable[..., None]
for command in (local.reconstruct, local.inspect, local.simulate):
    app.command(rich_help_panel="On this computer")(command)
for command in (servers.serve, servers.worker, servers.slurm, remote.submit):
    app.command(rich_help_panel="With a service")(command)
app.add_typer(admin.app, name="admin", rich_help_panel="With a service")
app.command(hidden=True)(local.warm)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"beamloop {version('beamloop')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Reconstruct scans, on this computer or through a facility's service."""


def main() -> None:
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="beamloop")
    except (InputError, NotFoundError, ConflictError, SetupError, FailedError) as error:
        say(str(error))
        sys.exit(1 if isinstance(error, FailedError) else 2)
