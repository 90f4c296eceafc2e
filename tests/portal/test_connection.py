"""The portal behind a proxy, and over a line that breaks."""

import hashlib
import re
import shutil
from contextlib import closing

import h5py
import numpy as np
import pytest
from oidc_provider_mock import run_server_in_thread
from playwright.sync_api import expect

from tests.portal.relay import Relay
from tests.support.service import Service

MIB = 2**20


@pytest.fixture
def line(service):
    with closing(Relay()) as relay:
        relay.target = service.port
        yield relay


def test_a_lost_connection_is_shown_and_made_up_for(visit, service, line, scan):
    user = visit(line.url, service.token)
    user.expect_refusals("net::ERR_")
    banner = user.page.get_by_text("Connection lost")
    line.cut()
    expect(banner).to_be_visible()
    service.upload(scan, name="meanwhile.h5", wait=False)
    line.mend()
    expect(user.link("meanwhile.h5")).to_be_visible()
    expect(banner).to_be_hidden()


@pytest.mark.parametrize("reload", [False, True])
def test_an_upload_resumes_where_it_broke(visit, service, line, scan, tmp_path, reload):
    path = shutil.copy(scan, tmp_path / f"heavy-{reload}.h5")
    with h5py.File(path, "r+") as file:
        file["ballast"] = np.random.default_rng(0).integers(256, size=24 * MIB, dtype=np.uint8)
    user = visit(line.url, service.token)
    user.expect_refusals("net::ERR_|423|409")
    line.cut_at = 16 * MIB
    user.page.set_input_files("input[type=file]", path)
    expect(user.page.get_by_text("Waiting for the connection")).to_be_visible()
    if reload:
        user.button("Pause").click()
    line.mend()
    if reload:
        user.page.reload()
        user.page.set_input_files("input[type=file]", path)
    expect(user.link(path.name)).to_be_visible()
    (arrived,) = service.http.get("/datasets", params={"name": path.name}).json()["items"]
    assert arrived["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert line.sent < 36 * MIB


@pytest.fixture
def provider(monkeypatch):
    """The URL of an OIDC provider, on another site than the service."""
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
    with run_server_in_thread(require_nonce=True) as server:
        yield f"http://localhost:{server.server_port}"


def test_under_a_path_prefix_a_facility_user_signs_in_and_cancels_a_job(visit, provider, scan, tmp_path):
    oidc = {"oidc_issuer": provider, "oidc_client_secret": "secret"}
    with (
        closing(Relay("/facility/recon")) as proxy,
        Service(tmp_path, "--no-worker", public_url=proxy.url, **oidc) as idle,
    ):
        proxy.target = idle.port
        user = visit(proxy.url)
        page = user.open("/?name=scan")
        # The provider's own page asks a public host for its style sheet.
        page.route("https://**", lambda route: route.fulfill(content_type="text/css", body=""))
        with user.elsewhere():
            user.link("Use your facility account").click()
            page.get_by_placeholder("sub").fill("scientist")
            user.button("Authorize").click()
            expect(user.heading("Datasets")).to_be_visible()
        assert page.url == f"{proxy.url}/?name=scan"

        page.set_input_files("input[type=file]", scan)
        user.link("scan.h5").click()
        expect(user.heading("Reading the scan")).to_be_visible()
        with idle.client(idle.http.post("/admin/users/scientist/tokens").json()["token"]) as script:
            job_id = idle.submit(script.get("/datasets").json()["items"][0], "mbir", script)
        user.open(f"/jobs/{job_id}")
        expect(page.get_by_text("Number 1 in the queue")).to_be_visible()
        expect(page).to_have_title(re.compile("^0% · mbir"))
        user.check_accessibility()
        user.button("Cancel").click()
        expect(user.heading("The job was cancelled")).to_be_visible()
        assert idle.job(job_id)["state"] == "cancelled"
        page.close()


def test_a_bad_link_and_a_revoked_token_lead_to_the_sign_in(visit, service):
    user = visit(service.url)
    user.expect_refusals("401")
    page = user.open("/#token=stale")
    expect(page.get_by_role("alert")).to_contain_text("token")
    assert page.url == f"{service.url}/"
    user.check_accessibility()

    issued = service.http.post("/admin/users/admin/tokens").json()
    user.sign_in(issued["token"])
    service.http.delete(f"/admin/tokens/{issued['id']}").raise_for_status()
    page.get_by_role("navigation").get_by_role("link", name="Jobs").dispatch_event("click")
    expect(user.button("Sign in")).to_be_visible()
