"""A real scan goes in over REST, and is judged by scikit-image."""

import h5py
import numpy as np
from scipy.ndimage import gaussian_filter, shift
from skimage.transform import iradon

CENTER = 295.5


def judged_slice(path, row):
    """scikit-image's FBP, moved from its axis at pixel n // 2 to ours at (n − 1) / 2."""
    with h5py.File(path) as file:
        data, flat, dark = (file["exchange"][name][:, row] for name in ("data", "data_white", "data_dark"))
        angles = file["exchange/theta"][()]
    sinogram = -np.log((data - dark.mean(0)) / (flat.mean(0) - dark.mean(0)))
    width = sinogram.shape[1]
    centred = shift(sinogram, (0, width // 2 - CENTER), order=1, mode="nearest")
    return shift(iradon(centred.T, angles), (width - 1) / 2 - width // 2, order=1)


def test_the_tooth_comes_back_as_an_independent_fbp_sees_it(service, shared_data):
    path = shared_data / "ct" / "tooth.h5"
    dataset = service.upload(path)
    assert abs(service.succeeded(dataset["preview_job_id"])["report"]["center"] - CENTER) < 1
    job_id = service.submit(dataset, "mbir")
    ours, theirs = (gaussian_filter(it, 3) for it in (service.result(job_id)[0], judged_slice(path, 0)))
    difference = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
    assert difference < 0.1
    assert abs(service.http.get(f"/jobs/{job_id}/provenance").json()["resolved"]["center"] - CENTER) < 1
