"""What the service does for the portal, without a browser."""

import io
import re
import shlex
import subprocess

import h5py
import numpy as np
import psutil
import pytest

from service.api.viewing import frame_reader, write_up
from service.api.viewing.arrays import Cut
from service.api.viewing.bricks import bricks_of
from service.cli.options import parameters
from tests.support.processes import BEAMLOOP, environment


def window(service, owner, index, **query):
    response = service.http.get(f"{owner}/planes/{index}", params=query)
    return np.load(io.BytesIO(response.raise_for_status().content))


def test_pages_allow_nothing_inline_or_foreign(service):
    first, second = (service.http.get(f"{service.url}/jobs/abc") for _ in range(2))
    policy = first.headers["Content-Security-Policy"]
    assert "default-src 'none'; script-src 'self';" in policy
    assert not re.search(r"unsafe|\*|http", policy)
    assert policy != second.headers["Content-Security-Policy"]
    script = service.http.get(f"{service.url}/{re.search(r'assets/[^ ]*[.]js', first.text)[0]}")
    assert script.headers["Content-Encoding"] == "gzip"
    assert "immutable" in script.headers["Cache-Control"]
    assert service.http.get(f"{service.url}/assets/%2e%2e").status_code == 404


def test_windows_profiles_and_histograms_match_the_result(service, job):
    owner, volume = f"/jobs/{job['id']}/arrays/data", service.result(job["id"])
    thinned = window(service, owner, 9, axis="x", top=1, left=5, height=100, width=40, step=3)
    np.testing.assert_array_equal(thinned[0], volume[1::3, 5:45:3, 9])
    ends = {"from_row": 40, "from_column": 10, "to_row": 20, "to_column": 30}
    values = service.http.get(f"{owner}/profiles/3", params=ends).json()["values"]
    np.testing.assert_array_equal(values, volume[3, range(40, 19, -1), range(10, 31)])
    histogram = service.http.get(f"{owner}/histogram").json()
    assert histogram["counts"] == np.histogram(volume.astype(float), 128, histogram["range"])[0].tolist()


@pytest.mark.parametrize(
    ("route", "status"),
    [
        ("data/planes/8", 404),
        ("data/planes/0?channel=1", 404),
        ("nothing/histogram", 404),
        ("data/planes/0?top=64", 422),
    ],
)
def test_what_is_not_there_is_refused(service, job, route, status):
    assert service.http.get(f"/jobs/{job['id']}/arrays/{route}").status_code == status


def test_frames_are_read_by_a_child_that_is_replaced_when_it_dies(service, dataset, scan):
    with h5py.File(scan) as file:
        counts, flats, darks = (file["exchange"][name][()] for name in ("data", "data_white", "data_dark"))
    owner = f"/datasets/{dataset['id']}/arrays/projections"
    corrected, recorded = window(service, owner, 3, axis="y", channel=[0, 1], top=2, step=2)
    np.testing.assert_array_equal(recorded, counts[2::2, 3, ::2])
    expected = (counts - darks.mean(0)) / (flats.mean(0) - darks.mean(0))
    np.testing.assert_allclose(corrected, expected[2::2, 3, ::2], rtol=0.05)

    family = psutil.Process(service.process.pid).children(recursive=True)
    readers = [
        child for child in family if child.status() != "zombie" and frame_reader.__name__ in child.cmdline()
    ]
    assert readers
    for reader in readers:
        reader.kill()
    psutil.wait_procs(readers, timeout=0.3)
    np.testing.assert_array_equal(window(service, owner, 7, channel=1)[0], counts[7])


def test_frames_that_are_damaged_later_are_refused_in_words(service, scan):
    damaged = service.upload(scan, name="damaged.h5")
    service.succeeded(damaged["preview_job_id"])
    service.catalog.store.upload(damaged["id"], "damaged.h5").write_bytes(scan.read_bytes()[:5000])
    refusal = service.http.get(f"/datasets/{damaged['id']}/arrays")
    assert refusal.status_code == 409
    assert "damaged.h5" in refusal.json()["detail"]


def test_the_command_repeats_the_job(service, scan, tmp_path):
    name = "-it's $(a) scan.h5"
    uploaded = service.upload(scan, name=name)
    service.http.patch(
        f"/datasets/{uploaded['id']}", json={"facts": {"pixel_size_um": 2.5}}
    ).raise_for_status()
    job_id = service.submit(uploaded, "fbp", kappa=3, slices=[1, 4], rings=False)
    volume, words = service.result(job_id), service.http.get(f"/jobs/{job_id}/write-up").json()
    for phrase in ("by filtered back-projection", "κ = 3", "pixel size (µm) = 2.5", "remove rings = no"):
        assert phrase in words["methods"]
    (tmp_path / name).write_bytes(scan.read_bytes())
    command = words["command"].replace("beamloop", shlex.quote(str(BEAMLOOP)), 1)
    subprocess.run(command, shell=True, check=True, cwd=tmp_path, env=environment())
    with h5py.File(tmp_path / "result.h5") as file:
        np.testing.assert_array_equal(file["entry/data/data"], volume)


@pytest.mark.parametrize("entry", ["scan 2", "17", "true", '"quoted"', "a=b; rm"])
def test_text_in_the_command_stays_text(entry):
    words = shlex.split(
        write_up.command("a.h5", {"method": "fbp", "parameters": {"entry": entry}, "facts": {}})
    )
    assert parameters([words[words.index("--set") + 1]]) == {"entry": entry}


def test_slices_read_straight_from_the_bricks_are_those_that_hdf5_reads(tmp_path):
    random = np.random.default_rng(0)
    volume = random.random((11, 50, 37), np.float32)
    with h5py.File(tmp_path / "result.h5", "w") as file:
        for name, compression in {"plain": None, "packed": "gzip"}.items():
            data = file.create_dataset(
                f"entry/{name}/data", data=volume, chunks=(4, 7, 9), compression=compression
            )
            for dimension, axis in zip(data.dims, "zyx", strict=True):
                dimension.label = axis
    assert bricks_of(tmp_path / "result.h5", "packed") is None
    bricks = bricks_of(tmp_path / "result.h5", "plain")
    for _ in range(200):
        index, top, left = random.integers(volume.shape).tolist()
        height, width, step = random.integers(1, (50 - top, 37 - left, 12), endpoint=True).tolist()
        read = bricks.slice(Cut("plain", 0, "z", index, (top, left, height, width), step))
        np.testing.assert_array_equal(
            read, volume[index, top : top + height : step, left : left + width : step]
        )
