"""The versions of what is stored: the database's schema, and the layout of the home folder."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from reconcore.files import written_whole
from service.catalog.engine import begin_writing
from service.catalog.errors import SetupError

# Raised when the previous release would misread the home folder.
HOME_FORMAT = 1
# Found by path, since a module of the user's may also be called `migrations`.
SCRIPTS = Path(__file__).parents[2] / "migrations"
NOT_UP_YET = ("Connection refused", "the database system is", "No such file")
START_UP_PATIENCE = 15.0


def check_home(home: Path) -> None:
    """Refuse a folder that a newer release has laid out. One that does not exist yet is fine."""
    try:
        version = int((home / "format").read_text())
    except (FileNotFoundError, NotADirectoryError):
        return
    except OSError as error:
        raise SetupError(f"Cannot use {home} as the home folder: {error.strerror}.") from None
    except ValueError:
        raise SetupError(f"{home} is not beamloop's: its file `format` does not hold a number.") from None
    if version > HOME_FORMAT:
        raise SetupError(
            f"{home} is from a newer beamloop (home format {version}, and this one reads up to "
            f"{HOME_FORMAT}); upgrade this one."
        )


def stamp_home(home: Path) -> None:
    """Record the layout of a new home folder."""
    try:
        if not (home / "format").exists():
            with written_whole(home / "format", durable=True) as draft:
                draft.write_text(f"{HOME_FORMAT}\n")
    except OSError as error:
        raise SetupError(f"Cannot use {home} as the home folder: {error.strerror}.") from None


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    return config


def is_current(connection: Connection) -> bool:
    """Whether no migration is due. Refuses a database that a newer release has migrated."""
    scripts = ScriptDirectory.from_config(alembic_config(connection))
    current = MigrationContext.configure(connection).get_current_revision()
    if current is not None and current not in {script.revision for script in scripts.walk_revisions()}:
        raise SetupError(
            f"The database is from a newer beamloop (schema {current}, and this one reads up to "
            f"{scripts.get_current_head()}); upgrade this one."
        )
    return current == scripts.get_current_head()


@contextmanager
def usable(engine: Engine) -> Iterator[None]:
    """Turn a database's refusal into one sentence, which holds no password."""
    try:
        yield
    except DBAPIError as error:
        place = engine.url.set(query={}).render_as_string(hide_password=True)
        raise SetupError(f"Cannot use the database {place}: {str(error.orig).splitlines()[0]}.") from None


def _upgrade(engine: Engine) -> None:
    sqlite = engine.dialect.name == "sqlite"
    with usable(engine), engine.connect() as connection:
        if sqlite:
            # SQLite alters a table by replacing it, and dropping the old one would delete the rows that
            # refer to it. So this connection enforces no foreign keys, and is not used again.
            connection.detach()
            connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
        begin_writing(connection)
        if is_current(connection):
            return
        command.upgrade(alembic_config(connection), "head")
        if sqlite and (broken := connection.exec_driver_sql("PRAGMA foreign_key_check").first()):
            raise SetupError(f"Migrating would break a reference in {broken[0]}, so nothing was changed.")
        connection.commit()


def migrate(engine: Engine, patience: float = 0) -> None:
    """Apply every migration that is due, all or none. Any number of processes may do so at once.

    A database that is not up yet is given `patience` seconds.
    """
    deadline = time.monotonic() + patience
    while True:
        try:
            return _upgrade(engine)
        except SetupError as error:
            if time.monotonic() >= deadline or not any(phrase in str(error) for phrase in NOT_UP_YET):
                raise
        time.sleep(0.5)
