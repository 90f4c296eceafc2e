"""`beamloop serve`, `worker` and `submit`, as they are typed."""

import re
import shutil
import signal

import h5py
import numpy as np
import pytest

from tests.service.cli.shadows import plant
from tests.support.processes import beamloop, eventually, family, is_running
from tests.support.scans import angles_of, changed, error_against_truth
from tests.support.service import Service
from workers.tether import tethered


def test_a_first_start_then_ctrl_c_then_a_restart(tmp_path, monkeypatch):
    folder = plant(tmp_path / ("a long path with spaces " * 4))
    # Only for the command itself, and not for the tether with which the tests start it.
    monkeypatch.setattr(
        "tests.support.service.tethered", lambda it: tethered(["/usr/bin/env", "PYTHONPATH=.:", *it])
    )
    with Service(folder, "--demo", admin_token=None) as service:
        [token] = re.findall(rf"{service.url}/#token=(\S+)", service.log.read_text())
        service.http = service.client(token)
        [demo] = eventually(lambda: service.http.get("/datasets?state=ready").json()["items"][:1])
        preview = service.result(demo["preview_job_id"])
        assert "already using" in beamloop("serve", "--home", service.home, "--port", 0).stderr
        assert "in use" in beamloop("serve", "--home", tmp_path / "other", "--port", service.port).stderr

        everyone = family(service.process.pid)
        service.process.send_signal(signal.SIGINT)
        assert service.process.wait() == 0
        assert not [process for process in everyone if is_running(process)]
        assert '"level": "error"' not in service.log.read_text()

        service.options = ("--no-worker",)
        service.start()
        np.testing.assert_array_equal(service.result(demo["preview_job_id"]), preview)
        job_id = service.submit(demo, "fbp", slices=[0, 1])
        assert "No worker" in service.job(job_id)["note"]
        service.add_worker("--home", service.home)
        service.succeeded(job_id)


@pytest.fixture
def submit(service):
    return lambda *arguments, **settings: beamloop(
        "submit", *arguments, **{"url": service.url, "token": service.token} | settings
    )


def test_submit_sends_a_folder_and_fetches_the_result(service, submit, scan, tmp_path):
    (tmp_path / "sample").mkdir()
    shutil.copy(scan, tmp_path / "sample")
    done = submit(
        tmp_path / "sample", "--method", "mbir", "--kappa", "2", "--wait", "-o", tmp_path / "out.h5"
    )
    assert done.returncode == 0, done.stderr
    assert service.job(done.stdout.strip())["parameters"] == {"kappa": 2}
    with h5py.File(tmp_path / "out.h5") as file:
        assert error_against_truth(file["entry/data/data"][()], scan) < 0.4


def test_submit_can_supply_what_a_file_lacks(submit, scan, tmp_path):
    bare = changed(scan, tmp_path / "bare.h5", theta=None)
    refused = submit(bare, "-m", "fbp", "--wait")
    assert (refused.returncode, "angles" in refused.stderr) == (2, True)
    assert submit(bare, "-m", "fbp", "--wait", "--set", f"angles_deg={angles_of(scan)}").returncode == 0


def test_submit_says_what_is_wrong_with_its_token(submit, scan):
    assert "BEAMLOOP_TOKEN" in submit(scan, "-m", "fbp", token=None).stderr
    assert "unknown, expired or revoked" in submit(scan, "-m", "fbp", token="wrong").stderr


def test_a_bad_setting_is_named(tmp_path):
    done = beamloop("serve", "--home", tmp_path, lease_seconds="soon")
    assert (done.returncode, "BEAMLOOP_LEASE_SECONDS" in done.stderr) == (2, True)
