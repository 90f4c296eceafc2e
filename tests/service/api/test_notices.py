"""Results go back to the experiment: event streams, webhooks, and the example script."""

import subprocess
import sys
from pathlib import Path

import h5py
import standardwebhooks

from reconcore.ct.simulator import Options, simulate
from reconcore.progress import Progress
from tests.support.calls import add_stub, events, items, ok
from tests.support.processes import environment, eventually
from tests.support.scans import error_against_truth

EXAMPLE = Path(__file__).parents[3] / "docs" / "examples" / "acquisition.py"
ENDLESS = {"Accept": "text/event-stream"}


def test_a_jobs_stream_follows_it_to_its_end(facility, scan):
    job_id = facility.submit(facility.upload(scan, wait=False), "fbp")
    with facility.http.stream("GET", f"/jobs/{job_id}/events") as response:
        seen = [job for _, job in events(response)]
    assert (seen[0]["state"], seen[-1]["state"], seen[-1]["progress"]) == ("queued", "succeeded", 1)
    assert {"center", "transmission", "noise", "sample_outside_field", "blocked_views"} <= seen[-1][
        "report"
    ].keys()


def test_the_stream_of_changes_shows_only_ones_own_and_ends_with_the_token(desk):
    http, stranger = desk.user("listener"), desk.user("stranger")
    with http.stream("GET", "/events", headers=ENDLESS) as response:
        stream = events(response)
        assert next(stream) == ("ready", {})
        stranger.delete(f"/datasets/{add_stub(stranger)['id']}").raise_for_status()
        desk.submit(add_stub(stranger), "fbp", stranger)
        dataset = add_stub(http)
        assert next(stream) == ("dataset", ok(http.get(f"/datasets/{dataset['id']}")))
        job_id = desk.submit(dataset, "fbp", http)
        assert next(stream) == ("job", items(http, "/jobs")[0])
        http.delete(f"/jobs/{job_id}").raise_for_status()
        assert next(stream) == ("deleted", {"type": "job", "id": job_id})
        http.delete(f"/tokens/{items(http, '/tokens')[0]['id']}").raise_for_status()
        assert list(stream) == []


def test_a_webhook_is_signed_and_retried_and_follows_no_redirect(facility, scan, receiver):
    http, stranger = facility.user("hooked"), facility.user("unhooked")
    receiver.statuses["/hooked"] = [307]
    webhook = ok(http.post("/webhooks", json={"url": f"{receiver.url}/hooked", "events": ["job.succeeded"]}))
    others = ok(stranger.post("/webhooks", json={"url": f"{receiver.url}/unhooked"}))
    dataset = facility.upload(scan, http)
    address = f"/webhooks/{webhook['id']}/deliveries"
    [delivery] = eventually(lambda: [it for it in items(http, address) if it["state"] == "delivered"])
    assert (delivery["attempts"], len(receiver.posts["/hooked"]), receiver.posts["/redirected"]) == (2, 2, [])
    for headers, body in receiver.posts["/hooked"]:
        message = standardwebhooks.Webhook(webhook["secret"]).verify(body, headers)
        assert (headers["webhook-id"], message["type"]) == (delivery["id"], "job.succeeded")
        assert message["data"]["id"] == dataset["preview_job_id"]
        assert abs(message["data"]["report"]["center"] - 31.5) < 0.25
    assert items(stranger, f"/webhooks/{others['id']}/deliveries") == []
    assert "secret" not in items(http, "/webhooks")[0]


def test_a_rejection_is_reported_with_its_cause(facility, receiver):
    http = facility.user("rejected", "hooked-proposal")
    ok(http.post("/webhooks", json={"url": f"{receiver.url}/rejected", "proposal": "hooked-proposal"}))
    add_stub(http, "elsewhere")
    add_stub(http, "notes.h5", proposal="hooked-proposal")
    [(_, body)] = eventually(lambda: receiver.posts["/rejected"])
    assert all(word in body for word in (b'"dataset.rejected"', b"notes.h5", b"HDF5"))


def test_webhooks_go_only_to_allowed_hosts(facility, desk, receiver):
    port = receiver.port
    urls = [
        f"http://localhost:{port}/",
        f"http://a:b@127.0.0.1:{port}/",
        f"ftp://127.0.0.1:{port}/",
        "nonsense",
    ]
    assert {facility.http.post("/webhooks", json={"url": url}).status_code for url in urls} == {422}
    assert (
        "BEAMLOOP_WEBHOOK_HOSTS" in desk.http.post("/webhooks", json={"url": receiver.url}).json()["detail"]
    )


def test_the_example_script_reconstructs_a_good_scan_and_advises_on_a_bad_one(facility, scan, tmp_path):
    facility.user("beamline", "example")
    token = ok(facility.http.post("/admin/users/beamline/tokens", json={"scopes": ["submit", "read"]}))[
        "token"
    ]
    simulate(
        blocked := tmp_path / "b.h5", Options(width=64, slices=8, views=64, blocked_deg=(40, 60)), Progress()
    )

    def run(path):
        command = [sys.executable, EXAMPLE, path, "example", tmp_path / "result.h5"]
        env = environment(url=facility.url, token=token)
        return subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)

    assert "views are blocked" in run(blocked).stderr
    done = run(scan)
    assert (done.returncode, done.stdout) == (0, "The axis is at column 31.5.\n"), done.stderr
    with h5py.File(tmp_path / "result.h5") as file:
        assert error_against_truth(file["entry/data/data"][()], scan) < 0.3
