"""Scans that are read where they lie: registered, or found in a watched folder."""

import os
import shutil

import h5py
import pytest

from tests.support.calls import items, ok
from tests.support.processes import eventually
from tests.support.scans import angles_of, changed


@pytest.fixture(scope="module")
def data(facility, scan):
    """The data root, with a scan in the folders of two proposals and of one that is not known."""
    for name in ("mine", "theirs", "unknown"):
        (facility.folder / "data" / name).mkdir()
        shutil.copy(scan, facility.folder / "data" / name / f"{name}.h5")
    facility.user("neighbour", "theirs")
    return facility.folder / "data"


@pytest.fixture(scope="module")
def http(facility):
    return facility.user("registrar", "mine", "also-mine")


def register(http, path, **more):
    return http.post("/datasets/register", json={"path": str(path)} | more)


def inspected(http, answer):
    return ok(http.get(f"/datasets/{ok(answer)['id']}", params={"wait": 180}))


def linking(scan, path, target):
    """A scan whose projections are an HDF5 link into another file."""
    return changed(scan, path, data=h5py.ExternalLink(str(target), "/exchange/data"))


def test_a_scan_is_read_in_place_and_outlives_its_dataset(facility, http, data, scan):
    path = changed(scan, data / "mine" / "unangled.h5", theta=None)
    before = path.read_bytes()
    dataset = inspected(http, register(http, path, facts={"angles_deg": angles_of(scan)}))
    assert (dataset["state"], dataset["proposal"], dataset["source"]) == ("ready", "mine", str(path))
    facility.succeeded(dataset["preview_job_id"])
    http.delete(f"/datasets/{dataset['id']}").raise_for_status()
    assert path.read_bytes() == before


def test_no_path_leads_out_of_ones_own_folders(facility, http, data, scan):
    (data / "mine" / "outward.h5").symlink_to(scan)
    (data / "mine" / "sideways").symlink_to(data / "theirs")
    os.mkfifo(data / "mine" / "pipe")
    expected = {
        scan: 422,
        data / "mine" / "outward.h5": 422,
        data / "mine" / ".." / ".." / "service.log": 422,
        "mine/mine.h5": 422,
        data / "mine" / "pipe": 422,
        data / "mine" / ("x" * 300): 422,
        data / "mine" / "absent.h5": 404,
        data / "theirs" / "theirs.h5": 404,
        data / "mine" / "sideways" / "theirs.h5": 404,
        data / "unknown" / "unknown.h5": 404,
        data: 404,
    }
    assert {path: register(http, path).status_code for path in expected} == expected
    assert register(http, data / "mine" / "mine.h5", proposal="also-mine").status_code == 422
    assert register(facility.http, data).status_code == 422


def test_hdf5_links_stay_within_the_proposal(facility, http, data, scan):
    (data / "mine" / "day1").mkdir()
    own = linking(scan, data / "mine" / "day1" / "own.h5", data / "mine" / "mine.h5")
    assert inspected(http, register(http, own))["state"] == "ready"
    for caller, path, target in [
        (http, data / "mine" / "to-theirs.h5", data / "theirs" / "theirs.h5"),
        (http, data / "mine" / "to-outside.h5", scan),
        (http, data / "loose.h5", data / "unknown" / "unknown.h5"),
        (facility.http, data / "unknown" / "to-theirs.h5", data / "theirs" / "theirs.h5"),
    ]:
        dataset = inspected(caller, register(caller, linking(scan, path, target)))
        assert (dataset["state"], "outside" in dataset["error"]) == ("rejected", True), dataset


def test_a_scan_that_becomes_a_link_to_another_proposals_is_not_read(facility, http, data, scan):
    dataset = inspected(http, register(http, path := changed(scan, data / "turncoat.h5")))
    facility.succeeded(dataset["preview_job_id"])
    path.unlink()
    path.symlink_to(data / "theirs" / "theirs.h5")
    job = facility.job(facility.submit(dataset, "fbp", http), wait=180)
    assert (job["state"], "outside" in (job["error"] or "")) == ("failed", True)
    assert http.get(f"/datasets/{dataset['id']}/arrays").status_code == 409


def test_names_that_are_not_text_spoil_no_list(facility, http, data, scan):
    (folder := data / "mine" / "odd").mkdir()
    shutil.copy(scan, folder / os.fsdecode(b"scan\xff.h5"))
    dataset = inspected(http, register(http, folder))
    job = facility.succeeded(dataset["preview_job_id"])
    [read] = ok(http.get(f"/jobs/{job['id']}/provenance"))["inputs"]
    assert (read["name"].startswith("scan"), read["size"]) == (True, scan.stat().st_size)
    assert items(http, "/datasets")[0]["id"] == items(http, "/jobs")[0]["dataset_id"] == dataset["id"]


def test_an_assigned_folder_belongs_to_its_proposal_even_inside_another(facility, http, data, scan):
    (inner := data / "mine" / "lent").mkdir()
    shutil.copy(scan, inner / "lent.h5")
    ok(facility.http.post("/admin/proposals", json={"name": "guest", "folders": [str(inner)]}))
    assert facility.http.patch("/admin/proposals/theirs", json={"folders": [str(inner)]}).status_code == 409
    assert register(http, inner / "lent.h5").status_code == 404
    peeking = linking(scan, data / "mine" / "peek.h5", inner / "lent.h5")
    assert inspected(http, register(http, peeking))["state"] == "rejected"
    assert ok(register(facility.http, inner / "lent.h5"))["proposal"] == "guest"
    ok(facility.http.patch("/admin/proposals/guest", json={"folders": []}))


def test_a_scan_in_a_watched_folder_gets_its_proposals_recipe_once(facility, scan):
    http = facility.user("watcher", "watched")
    recipe = [{"method": "mbir", "parameters": {"kappa": 2, "slices": [3, 4]}}]
    assert http.put("/proposals/watched/recipe", json=[{"method": "mbir", "parameters": {"a": 1}}]).is_error
    assert ok(http.put("/proposals/watched/recipe", json=recipe))["recipe"] == recipe
    (facility.folder / "incoming" / "watched").mkdir()
    shutil.copy(scan, facility.folder / "incoming" / "watched" / "new.h5")
    [job] = eventually(lambda: items(http, "/jobs", method="mbir"))
    assert (job["dataset_name"], job["parameters"]) == ("new.h5", recipe[0]["parameters"])
    assert facility.result(job["id"]).shape == (1, 64, 64)
    dataset = inspected(http, http.patch(f"/datasets/{job['dataset_id']}", json={"facts": {"energy_kev": 9}}))
    assert (dataset["state"], len(items(http, "/jobs", method="mbir"))) == ("ready", 1)
