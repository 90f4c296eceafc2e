"""`beamloop admin`: administration straight on the database, with no token needed."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli import options

if TYPE_CHECKING:
    from service.catalog.catalog import Catalog

app = typer.Typer(no_args_is_help=True, help="Users, proposals, tokens, migrations and clean-up.")


@contextmanager
def opened(home: Path | None) -> Iterator["Catalog"]:
    from service.catalog.catalog import Catalog
    from service.catalog.schema import migrate
    from service.catalog.settings import Settings

    with closing(Catalog(Settings.load(home=home))) as catalog:
        migrate(catalog.engine)
        yield catalog


@app.command()
def migrate(home: options.Home = None) -> None:
    """Bring the database up to date. `serve` and `worker` also do so when they start."""
    with opened(home):
        print("The database is up to date.")


@app.command()
def clean_up(home: options.Home = None) -> None:
    """Apply the retention settings, and remove leftovers. `serve` also does so every hour."""
    from service.catalog import retention

    with opened(home) as catalog:
        removed = retention.clean_up(catalog)
    print(f"Removed {', '.join(f'{count} {what}' for what, count in removed.items())}.")


@app.command()
def add_user(
    name: str,
    proposal: Annotated[list[str] | None, typer.Option(help="A proposal that the user belongs to.")] = None,
    admin: Annotated[bool, typer.Option("--admin", help="Make an administrator.")] = False,
    home: options.Home = None,
) -> None:
    """Add a user."""
    from service.catalog import users

    with opened(home) as catalog, catalog.write() as tx:
        users.add_user(tx, name, proposal or (), admin)


@app.command()
def add_token(user: str, home: options.Home = None) -> None:
    """Issue a token, and print it this once."""
    from service.catalog import tokens, users

    with opened(home) as catalog, catalog.write() as tx:
        _, secret = tokens.issue(tx, users.find_user(tx, user))
    print(secret)
