"""How work is shared out: over workers, between previews and long jobs, and when it is called off."""

import io
import signal

import numpy as np

from tests.support.processes import eventually, is_running, kill, signal_all
from tests.support.service import Service
from tests.support.watching import SLOW, freeze_part, steps, workers

ENDLESS = SLOW | {"max_iterations": 10_000, "slab_slices": 8}


def test_a_long_job_shows_its_progress_lets_previews_by_and_can_be_cancelled(service, scan):
    job_id = service.submit(service.upload(scan), "mbir", **ENDLESS)
    job = eventually(lambda: (job := service.job(job_id))["pictured_at"] and job)
    assert (job["state"], 0 < job["progress"] < 1, job["costs"][-1] < job["costs"][0]) == (
        "running",
        True,
        True,
    )
    picture = service.http.get(f"/jobs/{job_id}/picture", params={"format": "npy"})
    assert np.load(io.BytesIO(picture.content)).shape == (64, 64)

    # Frozen, the solver can neither finish nor notice that it is cancelled.
    _, solver = freeze_part(service, job_id, first=0)
    service.succeeded(service.upload(scan)["preview_job_id"])
    assert service.job(job_id)["state"] == "running"
    assert service.http.post(f"/jobs/{job_id}/cancel").json()["state"] == "cancelled"
    eventually(lambda: not is_running(solver))
    eventually(lambda: not list((service.home / "jobs" / job_id).iterdir()))


def test_parts_go_to_every_worker_that_they_fit(service, scan, postgres, valkey, tmp_path):
    alone = service.result(service.submit(service.upload(scan), "mbir", **SLOW))
    with Service(
        tmp_path, "--no-worker", database_url=postgres.new_database(), broker_url=valkey.url
    ) as cluster:
        cluster.add_worker(worker_memory_gib=1e-5, threads=1)
        dataset = cluster.upload(scan)
        stuck = cluster.submit(dataset, "fbp")
        eventually(lambda: "No worker can take this job" in (cluster.job(stuck)["note"] or ""))

        astray = cluster.add_worker("--queue", "jobs", "--home", tmp_path / "elsewhere")
        eventually(lambda: "is not the service's home folder" in cluster.log.read_text())
        assert astray.pid not in [worker.pid for worker in workers(cluster)]
        kill(astray)

        for _ in range(2):
            cluster.add_worker("--queue", "jobs", threads=1)
        cluster.succeeded(stuck)
        eventually(lambda: sum(worker.ready for worker in workers(cluster)) == 4)
        job_id = cluster.submit(dataset, "mbir", **SLOW)
        _, solver = freeze_part(cluster, job_id, first=0)
        eventually(lambda: sum(step.state == "done" for step in steps(cluster, job_id)) == 4)
        signal_all([solver], signal.SIGCONT)

        np.testing.assert_array_equal(cluster.result(job_id), alone)
        large = {worker.name for worker in workers(cluster) if worker.memory > 2**20}
        assert {step.worker for step in steps(cluster, job_id) if step.kind == "part"} == large
