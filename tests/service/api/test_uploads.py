"""tus 1.0, with a real client and by hand."""

import base64
import hashlib
import socket
from datetime import timedelta

import httpx
import pytest
from fastapi import HTTPException
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import update
from tusclient.client import TusClient

from service.api import tus
from service.catalog.tables import Upload, utc_now
from tests.support.calls import TUS, begin_upload, ok, upload_path


def patch(http, path, offset, content, **headers):
    headers = TUS | {"Upload-Offset": str(offset), "Content-Type": tus.BODY} | headers
    return http.patch(path, headers=headers, content=content)


def offset_of(http, path):
    return int(http.head(path, headers=TUS).raise_for_status().headers["upload-offset"])


def test_a_real_client_resumes_and_the_scan_is_previewed(facility, scan):
    client = TusClient(f"{facility.url}/api/v1/uploads/", {"Authorization": f"Bearer {facility.token}"})
    with scan.open("rb") as file:
        options = {"file_stream": file, "chunk_size": 20_000, "upload_checksum": True}
        first = client.uploader(metadata={"filename": "Zähne, 1.h5", "proposal": "by-tus"}, **options)
        first.upload(stop_at=40_000)
        dataset_id = first.url.rpartition("/")[2]
        assert facility.http.get(f"/datasets/{dataset_id}").status_code == 404
        second = client.uploader(url=first.url, **options)
        assert second.offset == 40_000
        second.upload()
    dataset = ok(facility.http.get(f"/datasets/{dataset_id}", params={"wait": 180}))
    assert (dataset["state"], dataset["name"], dataset["proposal"]) == ("ready", "Zähne, 1.h5", "by-tus")
    assert dataset["sha256"] == hashlib.sha256(scan.read_bytes()).hexdigest()
    facility.succeeded(dataset["preview_job_id"])


def test_what_came_before_a_broken_connection_counts(desk):
    path = upload_path(begin_upload(desk.http, 10))
    head = f"PATCH /api/v1{path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {desk.token}\r\n"
    head += f"Tus-Resumable: 1.0.0\r\nUpload-Offset: 0\r\nContent-Type: {tus.BODY}\r\nContent-Length: 10\r\n"
    with socket.create_connection(("127.0.0.1", desk.port)) as connection:
        connection.sendall(f"{head}Expect: 100-continue\r\n\r\n".encode())
        assert b" 100 " in connection.recv(100)
        connection.sendall(b"0123")
        desk.http.get("/session")
    assert offset_of(desk.http, path) == 4
    dataset_id = patch(desk.http, path, 4, b"456789").headers["beamloop-dataset"]
    assert ok(desk.http.get(f"/datasets/{dataset_id}"))["sha256"] == hashlib.sha256(b"0123456789").hexdigest()


def test_refused_requests_change_nothing(desk):
    http, path = desk.http, upload_path(begin_upload(desk.http, 6, name="../../x"))
    assert patch(http, path, 0, b"abc").headers["upload-offset"] == "3"
    wrong = {"Upload-Checksum": f"sha1 {base64.b64encode(hashlib.sha1(b'def').digest()).decode()}"}
    refusals = {
        409: patch(http, path, 0, b"abc"),
        412: patch(http, path, 3, b"def", **{"Tus-Resumable": "0.2.2"}),
        413: patch(http, path, 3, b"defg"),
        415: patch(http, path, 3, b"def", **{"Content-Type": "text/plain"}),
        460: patch(http, path, 3, b"xyz", **wrong),
        400: patch(http, path, -1, b"def"),
    }
    for status, answer in refusals.items():
        assert (answer.status_code, answer.headers["tus-resumable"]) == (status, "1.0.0")
    assert offset_of(http, path) == 3
    override = (
        TUS | wrong | {"X-HTTP-Method-Override": "PATCH", "Upload-Offset": "3", "Content-Type": tus.BODY}
    )
    dataset_id = http.post(path, headers=override, content=b"def").headers["beamloop-dataset"]
    assert [it.read_bytes() for it in (desk.home / "datasets" / dataset_id / "input").iterdir()] == [
        b"abcdef"
    ]
    assert ok(http.get(f"/datasets/{dataset_id}"))["sha256"] == hashlib.sha256(b"abcdef").hexdigest()
    assert patch(http, path, 6, b"").status_code == 204
    http.delete(f"/datasets/{dataset_id}").raise_for_status()
    assert http.head(path, headers=TUS).status_code == 404


def test_discovery_creation_with_a_body_termination_and_expiry(desk):
    offered = httpx.options(f"{desk.url}/api/v1/uploads").headers
    assert (offered["tus-version"], offered["tus-max-size"]) == ("1.0.0", str(2**20))
    opening = TUS | {"Upload-Length": "5", "Content-Type": tus.BODY}
    ended, expired = (
        upload_path(desk.http.post("/uploads", headers=opening, content=b"ab")) for _ in range(2)
    )
    assert offset_of(desk.http, ended) == 2
    assert desk.http.delete(ended, headers=TUS).status_code == 204
    with desk.catalog.write() as tx:
        tx.execute(update(Upload).filter_by(id=expired[-32:]).values(expires_at=utc_now() - timedelta(1)))
    assert {desk.http.head(path, headers=TUS).status_code for path in (ended, expired)} == {404}
    assert ok(desk.http.post("/admin/clean-up"))["unfinished uploads"] == 1
    assert not [path for path in (ended, expired) if (desk.home / "datasets" / path[-32:]).exists()]


def test_a_refused_creation_takes_up_no_quota(desk):
    http = desk.user("overlong")
    opening = TUS | {"Upload-Length": "2", "Content-Type": tus.BODY}
    assert http.post("/uploads", headers=opening, content=b"abc").status_code == 413
    assert ok(http.get("/session"))["limits"]["used_bytes"] == 0


@settings(max_examples=10)
@given(
    st.lists(st.tuples(st.binary(max_size=5), st.sampled_from(["sound", "misplaced", "damaged"])), max_size=6)
)
def test_a_dataset_is_its_sound_requests_in_order(desk, requests):
    whole = b"".join(chunk for chunk, fate in requests if fate == "sound") + b"end"
    path, offset = upload_path(begin_upload(desk.http, len(whole))), 0
    for chunk, fate in [*requests, (b"end", "sound")]:
        digest = hashlib.sha1(chunk + b"!" * (fate == "damaged")).digest()
        checksum = {"Upload-Checksum": f"sha1 {base64.b64encode(digest).decode()}"}
        answer = patch(desk.http, path, offset + (fate == "misplaced"), chunk, **checksum)
        offset += len(chunk) * answer.is_success
        assert (answer.is_success, offset_of(desk.http, path)) == (fate == "sound", offset)
    assert ok(desk.http.get(f"/datasets/{path[-32:]}"))["sha256"] == hashlib.sha256(whole).hexdigest()


@given(st.dictionaries(st.from_regex("[!-+.-~]+", fullmatch=True), st.binary()))
def test_metadata_is_read_back(pairs):
    header = ",".join(f"{key} {base64.b64encode(value).decode()}".strip() for key, value in pairs.items())
    assert tus.metadata(header) == pairs


@pytest.mark.parametrize("header", ["a YQ==,a YQ==", "a not-base64", "a YQ== YQ==", "ä YQ==", "a ä"])
def test_bad_metadata_is_refused(header):
    with pytest.raises(HTTPException, match="Upload-Metadata"):
        tus.metadata(header)
