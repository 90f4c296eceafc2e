"""`make migration NAME="..."`: draft the script that leads from the last schema to the code's tables."""

import sys
import tempfile

import sqlalchemy as sa
from alembic import command
from alembic.script import ScriptDirectory

from service.catalog import schema


def draft(message):
    with tempfile.TemporaryDirectory() as folder:
        schema.migrate(engine := sa.create_engine(f"sqlite:///{folder}/draft.db", poolclass=sa.NullPool))
        with engine.connect() as connection:
            config = schema.alembic_config(connection)
            number = int(ScriptDirectory.from_config(config).get_current_head()) + 1
            command.revision(config, message, autogenerate=True, rev_id=f"{number:04}")


if __name__ == "__main__":
    draft(sys.argv[1] or sys.exit('Say what changes: make migration NAME="Add a note to jobs"'))
