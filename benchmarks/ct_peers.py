"""The peers of the CT benchmarks, and how errors are measured."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from reconcore.arrays import Doubles, Floats


def nrmse(volume: Floats, truth: Floats) -> float:
    """Within the field of view, and without the end slices, beyond which svmbir assumes zeros."""
    offsets = np.arange(truth.shape[-1]) - (truth.shape[-1] - 1) / 2
    inside = np.hypot(offsets[:, None], offsets) < truth.shape[-1] / 2
    ends = slice(1, -1) if len(truth) > 2 else slice(None)
    return float(np.linalg.norm((volume - truth)[ends, inside]) / np.linalg.norm(truth[ends, inside]))


def svmbir_volume(
    attenuation: Floats, angles_deg: Doubles, cache: Path, **options: Any
) -> tuple[Floats, float]:
    """svmbir's volume in our orientation, and its seconds once its system matrix is cached."""
    import svmbir

    options |= {"weight_type": "transmission", "verbose": 0, "svmbir_lib_path": str(cache)}
    angles = -np.radians(angles_deg) - np.pi / 2
    svmbir.recon(attenuation[:, :1], angles, max_iterations=1, **options)
    started = time.perf_counter()
    volume = svmbir.recon(attenuation, angles, **options)
    return volume, time.perf_counter() - started


def best_fbp_error(attenuation: Floats, angles_deg: Doubles, truth: Floats) -> float:
    """The least error of scikit-image's FBP on three slices, over its filters and Gaussian blurs.

    Its axis lies on a pixel, so the sinogram and the image are moved by half a pixel, in Fourier space.
    """
    from scipy import ndimage
    from skimage.transform import iradon

    def moved(array: Doubles, shift: tuple[float, ...]) -> Doubles:
        return np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(array), shift)).real

    half, errors = (truth.shape[-1] + 1) % 2 / 2, []
    picked = np.array([0, *np.linspace(2, len(truth) - 3, 3).astype(int), -1])
    for name in ("ramp", "shepp-logan", "cosine", "hann"):
        sinograms = [moved(attenuation[:, z].T, (half, 0)) for z in picked]
        volume = np.stack(
            [moved(iradon(rays, angles_deg, filter_name=name), (-half, -half)) for rays in sinograms]
        )
        for blur in (0, 0.5, 0.7, 1, 1.4, 2, 3):
            errors.append(nrmse(ndimage.gaussian_filter(volume, (0, blur, blur)), truth[picked]))
    return min(errors)


def algotom_seconds(attenuation: Floats, angles_deg: Doubles, center: float) -> float:
    """The seconds per slice of algotom's CPU FBP, on all cores and warm."""
    from algotom.rec.reconstruction import fbp_reconstruction

    options = {"angles": np.radians(angles_deg), "apply_log": False, "gpu": False}
    fbp_reconstruction(attenuation[:, 0], center, **options)
    started = time.perf_counter()
    for z in range(attenuation.shape[1]):
        fbp_reconstruction(attenuation[:, z], center, **options)
    return (time.perf_counter() - started) / attenuation.shape[1]


def gridding_seconds(width: int, views: int) -> float:
    """The CPU seconds in which ducc0 grids one slice: half a complex image, with its radial transforms."""
    import ducc0

    angles, frequency = np.arange(views) * np.pi / views, 2 * np.pi * np.fft.fftfreq(width + 16)
    points = np.stack(
        [np.outer(np.cos(angles), frequency).ravel(), np.outer(np.sin(angles), frequency).ravel()], 1
    )
    plan = ducc0.nufft.plan(
        nu2u=True, coord=points.astype(np.float32), grid_shape=(width, width), epsilon=1e-3, nthreads=1
    )
    sinogram = np.random.default_rng(0).normal(size=(views, width + 16)).astype(np.complex64)
    seconds = []
    for _ in range(5):
        started = time.process_time()
        plan.nu2u(points=ducc0.fft.c2c(sinogram, axes=(1,), nthreads=1).ravel(), forward=False)
        seconds.append(time.process_time() - started)
    return float(np.median(seconds)) / 2
