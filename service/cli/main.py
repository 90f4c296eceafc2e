"""The `beamloop` command. Each command imports what it needs when it runs, so that all start quickly."""

import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import beamloop
from reconcore.errors import InputError
from service.catalog.errors import ConflictError, NotFoundError, SetupError
from service.cli import listing, local, people, remote, servers, upkeep
from service.cli.terminal import FailedError, say, spell_out_symbols

# Our own threads already fill the cores.
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

COMMANDS: list[Callable[..., None]] = [
    servers.serve,
    local.reconstruct,
    local.inspect,
    local.simulate,
    listing.methods,
    remote.submit,
    servers.worker,
    servers.slurm,
    local.warm,
]
ADMIN_COMMANDS: dict[str, Callable[..., None]] = {
    "users": people.list_users,
    "add-user": people.add_user,
    "change-user": people.change_user,
    "proposals": people.list_proposals,
    "set-proposal": people.set_proposal,
    "tokens": people.list_tokens,
    "add-token": people.add_token,
    "revoke-token": people.revoke_token,
    "backup": upkeep.backup,
    "restore": upkeep.restore,
    "migrate": upkeep.migrate,
    "clean-up": upkeep.clean_up,
}

# Plain help, since the boxed one shows each flag as if it took a value.
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
admin = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Manage users, proposals, tokens and backups.",
    epilog="These commands work straight on the database, and need no token.",
)
for command in COMMANDS:
    app.command()(command)
for name, command in ADMIN_COMMANDS.items():
    admin.command(name)(command)
app.add_typer(admin, name="admin")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"beamloop {beamloop.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Reconstruct scans, on this computer or through a facility's service.

    \b
    To try it:
      beamloop serve --demo
    or, with no service:
      beamloop simulate ct -o scan.h5
      beamloop reconstruct scan.h5 --method mbir -o volume.h5
    """


def main() -> None:
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    spell_out_symbols()
    try:
        app(prog_name="beamloop")
    except (InputError, NotFoundError, ConflictError, SetupError, FailedError) as error:
        say(str(error))
        sys.exit(1 if isinstance(error, FailedError) else 2)
