"""Files that stop their reader, steps that hang, and a disk that is full."""

import os
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.processes import eventually
from tests.support.service import Service
from tests.support.watching import IN_PARTS, hold, steps, workers

UNSHARE = ["unshare", "--mount"] + ([] if os.geteuid() == 0 else ["--map-root-user"])


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    limits = {"inspect_seconds": 4, "inspect_memory_gib": 1, "stall_seconds": 4}
    with Service(tmp_path_factory.mktemp("impatient"), mischievous=True, **limits) as service:
        yield service


def test_a_file_that_stops_its_reader_costs_one_dataset_and_no_worker(impatient, scan):
    def names():
        return [worker.name for worker in workers(impatient) if worker.queue == "previews"]

    before = eventually(names)
    for name, words in {
        "segfault.h5": "SIGSEGV",
        "endless.h5": "did not finish",
        "greedy.h5": "memory",
    }.items():
        dataset = impatient.upload(scan, name=name)
        assert (dataset["state"], name in dataset["error"]) == ("rejected", True)
        assert words in dataset["error"]
    impatient.succeeded(impatient.upload(scan)["preview_job_id"])
    assert names() == before
    assert "fork server ended" not in impatient.log.read_text()


def test_a_step_that_makes_no_progress_is_stopped_and_run_again(impatient, scan):
    dataset = impatient.upload(scan)
    impatient.succeeded(dataset["preview_job_id"])
    hold(impatient, 0)
    impatient.succeeded(job_id := impatient.submit(dataset, "mbir", **IN_PARTS))
    assert "made no progress for 4 s" in steps(impatient, job_id)[1].log


def fill(path, but):
    with path.open("ab", buffering=0) as file:
        with suppress(OSError):
            while True:
                file.write(bytes(2**16))
        file.truncate(file.tell() - but)


def test_a_full_disk_gives_a_clear_error_and_no_half_written_result(scan, tmp_path):
    if not shutil.which("unshare") or subprocess.run([*UNSHARE, "true"]).returncode:
        pytest.skip("a small disk needs a mount namespace")
    service = Service(tmp_path)
    service.home.mkdir()
    mount = 'mount -t tmpfs -o size=32m none "$0" && exec "$@"'
    try:
        service.start(prefix=[*UNSHARE, "sh", "-c", mount, service.home])
        home = Path(f"/proc/{service.process.pid}/root{service.home}")
        dataset = service.upload(scan)
        service.succeeded(dataset["preview_job_id"])

        # The volume takes 128 KiB. There is room for nothing, for its plan, and for its parts.
        for room in (0, 2**16, 7 * 2**15):
            fill(home / "filler", but=room)
            job_id = service.submit(dataset, "fbp")
            job = service.job(job_id, wait=60)
            assert (job["state"], "disk is full" in (job["error"] or "")) == ("failed", True), room
            eventually(lambda: not list((home / "jobs" / job_id).glob("*")))  # noqa: B023

        fill(home / "filler", but=0)
        refused = service.http.post("/datasets?name=more.h5", content=scan.read_bytes())
        assert (refused.status_code, "disk is full" in refused.json()["detail"]) == (507, True)
        assert len(list((home / "datasets").iterdir())) == 1

        (home / "filler").unlink()
        service.succeeded(service.http.post(f"/jobs/{job_id}/rerun").json()["id"])
    finally:
        service.__exit__()
