"""What any release stored opens whole in this one."""

import numpy as np
import pytest
import tifffile

import beamloop
from reconcore.formats.export import export
from tests.release.recording import FIRST_BYTES, LAST_BYTES
from tests.release.stored import RELEASES, digest
from tests.support import processes
from tests.support.calls import TUS, items, ok
from tests.support.service import Service

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def known_part(answer, old):
    """The answer without the fields that have been added since `old` was recorded."""
    if isinstance(answer, dict) and isinstance(old, dict):
        return {key: known_part(value, old[key]) for key, value in answer.items() if key in old}
    if isinstance(answer, list) and isinstance(old, list) and len(answer) == len(old):
        return list(map(known_part, answer, old))
    return answer


def check_whole(service, notes):
    for who, answers in notes["answers"].items():
        with service.client(notes["tokens"][who]) as http:
            for path, old in answers.items():
                assert known_part(ok(http.get(path)), old) == old, path
    for who in ("revoked", "disabled"):
        assert service.client(notes["tokens"][who]).get("/jobs").status_code == 401
    assert service.client(notes["tokens"]["reader"]).delete(f"/jobs/{notes['queued']}").status_code == 403
    for job_id, sums in notes["results"].items():
        assert digest(service.http.get(f"/jobs/{job_id}/result").content) == sums["file"]


@pytest.mark.parametrize("sort", ["sqlite", "postgresql"])
def test_a_home_folder_opens_and_its_work_goes_on(release, sort, postgres, tmp_path):
    url, notes = postgres.new_database() if sort == "postgresql" else None, release.notes
    release.lay_out(tmp_path / "home", url)
    with Service(tmp_path, "--no-worker", database_url=url) as service:
        check_whole(service, notes)
        service.add_worker("--queue", "jobs")

        bob = service.client(notes["tokens"]["bob"])
        headers = TUS | {
            "Upload-Offset": str(len(FIRST_BYTES)),
            "Content-Type": "application/offset+octet-stream",
        }
        ended = bob.patch(notes["upload"], headers=headers, content=LAST_BYTES).raise_for_status()
        arrived = ok(bob.get(f"/datasets/{ended.headers['beamloop-dataset']}"))
        assert arrived["sha256"] == digest(FIRST_BYTES + LAST_BYTES)

        assert service.result(notes["queued"]).shape == (2, 32, 32)
        old = items(service.http, "/jobs", method="mbir", state="succeeded")[-1]
        again = ok(service.http.post(f"/jobs/{old['id']}/rerun"))
        before, after = service.result(old["id"]), service.result(again["id"])
        # Methods may improve, so the same picture is asked for, not the same bits.
        assert np.corrcoef(before.ravel(), after.ravel())[0, 1] > 0.95


def test_a_backup_carries_it_to_postgresql_and_back(release, postgres, tmp_path):
    def admin(*arguments, **settings):
        done = processes.beamloop("admin", *arguments, cwd=tmp_path, **settings)
        assert (done.returncode, "Warning" in done.stderr) == (0, False), done.stderr

    release.lay_out(tmp_path / "first")
    second = {"home": "second", "database_url": postgres.new_database()}
    admin("migrate", home="first")
    admin("backup", "saved", home="first")
    admin("restore", "saved", **second)
    admin("backup", "saved", **second)
    admin("restore", "saved", home="home")
    with Service(tmp_path, "--no-worker") as service:
        check_whole(service, release.notes)


def test_its_results_are_read_and_exported(release, tmp_path):
    assert len(release.results()) == len(release.notes["results"]) >= 10
    for path in release.results():
        job_id = path.parent.name
        recorded = release.notes["answers"]["admin"][f"/jobs/{job_id}/provenance"]
        assert beamloop.read_provenance(path) == recorded
        for name, checksum in release.notes["results"][job_id]["arrays"].items():
            assert digest(beamloop.read_array(path, name).tobytes()) == checksum
        for suffix in (".tif", ".nii", ".zarr"):
            export(path, tmp_path / f"{job_id}{suffix}")
        exported = tifffile.imread(tmp_path / f"{job_id}.tif")
        np.testing.assert_array_equal(np.sort(exported, None), np.sort(beamloop.read_array(path), None))
