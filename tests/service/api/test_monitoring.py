"""What administrators and Prometheus see."""

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.calls import add_stub, items, ok
from tests.support.processes import eventually
from tests.support.scans import changed


def test_a_drained_worker_takes_nothing_until_it_resumes(facility, scan):
    http, dataset = facility.http, facility.upload(scan)
    [worker] = eventually(lambda: [it for it in items(http, "/admin/workers") if it["queue"] == "jobs"])
    http.post(f"/admin/workers/{worker['name']}/drain").raise_for_status()
    try:
        job_id = facility.submit(dataset, "fbp")
        assert "No worker" in facility.job(job_id)["note"]
        [queue] = [it for it in items(http, "/admin/queues") if it["name"] == "jobs"]
        assert (queue["queued"], queue["workers"]) == (1, 0)
    finally:
        http.post(f"/admin/workers/{worker['name']}/resume").raise_for_status()
    facility.succeeded(job_id)
    assert {step["worker"] for step in items(http, f"/admin/jobs/{job_id}/steps")} == {worker["name"]}


def test_a_failure_is_listed_retried_and_counted(facility, scan):
    http, path = facility.http, facility.folder / "data" / "vanishing.h5"
    dataset = ok(http.post("/datasets/register", json={"path": str(changed(scan, path))}))
    facility.succeeded(ok(http.get(f"/datasets/{dataset['id']}?wait=180"))["preview_job_id"])
    path.unlink()
    job = facility.job(facility.submit(dataset, "fbp"), wait=180)
    [failure] = [it for it in items(http, "/admin/failures") if it["job_id"] == job["id"]]
    assert (failure["dataset_name"], failure["method"], failure["error"]) == (path.name, "fbp", job["error"])
    assert "vanishing.h5" in failure["log"]
    assert sum(bucket["failed"] for bucket in items(http, "/admin/throughput", hours=1)) >= 1
    changed(scan, path)
    assert ok(http.post(f"/admin/jobs/{job['id']}/retry"))["state"] == "queued"
    facility.succeeded(job["id"])
    [bucket] = items(http, "/admin/throughput", buckets=1)
    assert bucket["succeeded"] >= 2
    assert 0 < bucket["mean_wait_seconds"] <= bucket["max_wait_seconds"]


def metrics(service):
    families = text_string_to_metric_families(httpx.get(f"{service.url}/metrics").raise_for_status().text)
    return {(it.name, *sorted(it.labels.values())): it.value for family in families for it in family.samples}


def test_a_long_poll_ends_when_its_caller_has_gone(desk):
    answered = ("beamloop_http_request_seconds_count", "200", "GET", "get_dataset")
    address, before = f"/datasets/{add_stub(desk.http)['id']}", metrics(desk).get(answered, 0)
    with pytest.raises(httpx.ReadTimeout):
        desk.http.get(address, params={"wait": 3600}, timeout=httpx.Timeout(60, read=0.3))
    eventually(lambda: metrics(desk).get(answered) == before + 1)


def test_metrics_count_jobs_and_requests(desk):
    desk.http.get("/jobs/none")
    values = metrics(desk)
    assert values["beamloop_jobs", "queued"] == len(items(desk.http, "/jobs", state="queued", limit=1000))
    assert values["beamloop_http_request_seconds_count", "404", "GET", "get_job"] >= 1
    assert values["beamloop_up", "broker"] == values["beamloop_up", "database"] == 1
    assert values["beamloop_workers", "jobs"] == 0
