"""A diffusion series through the command line and a running service."""

import subprocess

import nibabel
import numpy as np

from tests.reconcore.dwi.judging import score
from tests.support.processes import BEAMLOOP, environment
from tests.support.service import Service


def beamloop(*arguments, **settings):
    done = subprocess.run(
        [BEAMLOOP, *map(str, arguments)], env=environment(**settings), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_simulate_submit_and_download(tmp_path):
    image, output = tmp_path / "scan.nii.gz", tmp_path / "out" / "fod.nii.gz"
    beamloop("simulate", "dwi", "-o", image, "--set", "phantom=crossing", "--set", "shape=[10,10,4]")
    with Service(tmp_path) as service:
        job = beamloop("submit", image, "-m", "hardi", "-o", output, url=service.url, token=service.token)
        dataset = service.http.get(f"/datasets/{service.job(job)['dataset_id']}").json()
        assert service.succeeded(dataset["preview_job_id"])["arrays"]["colour"]["shape"] == [10, 10, 4, 3]
        answer, unknown = (
            service.http.get(f"/jobs/{job}/result", params={"format": "nifti", "array": array})
            for array in ("peaks", "nothing")
        )
    assert unknown.status_code == 422
    peaks = nibabel.Nifti1Image.from_bytes(answer.content).get_fdata()
    np.testing.assert_array_equal(peaks, nibabel.load(output.with_name("fod_peaks.nii.gz")).get_fdata())
    assert nibabel.load(output).shape == (10, 10, 4, 45)
    truth = nibabel.load(tmp_path / "scan_truth.nii.gz").get_fdata()
    assert score(peaks.reshape(10, 10, 4, 3, 3), truth.reshape(10, 10, 4, 3, 3))[0] < 1.5
