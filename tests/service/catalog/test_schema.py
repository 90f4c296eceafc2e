from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text

from service.catalog.engine import connect
from service.catalog.errors import SetupError
from service.catalog.schema import migrate
from service.catalog.settings import Settings
from service.catalog.tables import Base
from tests.support import acting
from tests.support.processes import free_port


def test_the_migrations_build_the_tables_that_the_code_declares(catalog):
    with catalog.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_migrating_again_keeps_the_data(catalog):
    job_id = acting.submit(catalog, acting.add_dataset(catalog))
    migrate(catalog.engine)
    assert acting.job(catalog, job_id).state == "queued"


def test_a_newer_database_is_refused(catalog):
    with catalog.write() as tx:
        tx.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SetupError, match="newer beamloop"):
        migrate(catalog.engine)


def test_an_unreachable_database_is_named_without_its_password():
    engine = connect(Settings.load(database_url=f"postgresql://ada:hunter2@127.0.0.1:{free_port()}/db"))
    with pytest.raises(SetupError, match="Cannot use the database") as caught:
        migrate(engine)
    assert "hunter2" not in str(caught.value)


def test_writers_take_turns(catalog):
    with catalog.write() as tx:
        tx.execute(text("CREATE TABLE tally (count INTEGER)"))
        tx.execute(text("INSERT INTO tally VALUES (0)"))

    def add_one(_):
        with catalog.write() as tx:
            count = tx.scalar(text("SELECT count FROM tally"))
            tx.execute(text("UPDATE tally SET count = :count"), {"count": count + 1})

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(add_one, range(64)))
    with catalog.read() as tx:
        assert tx.scalar(text("SELECT count FROM tally")) == 64
