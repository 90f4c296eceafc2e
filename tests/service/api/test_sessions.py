"""Browsers: sessions, OIDC, and the service under a path prefix."""

import re
from urllib.parse import unquote

import httpx
import pytest

from tests.support.calls import begin_upload, ok

pytestmark = pytest.mark.filterwarnings("ignore:get_jwt_config:DeprecationWarning")  # in the provider

OWN_PAGE = {"X-Requested-With": "beamloop"}


def browser_of(service, user):
    """A client that holds only the cookie of a new user's session, and a client with the user's token."""
    http, browser = service.user(user), service.client(None)
    browser.post("/session", headers={"Authorization": http.headers["authorization"]}).raise_for_status()
    return browser, http


def test_a_session_reads_freely_and_changes_only_from_our_own_pages(facility):
    browser, http = browser_of(facility, "sam")
    assert ok(browser.get("/session"))["name"] == "sam"
    assert ok(browser.get(f"{facility.url}/auth/options")) == {"oidc": True, "signed_in": True}
    assert browser.post("/tokens").status_code == 403
    assert browser.post("/tokens", headers=OWN_PAGE | {"Sec-Fetch-Site": "same-site"}).status_code == 403
    assert browser.post("/tokens", headers=OWN_PAGE | {"Sec-Fetch-Site": "same-origin"}).status_code == 201
    cookie = browser.cookies["beamloop_session"]
    assert facility.client(cookie).get("/session").status_code == 401
    browser.delete("/session", headers=OWN_PAGE).raise_for_status()
    assert not browser.cookies
    assert browser.get("/session", headers={"Cookie": f"beamloop_session={cookie}"}).status_code == 401
    assert http.get("/session").status_code == 200


def test_a_session_ends_with_its_token(facility):
    browser, http = browser_of(facility, "tam")
    http.delete(f"/tokens/{ok(http.get('/tokens'))['items'][0]['id']}").raise_for_status()
    assert browser.get("/session").status_code == 401


def answer_of_provider(facility, browser, subject, destination=""):
    """The callback's URL, once `subject` has signed in at the provider."""
    leaving = browser.get(f"{facility.url}/auth/oidc/login", params={"next": destination})
    assert "code_challenge_method=S256" in leaving.headers["location"]
    return httpx.post(leaving.headers["location"], data={"sub": subject}).headers["location"]


@pytest.fixture
def sign_in(facility, provider):
    def sign_in(subject, destination="", **claims):
        httpx.put(f"{provider}/users/{subject}", json=claims).raise_for_status()
        browser = facility.client(None)
        arrival = browser.get(answer_of_provider(facility, browser, subject, destination))
        return browser, unquote(arrival.headers["location"])

    return sign_in


def test_oidc_groups_become_proposals_and_follow_the_provider(facility, sign_in):
    groups = ["proposal-20261", "proposal-20262", "canteen"]
    browser, arrival = sign_in("u1", "jobs/abc", preferred_username="olga", groups=groups)
    me = ok(browser.get("/session"))
    assert (me["name"], me["proposals"], me["admin"]) == ("olga", ["20261", "20262"], False)
    assert arrival == f"{facility.url}/jobs/abc"
    ok(facility.http.post("/admin/proposals", json={"name": "by-hand", "members": ["olga"]}))
    browser, _ = sign_in("u1", preferred_username="renamed", groups=["proposal-20262", "staff"])
    me = ok(browser.get("/session"))
    assert (me["name"], me["proposals"], me["admin"]) == ("olga", ["20262", "by-hand"], True)
    ok(facility.http.patch("/admin/users/olga", json={"disabled": True}))
    assert "has been disabled" in sign_in("u1")[1]


def test_a_name_at_the_provider_takes_over_no_account_and_leads_to_no_other_site(facility, sign_in):
    browser, arrival = sign_in("u2", "//localhost/elsewhere", preferred_username="admin")
    me = ok(browser.get("/session"))
    assert (me["name"] != "admin", me["admin"]) == (True, False)
    assert arrival.startswith(f"{facility.url}/")


def test_an_answer_counts_only_in_the_browser_that_asked_for_it(facility):
    first, second = facility.client(None), facility.client(None)
    stolen, own = (answer_of_provider(facility, browser, "u3") for browser in (first, second))
    with_own_state = re.sub("state=[^&]+", re.search("state=[^&]+", own)[0], stolen)
    assert "could not be verified" in unquote(second.get(with_own_state).headers["location"])
    assert "not begun in this browser" in unquote(second.get(stolen).headers["location"])
    assert second.get("/session").status_code == 401


@pytest.mark.parametrize("sent", ["", "/tomo"], ids=["prefix stripped", "prefix kept"])
def test_behind_a_proxy_every_address_has_the_prefix(desk, sent):
    with desk.client(desk.token) as http:
        http.base_url = f"{desk.url}{sent}/api/v1"
        created = http.post("/datasets?name=a", content=b"a")
        assert created.headers["location"] == f"/tomo/api/v1/datasets/{ok(created)['id']}"
        assert begin_upload(http, 1).headers["location"].startswith("/tomo/api/v1/uploads/")
        cookie = http.post("/session").headers["set-cookie"]
        assert {"HttpOnly", "SameSite=lax", "Path=/tomo"} <= set(cookie.split("; "))
        assert ok(http.get(f"{desk.url}{sent}/openapi.json"))["servers"] == [{"url": "/tomo"}]


def test_the_reference_loads_nothing_from_another_host(desk):
    page = httpx.get(f"{desk.url}/tomo/docs")
    addresses = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page.text)
    assert len(addresses) == 4
    for address in addresses:
        url = page.url.join(address)
        assert str(url).startswith(f"{desk.url}/tomo/")
        httpx.get(url).raise_for_status()
