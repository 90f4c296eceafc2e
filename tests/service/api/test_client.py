"""The Python client."""

import hashlib
import sys
from typing import get_type_hints

import pytest

from beamloop import Client, Dataset, Job, ServiceError
from beamloop.client import uploading
from beamloop.client.connection import Connection
from service.api.jobs import JobView
from service.catalog.views import DatasetView
from tests.support.processes import kill
from tests.support.service import Service


def test_the_clients_types_promise_only_what_the_service_sends():
    assert get_type_hints(Dataset).keys() <= DatasetView.model_fields.keys()
    assert get_type_hints(Job).keys() <= JobView.model_fields.keys()


def test_an_upload_outlasts_the_death_of_the_service(tmp_path, valkey, monkeypatch):
    monkeypatch.setattr(uploading, "CHUNK", 1000)
    (path := tmp_path / "scan.h5").write_bytes(content := bytes(range(250)) * 12)
    with Service(tmp_path, "--no-worker", broker_url=valkey.url) as service:

        def restart(fraction):
            if fraction < 0.5:
                kill(service.process)
                service.process = service.spawn("serve", "--port", service.port, "--no-worker")

        with Client(service.url, service.token) as client:
            dataset = client.dataset(client.upload(path, watch=restart))
    assert (dataset["name"], dataset["sha256"]) == ("scan.h5", hashlib.sha256(content).hexdigest())


def test_an_upload_goes_on_when_a_broken_request_is_counted_late(desk, tmp_path, monkeypatch):
    (path := tmp_path / "scan.h5").write_bytes(b"0123456789")
    send, late = Connection.send, [b"0123"]

    def overtaken(connection, method, address, **options):
        if method == "PATCH" and late:
            send(connection, method, address, **options | {"content": late.pop()})
        return send(connection, method, address, **options)

    monkeypatch.setattr(Connection, "send", overtaken)
    with Client(desk.url, desk.token) as client:
        assert client.dataset(client.upload(path))["sha256"] == hashlib.sha256(b"0123456789").hexdigest()


def test_an_interrupted_upload_takes_up_no_quota(desk, tmp_path, monkeypatch):
    monkeypatch.setattr(uploading, "CHUNK", 4)
    (path := tmp_path / "scan.h5").write_bytes(b"0123456789")
    http = desk.user("interrupted")
    with Client(desk.url, http.headers["authorization"].split()[1]) as client, pytest.raises(SystemExit):
        client.upload(path, watch=sys.exit)
    assert http.get("/session").json()["limits"]["used_bytes"] == 0


def test_a_script_registers_submits_searches_cancels_and_reruns(facility, scan, tmp_path):
    (path := facility.folder / "data" / "by-client.h5").write_bytes(scan.read_bytes())
    with Client(facility.url, facility.token) as client:
        dataset_id = client.register(path, key="by-client")
        assert client.register(path, key="by-client") == dataset_id
        job = client.cancel(client.submit(dataset_id, "mbir")["id"])
        assert job["state"] == "cancelled"
        preview = client.preview(dataset_id)
        again = client.wait(client.rerun(preview["id"], {"kappa": 2})["id"])
        assert client.provenance(again["id"])["resolved"]["kappa"] == 2
        assert [it["id"] for it in client.datasets(name="by-client", fact="columns=64")] == [dataset_id]
        assert {it["id"] for it in client.jobs(name="by-client", state=None, limit=1)} == {
            it["id"] for it in (job, preview, again)
        }
        with pytest.raises(ServiceError, match="no result") as refusal:
            client.download(job["id"], tmp_path / "result.h5")
        assert (refusal.value.status, list(tmp_path.iterdir())) == (409, [])
