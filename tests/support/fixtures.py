"""Fixtures to import into a conftest.py. Those of the session's scope are shared: leave them running."""

from contextlib import closing

import pytest

from reconcore.ct.simulator import Options, simulate
from reconcore.progress import Progress
from service.catalog.catalog import Catalog
from service.catalog.schema import migrate
from service.catalog.settings import Settings
from tests.support.servers import Postgres, Valkey
from tests.support.service import Service

__all__ = ["catalog", "database_url", "postgres", "scan", "service", "valkey"]


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(scope="session")
def valkey():
    with closing(Valkey()) as server:
        yield server


@pytest.fixture(scope="session")
def scan(tmp_path_factory):
    """A simulated CT scan of 8 slices of 64 × 64, with its truth at /truth/data."""
    path = tmp_path_factory.mktemp("scan") / "scan.h5"
    simulate(path, Options(width=64, slices=8, views=64), Progress())
    return path


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A service with nothing configured: SQLite, a private broker and workers."""
    with Service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty database of each sort in turn."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/test.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def catalog(database_url, valkey, tmp_path):
    """A catalog on each database in turn, with a broker but no API and no workers."""
    settings = Settings.load(home=tmp_path / "home", database_url=database_url, broker_url=valkey.url)
    with closing(Catalog(settings)) as opened:
        migrate(opened.engine)
        yield opened
