"""A scan goes in over REST, through a real broker and real workers, and a volume comes back."""

import hashlib
import io
import json
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.support.scans import angles_of, changed, error_against_truth, faulty


@pytest.fixture(scope="module")
def dataset(facility, scan):
    return facility.upload(scan)


@pytest.fixture(scope="module")
def job(facility, dataset):
    """The address of an `mbir` job, asked for with no parameters, once it has succeeded."""
    response = facility.http.post("/jobs", json={"dataset_id": dataset["id"], "method": "mbir"})
    assert (response.status_code, response.json()["state"]) == (201, "queued")
    return f"/jobs/{facility.succeeded(response.json()['id'])['id']}"


def test_an_upload_is_inspected_and_previewed_unasked(facility, dataset, scan):
    assert (dataset["state"], dataset["kind"], dataset["error"]) == ("ready", "ct", None)
    assert dataset["sha256"] == hashlib.sha256(scan.read_bytes()).hexdigest()
    preview = facility.succeeded(dataset["preview_job_id"])
    assert (preview["method"], preview["preview"]) == ("fbp", True)
    listed = facility.http.get("/jobs", params={"dataset_id": dataset["id"], "method": "fbp"}).json()
    assert preview["id"] in [item["id"] for item in listed["items"]]


def test_mbir_gives_the_volume_with_its_provenance(facility, dataset, job, scan):
    with h5py.File(io.BytesIO(facility.http.get(f"{job}/result").content)) as file:
        assert error_against_truth(file["entry/data/data"][()], scan) < 0.3
        stored = json.loads(file["entry/reconstruction/provenance"][()])
    assert facility.http.get(f"{job}/provenance").json() == stored
    assert stored["inputs"] == [{"name": "scan.h5", "size": dataset["size"], "sha256": dataset["sha256"]}]
    assert abs(stored["resolved"]["center"] - 31.5) < 0.25
    shown = facility.http.get(job).json()
    assert (shown["progress"], shown["arrays"]["data"]["shape"]) == (1, [8, 64, 64])
    assert shown["costs"][-1] < shown["costs"][0]


def test_a_rerun_gives_the_same_volume(facility, job):
    again = facility.http.post(f"{job}/rerun").json()
    np.testing.assert_array_equal(facility.result(again["id"]), facility.result(again["rerun_of"]))


def test_planes_ranges_and_exports_show_the_same_volume(facility, job):
    volume, get = facility.result(job.removeprefix("/jobs/")), facility.http.get
    plane = get(f"{job}/slices/5", params={"axis": "y", "format": "npy"})
    np.testing.assert_array_equal(np.load(io.BytesIO(plane.content)), volume[:, 5])
    assert Image.open(io.BytesIO(get(f"{job}/slices/3").content)).size == (64, 64)
    assert get(f"{job}/slices/8").status_code == 404
    start = get(f"{job}/result", headers={"Range": "bytes=1-3"})
    assert (start.status_code, start.content) == (206, b"HDF")
    assert (
        int(facility.http.head(f"{job}/result").headers["content-length"]) == get(job).json()["result_size"]
    )
    np.testing.assert_array_equal(
        tifffile.imread(io.BytesIO(get(f"{job}/result?format=tiff").content)), volume
    )
    assert zipfile.is_zipfile(io.BytesIO(get(f"{job}/result?format=ome-zarr").content))
    assert get(f"{job}/result?format=nifti").headers["content-disposition"].endswith('.nii"')


def test_an_export_that_is_asked_for_again_meanwhile_is_made_once(facility, dataset):
    job = facility.succeeded(dataset["preview_job_id"])
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(facility.http.get, [f"/jobs/{job['id']}/result?format=ome-zarr"] * 4)
    assert len({answer.raise_for_status().headers["etag"] for answer in answers}) == 1


def test_bad_inputs_are_rejected_with_their_cause(facility, scan, tmp_path):
    for path, word in faulty(scan, tmp_path).items():
        dataset = facility.upload(path)
        assert dataset["state"] == "rejected"
        assert word in dataset["error"]
        assert path.name in dataset["error"]
        assert str(facility.home) not in dataset["error"]


def test_missing_facts_can_be_given_without_a_new_upload(facility, scan, tmp_path):
    dataset = facility.upload(changed(scan, tmp_path / "bare.h5", theta=None))
    assert "angles_deg" in dataset["needs"]
    address = f"/datasets/{dataset['id']}"
    assert "colour" in facility.http.patch(address, json={"facts": {"colour": 1}}).json()["detail"]
    assert (
        facility.http.patch(address, json={"facts": {"angles_deg": angles_of(scan)}}).json()["state"]
        == "inspecting"
    )
    assert error_against_truth(facility.result(facility.submit(dataset, "fbp")), scan) < 0.5
    assert facility.http.delete(address).status_code == 204
    assert facility.http.get(address).status_code == 404
    assert not (facility.home / "datasets" / dataset["id"]).exists()


@pytest.mark.parametrize(
    ("method", "parameters", "named"),
    [
        ("mbir", {"kappa": 0}, "kappa"),
        ("mbir", {"kapa": 1}, "kapa"),
        ("sirt", {}, "sirt"),
        ("fbp", [], "parameters"),
    ],
)
def test_a_bad_request_is_refused_by_name(facility, dataset, method, parameters, named):
    response = facility.http.post(
        "/jobs", json={"dataset_id": dataset["id"], "method": method, "parameters": parameters}
    )
    assert (response.status_code, response.headers["content-type"]) == (422, "application/problem+json")
    assert named in response.json()["detail"]


def test_a_failing_job_says_why_and_the_worker_goes_on(facility, dataset):
    failed = facility.job(facility.submit(dataset, "fbp", slices=[100, 101]), wait=180)
    assert (failed["state"], failed["needs"]) == ("failed", ["slices"])
    assert "slices" in failed["error"]
    assert facility.http.get(f"/jobs/{failed['id']}/result").status_code == 409
    assert facility.result(facility.submit(dataset, "fbp", slices=[2, 3])).shape == (1, 64, 64)


def test_only_kappa_is_shown_by_default(facility):
    methods = facility.http.get("/methods").json()["items"]
    assert {"fbp", "mbir"} <= {method["name"] for method in methods}
    for method in methods:
        fields = method["parameters"]["properties"]
        assert [name for name, field in fields.items() if not field.get("advanced")] == ["kappa"]


def test_a_name_stays_text(facility, scan):
    name = '../../<img src=x> "ß"; DROP TABLE.h5'
    dataset = facility.upload(scan, name=name)
    assert (dataset["name"], dataset["state"]) == (name, "ready")
    [stored] = (facility.home / "datasets" / dataset["id"] / "input").iterdir()
    assert stored.read_bytes() == scan.read_bytes()
    assert "HDF5" in facility.upload(Path(__file__), name="disk is full.h5")["error"]
