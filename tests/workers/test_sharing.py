"""How work is shared out: over workers, between previews and long jobs, and when it is called off."""

import io
import signal

import numpy as np
import pytest

from tests.support.processes import eventually, is_running, kill
from tests.support.scans import without_a_service
from tests.support.service import Service
from tests.support.watching import IN_PARTS, Held, hold, solver_of, steps, workers

ENDLESS = {"strength": 300, "solver": "icd", "tolerance": 1e-30, "max_iterations": 10_000}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, postgres, valkey):
    """A preview worker, and three for jobs, of which one has hardly any memory."""
    settings = {"database_url": postgres.new_database(), "broker_url": valkey.url, "threads": 1}
    with Service(tmp_path_factory.mktemp("cluster"), "--no-worker", mischievous=True, **settings) as service:
        service.add_worker("--queue", "jobs")
        service.add_worker()
        service.add_worker("--queue", "jobs", worker_memory_gib=1e-5)
        eventually(lambda: sum(worker.ready for worker in workers(service)) == 4, 300)
        yield service


@pytest.fixture(scope="module")
def dataset(cluster, scan):
    uploaded = cluster.upload(scan)
    cluster.succeeded(uploaded["preview_job_id"])
    return uploaded


def large_workers(cluster):
    return {it.name for it in workers(cluster) if it.queue == "jobs" and it.memory > 2**20}


def test_a_long_job_shows_its_progress_lets_previews_by_and_can_be_cancelled(cluster, dataset, scan):
    job_id = cluster.submit(dataset, "mbir", **ENDLESS)
    job = eventually(lambda: (job := cluster.job(job_id))["pictured_at"] and job["costs"][1:] and job)
    assert (job["state"], 0 < job["progress"] < 1) == ("running", True)
    assert job["costs"][-1] < job["costs"][0]
    picture = cluster.http.get(f"/jobs/{job_id}/picture", params={"format": "npy"})
    assert np.load(io.BytesIO(picture.content)).shape == (64, 64)

    # Frozen, the solver can neither finish nor notice that it is cancelled.
    [solver] = [solver_of(it.pid) for it in workers(cluster) if it.step and it.step.job_id == job_id]
    solver.send_signal(signal.SIGSTOP)
    cluster.succeeded(cluster.upload(scan)["preview_job_id"])
    assert cluster.job(job_id)["state"] == "running"
    assert cluster.http.post(f"/jobs/{job_id}/cancel").json()["state"] == "cancelled"
    eventually(lambda: not is_running(solver))
    eventually(lambda: not list((cluster.home / "jobs" / job_id).iterdir()))


def test_a_new_scan_is_previewed_though_a_trial_has_the_preview_worker(cluster, dataset, scan):
    hold(cluster, 0)
    trial = cluster.submit(dataset, "fbp", try_center=[31, 32])
    part = Held(cluster)
    preview = cluster.succeeded(cluster.upload(scan)["preview_job_id"])
    part.await_end()
    assert cluster.succeeded(trial)["finished_at"] > preview["finished_at"]
    assert "gave way" in steps(cluster, trial)[1].log


def test_parts_go_to_every_worker_that_they_fit(cluster, dataset, scan, tmp_path):
    hold(cluster, 0)
    job_id = cluster.submit(dataset, "mbir", **IN_PARTS)
    part = Held(cluster)
    eventually(lambda: sum(step.state == "done" for step in steps(cluster, job_id)) == 4)
    part.release()
    np.testing.assert_array_equal(cluster.result(job_id), without_a_service(scan, tmp_path, "mbir", IN_PARTS))
    assert {step.worker for step in steps(cluster, job_id) if step.kind == "part"} == large_workers(cluster)


def test_a_job_that_fits_no_worker_says_so_and_goes_on_when_one_is_there(cluster, dataset):
    large = large_workers(cluster)
    for name in large:
        cluster.http.post(f"/admin/workers/{name}/drain").raise_for_status()
    stuck = cluster.submit(dataset, "fbp")
    eventually(lambda: "No worker can take this job" in (cluster.job(stuck)["note"] or ""))
    for name in large:
        cluster.http.post(f"/admin/workers/{name}/resume").raise_for_status()
    cluster.succeeded(stuck)


def test_a_worker_whose_pool_process_is_told_to_stop_leaves_its_part_to_another(cluster, dataset):
    leaving = cluster.workers[0]
    [other] = large_workers(cluster) - {it.name for it in workers(cluster) if it.pid == leaving.pid}
    cluster.http.post(f"/admin/workers/{other}/drain").raise_for_status()
    hold(cluster, 0)
    job_id = cluster.submit(dataset, "mbir", **IN_PARTS)
    part = Held(cluster)
    part.solver.parent().parent().terminate()
    assert leaving.wait(60) == 0
    part.release()
    cluster.http.post(f"/admin/workers/{other}/resume").raise_for_status()
    cluster.succeeded(job_id)
    assert "handed back" in steps(cluster, job_id)[1].log


def test_a_worker_with_another_home_folder_takes_no_work(cluster, tmp_path):
    astray = cluster.add_worker("--queue", "jobs", "--home", tmp_path / "elsewhere")
    eventually(lambda: "is not the service's home folder" in cluster.log.read_text())
    assert astray.pid not in [worker.pid for worker in workers(cluster)]
    kill(astray)
