"""Searching, paging and sending a request twice."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconcore.errors import InputError
from service.catalog import facts
from service.catalog.tables import Dataset, Job
from tests.support.calls import add_stub, items, ok

SCANS = {
    "Tooth 100%.h5": (1, "found", {"energy_kev": 20.0, "signal": "counts", "pixel_size_um": 0.6499999761}),
    "tooth_b.h5": (2, "found", {"energy_kev": 9, "signal": "Transmission", "elements": ["Si", "W"]}),
    "rock'; --.h5": (3, None, {"energy_kev": "unknown", "note": "a\0b"}),
}
TOOTH, OTHER_TOOTH, ROCK = SCANS


@pytest.fixture(scope="module", params=["facility", "desk"], ids=["sqlite", "postgresql"])
def searcher(request):
    service = request.getfixturevalue(request.param)
    http = service.user("searcher", "found")
    for name, (day, proposal, known) in SCANS.items():
        made = add_stub(http, name, **({"proposal": proposal} if proposal else {}))
        http.get(f"/datasets/{made['id']}", params={"wait": 0 if request.param == "desk" else 180})
        with service.catalog.write() as tx:
            dataset, when = tx.get(Dataset, made["id"]), datetime(2026, 3, day, 12, tzinfo=UTC)
            dataset.facts, dataset.created_at = known, when
            facts.index(tx, dataset)
            job = {"dataset_id": dataset.id, "owner": "searcher", "proposal": proposal, "created_at": when}
            tx.add(Job(method="fbp", state="cancelled", **job))
    return http


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"name": "TOOTH"}, [OTHER_TOOTH, TOOTH]),
        ({"name": "%"}, [TOOTH]),
        ({"name": "h_"}, [OTHER_TOOTH]),
        ({"name": "'; --"}, [ROCK]),
        ({"proposal": "found"}, [OTHER_TOOTH, TOOTH]),
        ({"since": "2026-03-02", "until": "2026-03-02"}, [OTHER_TOOTH]),
        ({"since": "2026-03-02T13:30+01:00"}, [ROCK]),
        ({"fact": "energy_kev>=10"}, [TOOTH]),
        ({"fact": "pixel_size_um=0.65"}, [TOOTH]),
        ({"fact": ["energy_kev<30", "signal=transmission"]}, [OTHER_TOOTH]),
        ({"fact": "elements=W"}, [OTHER_TOOTH]),
        ({"fact": "absent!=1"}, []),
    ],
)
def test_datasets_and_jobs_are_found(searcher, query, expected):
    assert [item["name"] for item in items(searcher, "/datasets", **query)] == expected
    assert [item["dataset_name"] for item in items(searcher, "/jobs", **query)] == expected


@pytest.mark.parametrize("query", ["fact=energy", "fact=signal>a", "since=yesterday", "cursor=x", "name=%00"])
def test_a_bad_search_is_explained(searcher, query):
    answer = searcher.get(f"/datasets?{query}")
    assert answer.status_code == 422
    assert any(word in answer.json()["detail"] for word in query.split("="))


def test_pages_come_newest_first_with_nothing_twice(searcher):
    seen, query = [], {"limit": 1}
    while (page := ok(searcher.get("/datasets", params=query)))["next"]:
        seen, query["cursor"] = seen + page["items"], page["next"]
    assert [item["name"] for item in seen + page["items"]] == [ROCK, OTHER_TOOTH, TOOTH]


@given(st.text() | st.from_regex(facts.CONDITION))
def test_a_condition_is_refused_or_goes_to_the_database_as_values(condition):
    with suppress(InputError):
        assert "'" not in str(facts.matching(condition, Dataset.id))


def test_one_key_makes_one_job_however_the_requests_race(desk):
    http, other = desk.user("repeater", "repeats"), desk.user("echo", "repeats")
    job = {"dataset_id": add_stub(http, proposal="repeats")["id"], "method": "fbp"}
    key = {"Idempotency-Key": "scan-17"}
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: http.post("/jobs", json=job, headers=key), range(8)))
    [made] = items(http, "/jobs")
    assert {(answer.status_code, answer.json()["id"]) for answer in answers} == {(201, made["id"])}
    assert sum("idempotent-replayed" in answer.headers for answer in answers) == 7
    assert http.post("/jobs", json=job | {"method": "mbir"}, headers=key).status_code == 422
    assert ok(other.post("/jobs", json=job, headers=key))["id"] != made["id"]


def test_one_key_stores_one_upload(desk):
    def send(content):
        return desk.http.post("/datasets?name=a", content=content, headers={"Idempotency-Key": "file-1"})

    first, stored = ok(send(b"a")), set((desk.home / "datasets").iterdir())
    assert (ok(send(b"a"))["id"], send(b"b").status_code) == (first["id"], 422)
    assert set((desk.home / "datasets").iterdir()) == stored
