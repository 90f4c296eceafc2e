"""Quotas, and the limits on size, queued jobs and requests."""

from tests.support.calls import TUS, add_stub, begin_upload, items, ok, upload_path
from tests.support.service import Service

KIB = 2**10


def test_an_upload_past_the_limit_leaves_nothing(desk):
    before = set((desk.home / "datasets").iterdir())
    assert desk.http.post("/datasets?name=big", content=iter([bytes(2**19)] * 3)).status_code == 413
    assert begin_upload(desk.http, 2**20 + 1).status_code == 413
    assert set((desk.home / "datasets").iterdir()) == before


def test_a_huge_document_is_not_read(desk):
    answer = desk.client(None).post("/jobs", json={"method": "x" * 5 * 2**20})
    assert (answer.status_code, "4 MiB" in answer.json()["detail"]) == (413, True)


def test_what_is_not_text_is_not_stored(desk):
    address = f"/datasets/{add_stub(desk.http)['id']}"
    for spelling in (r"\u0000", r"\ud800"):
        body = f'{{"facts": {{"entry": "{spelling}"}}}}'
        answer = desk.http.patch(address, content=body, headers={"Content-Type": "application/json"})
        assert (answer.status_code, "lone surrogate" in answer.json()["detail"]) == (422, True)


def test_a_quota_counts_uploads_finished_or_not_and_is_freed_by_deleting(desk):
    http = desk.user("quinn", "small")
    ok(desk.http.patch("/admin/proposals/small", json={"quota_gib": 2**-20 * 3}))
    dataset = add_stub(http, content=bytes(KIB), proposal="small")
    reserved = upload_path(begin_upload(http, 2 * KIB, proposal="small"))
    refused = http.post("/datasets?name=a&proposal=small", content=b"a")
    assert (refused.status_code, "quota of proposal small" in refused.json()["detail"]) == (413, True)
    assert http.post("/datasets?name=a&proposal=small", content=iter([b"a"])).status_code == 413
    assert http.post("/jobs", json={"dataset_id": dataset["id"], "method": "fbp"}).status_code == 413
    assert ok(http.get("/proposals/small"))["used_bytes"] == 3 * KIB
    add_stub(http, content=bytes(4 * KIB))
    http.delete(reserved, headers=TUS).raise_for_status()
    http.delete(f"/datasets/{dataset['id']}").raise_for_status()
    add_stub(http, content=bytes(3 * KIB), proposal="small")
    rows = {
        (row["proposal"], row["owner"]): row["upload_bytes"] for row in items(desk.http, "/admin/storage")
    }
    assert (rows["small", None], rows[None, "quinn"]) == (3 * KIB, 4 * KIB)


def test_one_user_cannot_fill_the_queue(desk):
    greedy, other = desk.user("greedy", "queue"), desk.user("modest", "queue")
    dataset = add_stub(greedy, proposal="queue")
    job_ids = [desk.submit(dataset, "fbp", greedy) for _ in range(5)]
    refused = greedy.post(f"/jobs/{job_ids[0]}/rerun")
    assert (refused.status_code, "limit is 5" in refused.json()["detail"]) == (429, True)
    desk.submit(dataset, "fbp", other)
    assert ok(greedy.post(f"/jobs/{job_ids[0]}/cancel"))["state"] == "cancelled"
    assert ok(greedy.post(f"/jobs/{job_ids[0]}/rerun"))["rerun_of"] == job_ids[0]


def test_each_user_has_a_rate_of_requests(tmp_path, valkey):
    with Service(tmp_path, "--no-worker", broker_url=valkey.url, requests_per_minute=5) as service:
        http = service.user("hasty")
        answers = [http.get("/session") for _ in range(6)]
        assert [answer.status_code for answer in answers] == [200] * 5 + [429]
        assert 1 <= int(answers[-1].headers["retry-after"]) <= 60
        assert ok(service.http.get("/session"))["limits"]["requests_per_minute"] == 5
