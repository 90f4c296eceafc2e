from contextlib import closing

import pytest

from tests.portal.conftest import browser, visit  # noqa: F401
from tests.release.nginx import Nginx
from tests.release.programs import need
from tests.support.fixtures import *  # noqa: F403
from tests.support.service import Service


@pytest.fixture(scope="session")
def proxy():
    need("nginx", "openssl")
    with closing(Nginx()) as running:
        yield running


@pytest.fixture(scope="session")
def proxied(proxy, tmp_path_factory):
    """A service with workers and the data root `data`, which `proxy` shows under a path prefix."""
    folder = tmp_path_factory.mktemp("proxied")
    (folder / "data").mkdir()
    with Service(folder, public_url=proxy.url, data_roots=folder / "data") as running:
        proxy.start(running.port)
        yield running
