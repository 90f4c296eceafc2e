import pytest

from tests.support.service import Service


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("api"), "--no-worker", max_upload_gib=2**-10) as running:
        yield running


@pytest.mark.parametrize("token", [None, "wrong"])
def test_no_token_no_entry(service, token):
    with service.client(token) as http:
        assert {
            http.get("/methods").status_code,
            http.post("/datasets?name=a", content=b"a").status_code,
        } == {401}
        assert http.get(f"{service.url}/healthz").status_code == 200


def test_what_is_not_yours_is_not_found(service, scan):
    owner, colleague, outsider = (
        service.user("ada", "p1"),
        service.user("bob", "p1"),
        service.user("eve", "p2"),
    )
    dataset = service.upload(scan, owner, wait=False, proposal="p1")
    job_id = service.submit(dataset, "fbp", owner)
    for address in (f"/datasets/{dataset['id']}", f"/jobs/{job_id}"):
        assert (colleague.get(address).status_code, outsider.get(address).status_code) == (200, 404)
    assert outsider.get("/jobs").json() == outsider.get("/datasets").json() == {"items": [], "next": None}
    assert outsider.post("/datasets?name=a&proposal=p1", content=b"a").status_code == 404
    assert outsider.post("/admin/users", json={"name": "mallory"}).status_code == 404
    secret = owner.headers["authorization"].split()[1].encode()
    assert secret not in (service.home / "beamloop.db").read_bytes() + service.log.read_bytes()


def test_lists_come_in_pages_newest_first(service):
    http = service.user("pam")
    made = [http.post("/datasets?name=a", content=b"a").json()["id"] for _ in range(5)]
    seen, query = [], {"limit": 2}
    while (page := http.get("/datasets", params=query).json())["next"]:
        seen, query["cursor"] = seen + page["items"], page["next"]
    assert [item["id"] for item in seen + page["items"]] == made[::-1]
    assert http.get("/datasets?cursor=nonsense").status_code == 422


def test_an_upload_past_the_limit_leaves_nothing(service):
    before = set((service.home / "datasets").iterdir())
    assert service.http.post("/datasets?name=big", content=iter([bytes(2**19)] * 3)).status_code == 413
    assert set((service.home / "datasets").iterdir()) == before
