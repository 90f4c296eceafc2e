"""Two services that the API's tests share."""

import warnings

import pytest

from tests.support.processes import free_port
from tests.support.receiver import Receiver
from tests.support.service import Service


@pytest.fixture(scope="session")
def provider():
    """The URL of an OIDC provider."""
    # It uses parts of authlib that are deprecated. The service does not.
    with warnings.catch_warnings(record=True):
        from oidc_provider_mock import run_server_in_thread
    with pytest.MonkeyPatch.context() as patch, run_server_in_thread(require_nonce=True) as server:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        yield f"http://localhost:{server.server_port}"


@pytest.fixture(scope="session")
def receiver():
    with Receiver() as running:
        yield running


@pytest.fixture(scope="session")
def facility(tmp_path_factory, provider, receiver):
    """SQLite and workers, with the data root `data`, the watched folder `incoming`, OIDC and webhooks."""
    folder = tmp_path_factory.mktemp("facility")
    for name in ("data", "incoming"):
        (folder / name).mkdir()
    settings = {
        "data_roots": folder / "data",
        "watch": folder / "incoming",
        "watch_poll_seconds": 0.2,
        "watch_settle_seconds": 0.5,
        "webhook_hosts": f"127.0.0.1:{receiver.port}",
        "oidc_issuer": provider,
        "oidc_client_secret": "the-client's-secret",
        "oidc_group_prefix": "proposal-",
        "oidc_admin_group": "staff",
        "log_level": "debug",
    }
    with Service(folder, **settings) as running:
        yield running


@pytest.fixture(scope="session")
def desk(tmp_path_factory, postgres, valkey):
    """PostgreSQL and no workers, with small limits, and a public URL that has a path."""
    settings = {
        "database_url": postgres.new_database(),
        "broker_url": valkey.url,
        "public_url": f"http://127.0.0.1:{free_port()}/tomo",
        "max_upload_gib": 2**-10,
        "max_queued_jobs": 5,
    }
    with Service(tmp_path_factory.mktemp("desk"), "--no-worker", **settings) as running:
        yield running
