"""Who sees what: every route of the OpenAPI document, as nobody, as an outsider and as the owner."""

import httpx
import pytest

from tests.support.calls import TUS, add_stub, begin_upload, items, ok, upload_path
from tests.support.processes import eventually

OPEN = {"/healthz", "/readyz", "/metrics", "/auth/options"}
# Where the owner may be told that there is no such thing, as of a finished job's picture in the making.
ABSENT = {"/api/v1/jobs/{job_id}/picture"}


@pytest.fixture(scope="module")
def world(facility, scan, receiver):
    """An owner with one of everything, and the values to put in each route's path."""
    owner = facility.user("owner", "secret-proposal")
    dataset = facility.upload(scan, owner, proposal="secret-proposal", name="secret-name.h5")
    job = facility.succeeded(dataset["preview_job_id"])
    values = {
        "dataset_id": dataset["id"],
        "job_id": job["id"],
        "upload_id": upload_path(begin_upload(owner, 10)).rpartition("/")[2],
        "webhook_id": ok(owner.post("/webhooks", json={"url": f"{receiver.url}/owner"}))["id"],
        "token_id": ok(owner.post("/tokens"))["id"],
        "proposal": "secret-proposal",
    }
    return owner, values


def routes(facility):
    """Every method and path, with deletions last and the dataset's last of all."""
    paths = httpx.get(f"{facility.url}/openapi.json").json()["paths"]
    found = [(method.upper(), path, it) for path, methods in paths.items() for method, it in methods.items()]
    return sorted(found, key=lambda route: (route[0] == "DELETE", "{dataset_id}" in route[1]))


def call(http, facility, route, values):
    """A request that would succeed for the owner, or at least get past the check of access."""
    method, path, operation = route
    filled = dict.fromkeys((it["name"] for it in operation.get("parameters", ())), "0")
    array = "projections" if "{dataset_id}" in path else "data"
    filled |= {"array": array, "axis": "z", "name": "owner", "worker": "none"} | values
    bodies = {
        "submit_job": {"dataset_id": values["dataset_id"], "method": "fbp"},
        "set_recipe": [],
    }
    options = {"json": bodies.get(operation["operationId"], {})} if "requestBody" in operation else {}
    return http.request(method, facility.url + path.format(**filled), headers=TUS, **options)


def test_every_route_as_nobody_as_an_outsider_and_as_the_owner(facility, world):
    (owner, values), outsider = world, facility.user("outsider", "other-proposal")
    walked = [route for route in routes(facility) if route[1] not in OPEN]
    assert len(walked) > 50
    strangers = facility.client(None), facility.client("wrong")
    for route in walked:
        for stranger in strangers:
            assert call(stranger, facility, route, values).status_code == 401, route[:2]
        answer = call(outsider, facility, route, values)
        is_personal = "{" in route[1] or "/admin/" in route[1] or route[2]["operationId"] == "submit_job"
        if is_personal:
            assert answer.status_code == 404, route[:2]
        else:
            assert answer.status_code < 500, route[:2]
            assert not [value for value in (*values.values(), "secret-name") if value in answer.text], route[
                :2
            ]
    for route in walked:
        status = call(owner, facility, route, values).status_code
        if "/admin/" in route[1]:
            assert status == 404, route[:2]
        elif route[1] not in ABSENT:
            assert status < 400 or status in (400, 406, 415, 422), (route[:2], status)


def test_open_routes_name_nobody(facility, world):
    for path in OPEN:
        answer = httpx.get(facility.url + path).raise_for_status()
        assert "secret" not in answer.text


