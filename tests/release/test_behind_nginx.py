"""Users of a service that stands behind deploy/nginx.conf, doing what the README and the manual show."""

import hashlib
import json
import shutil

import httpx
import pytest
from playwright.sync_api import expect

import beamloop
from tests.release.programs import adapted, example, need, shell
from tests.support.calls import TUS, begin_upload, events, ok
from tests.support.processes import eventually
from tests.support.scans import error_against_truth

MIB = 2**20


@pytest.fixture
def http(proxy, proxied):
    with proxy.client(proxied.token) as client:
        yield client


@pytest.fixture
def typed(proxy, proxied, scan, tmp_path, monkeypatch):
    """Runs lines in a folder that holds scan.h5, with the service's address and token in the environment."""
    need("curl", "jq")
    shutil.copy(scan, tmp_path)
    for name in ("CURL_CA_BUNDLE", "SSL_CERT_FILE"):
        monkeypatch.setenv(name, str(proxy.certificate))
    return lambda lines: shell(lines, tmp_path, url=proxy.url, token=proxied.token, home=proxied.home)


def check_volume(folder):
    assert error_against_truth(beamloop.read_array(folder / "volume.h5"), folder / "scan.h5") < 0.4


def test_the_readmes_curl_lines(typed, proxy, proxied, tmp_path):
    first, *calls = example("README.md", "curl ").splitlines()
    start = f"TOKEN=$BEAMLOOP_TOKEN\n{adapted(first, {'http://127.0.0.1:8000': proxy.url})}\n"
    upload, submit, wait, fetch = calls
    dataset = json.loads(typed(start + upload))
    job = json.loads(typed(start + adapted(submit, {"DATASET": dataset["id"]})))
    assert json.loads(typed(start + adapted(wait, {"JOB": job["id"]})))["id"] == job["id"]
    proxied.succeeded(job["id"])
    typed(start + adapted(fetch, {"JOB": job["id"]}))
    check_volume(tmp_path)


def test_the_api_pages_shell_lines(typed, tmp_path):
    assert "succeeded" in typed(example("docs/api.md", "api() {"))
    check_volume(tmp_path)


def test_the_api_pages_python(typed, proxied, scan, tmp_path):
    local = {"/data/p123/scan_017.h5": shutil.copy(scan, proxied.folder / "data")}
    (tmp_path / "script.py").write_text(adapted(example("docs/api.md", "with Client()"), local))
    assert "center" in typed("python script.py")
    check_volume(tmp_path)


def test_the_access_pages_commands(typed, proxy, proxied):
    (folder := proxied.folder / "data" / "march").mkdir()
    lines = adapted(example("docs/access.md", "add-user ada"), {"/data/bl1/2026/march": folder})
    token = typed(f"export BEAMLOOP_DATA_ROOTS={folder.parent}\n{lines}").strip()
    assert ok(proxy.client(token).get("/proposals/p123"))["folders"] == [str(folder)]


@pytest.mark.parametrize("mebibytes", [64, pytest.param(4200, marks=pytest.mark.release)])
def test_a_large_upload_streams_through(http, mebibytes):
    piece, digest = bytes(range(256)) * 4096, hashlib.sha256()

    def pieces():
        for _ in range(mebibytes):
            digest.update(piece)
            yield piece

    length = {"Content-Length": str(mebibytes * MIB)}
    dataset = ok(http.post("/datasets?name=large.bin", content=pieces(), headers=length))
    assert (dataset["size"], dataset["sha256"]) == (mebibytes * MIB, digest.hexdigest())
    http.delete(f"/datasets/{dataset['id']}").raise_for_status()


def test_a_tus_upload_resumes_where_its_connection_broke(http, proxy, proxied):
    content = bytes(range(256)) * 4096 * 8
    created = begin_upload(http, len(content), filename="resumed.bin")
    url = created.url.join(created.headers["location"])
    assert str(url).startswith(f"{proxy.url}/api/v1/uploads/")
    headers = TUS | {"Content-Type": "application/offset+octet-stream"}

    def half():
        yield content[: 4 * MIB]
        stored = proxied.catalog.store.upload(url.path.rpartition("/")[2], "resumed.bin")
        eventually(lambda: stored.stat().st_size >= MIB)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        http.patch(
            url, content=half(), headers=headers | {"Upload-Offset": "0", "Content-Length": str(8 * MIB)}
        )
    offset = eventually(lambda: int(http.head(url, headers=TUS).headers["upload-offset"]))
    assert MIB <= offset <= 4 * MIB
    ended = http.patch(url, content=content[offset:], headers=headers | {"Upload-Offset": str(offset)})
    dataset = ok(http.get(f"/datasets/{ended.raise_for_status().headers['beamloop-dataset']}"))
    assert dataset["sha256"] == hashlib.sha256(content).hexdigest()


def test_events_arrive_as_they_happen_and_ranges_pass(http, proxied, scan):
    with http.stream("GET", "/events", headers={"Accept": "text/event-stream"}) as stream:
        told = events(stream)
        assert next(told)[0] == "ready"
        dataset = proxied.upload(scan)
        job = next(
            it
            for name, it in told
            if name == "job" and it["dataset_id"] == dataset["id"] and it["finished_at"]
        )
    part = http.get(f"/jobs/{job['id']}/result", headers={"Range": "bytes=1-3"})
    assert (part.status_code, part.content) == (206, b"HDF")


def test_only_the_metrics_are_kept_from_the_outside(http, proxy, proxied):
    assert httpx.get(f"{proxied.url}/metrics", trust_env=False).status_code == 200
    statuses = [http.get(proxy.url + path).status_code for path in ("/metrics", "/readyz", "/docs", "")]
    assert statuses == [404, 200, 200, 301]


def test_the_portal_signs_in_uploads_and_shows_the_preview(visit, proxy, proxied, scan, tmp_path):
    user = visit(proxy.url, proxied.token, ignore_https_errors=True)
    [cookie] = user.page.context.cookies()
    assert (cookie["secure"], cookie["path"].rstrip("/")) == (True, "/beamloop")
    user.page.set_input_files("input[type=file]", shutil.copy(scan, tmp_path / "by-browser.h5"))
    user.link("by-browser.h5").click()
    drawn = user.page.locator("canvas[aria-busy=false]").first
    expect(drawn).to_be_visible()
    user.page.reload()
    expect(drawn).to_be_visible()
