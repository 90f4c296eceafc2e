"""The commands of `beamloop admin` that look after the database and the files."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli import options
from service.cli.opening import administered, untouched
from service.cli.terminal import FailedError, printable, say

if TYPE_CHECKING:
    from service.catalog.backup import Tally


def migrate(home: options.Home = None) -> None:
    """Bring the database up to date.

    `serve`, `worker` and `slurm` also do so when they start.
    """
    with administered(home):
        print("The database is up to date.")


def clean_up(home: options.Home = None) -> None:
    """Apply the retention settings, and remove leftovers.

    `serve` also does so every hour.
    """
    from service.catalog import retention

    with administered(home) as catalog:
        removed = retention.clean_up(catalog)
    print(f"Removed {', '.join(f'{count} {what}' for what, count in removed.items())}.")


def _copy(work: Callable[[], "Tally"], done: str) -> None:
    try:
        tally = work()
    except OSError as error:
        raise FailedError(f"Copying stopped at {error.filename or 'a file'}: {error.strerror}.") from None
    for path in tally.missing:
        say(f"Warning: {path} has a row in the database, but was not there to copy.")
    print(printable(f"{done}: the database and {tally.files} files, {tally.copied} of them new."))


def backup(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder, or an earlier backup.")],
    home: options.Home = None,
) -> None:
    """Copy the database, uploads and results to a folder.

    The service may be running. An earlier backup is brought up to date: new files are copied, and deleted
    ones are removed. Scans that are read in place are not copied.
    """
    from service.catalog.backup import back_up

    with untouched(home) as catalog:
        _copy(lambda: back_up(catalog, folder), f"Backed up to {folder}")


def restore(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="What `backup` wrote.")],
    home: options.Home = None,
) -> None:
    """Fill a new service from a backup.

    Run it before the first start. The database may be of another sort than the one that was backed up.
    """
    from service.catalog import backup

    with administered(home) as catalog:
        _copy(lambda: backup.restore(catalog, folder), f"Restored from {folder}")
