"""PET as users reach it."""

import io
import shutil

import h5py
import nibabel

from tests.reconcore.pet.support import distance
from tests.support.processes import beamloop
from tests.support.service import Service


def test_simulate_reconstruct_upload_and_export(tmp_path):
    (folder := tmp_path / "scan").mkdir()
    options = [f"--set={option}" for option in ("rings=3", "views=32", "bins=32")]
    assert beamloop("simulate", "pet", "-o", folder / "head.hs", *options).returncode == 0
    done = beamloop("reconstruct", folder, "--method", "spdhg", "-o", tmp_path / "local.nii")
    assert done.returncode == 0, done.stderr
    with Service(tmp_path) as service:
        dataset = service.upload(shutil.make_archive(folder, "zip", folder))
        assert (dataset["kind"], dataset["state"]) == ("pet", "ready")
        assert (
            distance(
                service.result(service.submit(dataset, "spdhg")),
                nibabel.load(tmp_path / "local.nii").get_fdata().T,
            )
            < 1e-6
        )
        (preview,) = service.http.get("/jobs", params={"method": "osem"}).json()["items"]
        service.succeeded(preview["id"])
        with h5py.File(io.BytesIO(service.http.get(f"/jobs/{preview['id']}/result").content)) as file:
            assert file["entry/anatomy/data"].shape == file["entry/data/data"].shape
        assert "zip or tar" in service.upload(folder / "head.hs")["error"]
