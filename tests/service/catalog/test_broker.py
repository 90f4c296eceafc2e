"""Where wake-up calls go."""

import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import redis

from service.catalog.broker import Broker
from service.catalog.settings import Settings
from tests.support.processes import free_port


def broker_at(url):
    return closing(Broker(Settings.load(broker_url=url)))


def test_another_applications_celery_settings_are_ignored(valkey, monkeypatch):
    monkeypatch.setenv("CELERY_BROKER_URL", f"redis://127.0.0.1:{free_port()}/0")
    with (
        broker_at(valkey.url.replace("redis", "valkey")) as broker,
        redis.Redis.from_url(valkey.url) as server,
    ):
        broker.wake("elsewhere", 2)
        assert server.llen("beamloop:elsewhere") == 2
        broker.forget("elsewhere")
        assert server.keys("*elsewhere*") == []


@pytest.mark.parametrize("trusted", [False, True])
def test_a_tls_brokers_certificate_is_checked(tmp_path, trusted):
    request = "openssl req -x509 -newkey ed25519 -nodes -keyout key -out certificate -subj /CN=broker"
    subprocess.run([*request.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "certificate", tmp_path / "key")
    query = f"?ssl_ca_certs={tmp_path}/certificate" * trusted
    with ThreadPoolExecutor() as pool, socket.create_server(("127.0.0.1", 0)) as listener:

        def hear():
            with listener, context.wrap_socket(listener.accept()[0], server_side=True) as connection:
                return connection.recv(1000)

        listener.settimeout(60)
        heard = pool.submit(hear)
        with broker_at(f"rediss://:hunter2@127.0.0.1:{listener.getsockname()[1]}/0{query}") as broker:
            broker.answers()
    assert b"hunter2" in heard.result() if trusted else isinstance(heard.exception(), ssl.SSLError)
