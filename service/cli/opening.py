"""How each command gets at the catalog."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from service.catalog.errors import SetupError
from service.cli.terminal import say

if TYPE_CHECKING:
    from service.catalog.catalog import Catalog
    from service.catalog.settings import Settings


@contextmanager
def connected(settings: "Settings") -> Iterator["Catalog"]:
    """The catalog as it is, unless its home folder is from a newer release."""
    from service.catalog import schema
    from service.catalog.catalog import Catalog

    schema.check_home(settings.home)
    with closing(Catalog(settings)) as catalog:
        schema.stamp_home(settings.home)
        yield catalog


@contextmanager
def joined(home: Path | None) -> Iterator["Catalog"]:
    """For a process that keeps running: it logs, and waits for a database that is starting."""
    from service.catalog import logs, schema
    from service.catalog.settings import Settings

    with connected(Settings.load(home=home)) as catalog:
        logs.configure(catalog.settings)
        schema.migrate(catalog.engine, schema.START_UP_PATIENCE)
        yield catalog


def _is_new(settings: "Settings") -> bool:
    return settings.database_url is None and not os.access(settings.home / "beamloop.db", os.F_OK)


@contextmanager
def administered(home: Path | None) -> Iterator["Catalog"]:
    """For `beamloop admin`. Run in the wrong folder it begins another service, so it says when it does."""
    from service.catalog.schema import migrate
    from service.catalog.settings import Settings

    new = _is_new(settings := Settings.load(home=home))
    with connected(settings) as catalog:
        migrate(catalog.engine)
        if new:
            say(f"Made a new database in {settings.home}; --home or BEAMLOOP_HOME picks another.")
        yield catalog


@contextmanager
def untouched(home: Path | None) -> Iterator["Catalog"]:
    """For a backup, which must neither begin a service nor migrate one."""
    from service.catalog.settings import Settings

    if _is_new(settings := Settings.load(home=home)):
        raise SetupError(f"There is no database in {settings.home}; give --home or BEAMLOOP_HOME.")
    with connected(settings) as catalog:
        yield catalog
