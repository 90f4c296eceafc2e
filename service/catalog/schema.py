"""Bringing the database to the schema that this version needs."""

import time
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from service.catalog.engine import begin_writing
from service.catalog.errors import SetupError

# Found by path, since a module of the user's may also be called `migrations`.
SCRIPTS = Path(__file__).parents[2] / "migrations"
NOT_UP_YET = ("Connection refused", "the database system is", "No such file")
START_UP_PATIENCE = 15.0


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    return config


def _upgrade(engine: Engine) -> None:
    with engine.begin() as connection:
        begin_writing(connection)
        config = alembic_config(connection)
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        current = MigrationContext.configure(connection).get_current_revision()
        if current is not None and current not in known:
            raise SetupError(f"The database is from a newer beamloop (schema {current}); upgrade this one.")
        command.upgrade(config, "head")


def migrate(engine: Engine, patience: float = 0) -> None:
    """Apply every migration that is due. Any number of processes may do so at once.

    A database that is not up yet is given `patience` seconds.
    """
    deadline = time.monotonic() + patience
    while True:
        try:
            return _upgrade(engine)
        except DBAPIError as error:
            cause = str(error.orig).splitlines()[0]
            if time.monotonic() >= deadline or not any(phrase in cause for phrase in NOT_UP_YET):
                place = engine.url.set(query={}).render_as_string(hide_password=True)
                raise SetupError(f"Cannot use the database {place}: {cause}.") from None
        time.sleep(0.5)