def test_colleagues_share_a_proposal_until_they_leave_it(desk):
    ada, bob = desk.user("ada", "p1"), desk.user("bob", "p1", "p2")
    shared, private = add_stub(ada, proposal="p1"), add_stub(ada)
    job_id = desk.submit(shared, "fbp", ada)
    assert [item["id"] for item in items(bob, "/datasets")] == [shared["id"]]
    assert [item["id"] for item in items(bob, "/jobs")] == [job_id]
    assert bob.get(f"/datasets/{private['id']}").status_code == 404
    assert ada.post("/datasets?name=a&proposal=p2", content=b"a").status_code == 404
    assert begin_upload(ada, 1, proposal="p2").status_code == 404
    own_id = desk.submit(shared, "fbp", bob)
    ok(desk.http.patch("/admin/users/bob", json={"proposals": ["p2"]}))
    assert (items(bob, "/datasets"), [item["id"] for item in items(bob, "/jobs")]) == ([], [own_id])
    assert bob.post(f"/jobs/{own_id}/rerun").status_code == 404


def token_for(service, user, **asked):
    issued = ok(service.http.post(f"/admin/users/{user}/tokens", json=asked))
    return issued, service.client(issued["token"])


def test_an_instruments_token_only_submits(desk):
    _, instrument = token_for(desk, "admin", scopes=["submit"])
    dataset = add_stub(instrument, proposal="any-proposal")
    job_id = desk.submit(dataset, "fbp", instrument)
    refused = [
        instrument.get("/datasets"),
        instrument.get(f"/jobs/{job_id}"),
        instrument.post(f"/jobs/{job_id}/cancel"),
        instrument.delete(f"/datasets/{dataset['id']}"),
        instrument.post("/tokens"),
        instrument.get("/admin/users"),
    ]
    assert {answer.status_code for answer in refused} == {403}
    ok(desk.http.post(f"/jobs/{job_id}/cancel"))


def test_a_token_gives_no_more_than_it_has(desk):
    desk.user("cleo")
    issued, http = token_for(desk, "cleo", scopes=["manage"], expires_in_days=1)
    child = ok(http.post("/tokens", json={"expires_in_days": 100}))
    assert (child["scopes"], child["expires_at"]) == (["manage"], issued["expires_at"])
    assert http.post("/tokens", json={"scopes": ["read"]}).status_code == 403


def test_tokens_end_by_expiry_by_revocation_and_with_their_user(desk):
    lasting = desk.user("dora")
    _, brief = token_for(desk, "dora", expires_in_days=1e-6)
    eventually(lambda: brief.get("/session").status_code == 401)
    issued, revoked = token_for(desk, "dora")
    assert ok(revoked.get("/session"))["name"] == "dora"
    desk.http.delete(f"/admin/tokens/{issued['id']}").raise_for_status()
    assert (revoked.get("/session").status_code, lasting.get("/session").status_code) == (401, 200)
    ok(desk.http.patch("/admin/users/dora", json={"disabled": True}))
    assert lasting.get("/session").status_code == 401
    assert desk.http.patch("/admin/users/admin", json={"disabled": True}).status_code == 409


def test_changes_are_audited_and_no_secret_is_kept(facility, scan, receiver):
    http = facility.user("eli")
    webhook = ok(http.post("/webhooks", json={"url": f"{receiver.url}/eli?key=in-the-url"}))
    dataset = facility.upload(scan, http)
    provenance = http.get(f"/jobs/{facility.succeeded(dataset['preview_job_id'])['id']}/provenance")
    cookie = http.post("/session").cookies["beamloop_session"]
    http.delete(f"/datasets/{dataset['id']}").raise_for_status()
    log = facility.http.get("/admin/audit", params={"user": "eli"})
    actions = [entry["action"] for entry in ok(log)["items"]]
    assert actions == ["dataset.delete", "session.open", "dataset.upload", "webhook.add"]
    eventually(lambda: receiver.posts["/eli?key=in-the-url"])
    told = facility.log.read_text() + log.text + provenance.raise_for_status().text
    stored = b"".join(path.read_bytes() for path in facility.home.glob("beamloop.db*"))
    for secret in (http.headers["authorization"].split()[1], facility.token, cookie):
        assert secret not in told
        assert secret.encode() not in stored
    assert not [secret for secret in (webhook["secret"], "in-the-url", "client's-secret") if secret in told]
