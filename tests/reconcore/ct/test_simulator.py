import h5py
import numpy as np
import pytest
from skimage.filters import gaussian
from skimage.transform import iradon

from reconcore.ct import simulator
from reconcore.ct.phantoms import CYLINDER, Phantom, make_phantom
from reconcore.ct.simulator import Options, propagate, simulate, simulated
from reconcore.errors import InputError
from reconcore.progress import Progress
from tests.reconcore.ct.scans import PHANTOMS, exact, rms, scan_of, small


def test_a_disc_falls_where_the_geometry_says_with_its_exact_chord():
    disc = Phantom(np.array([[20, -11, 0, 9, 9, CYLINDER, 0, 0.5]]), 1)
    angles = np.array([0, 30, 90, 200.0])
    sinogram = disc.project(angles, 101, center=47.25)[:, 0]
    places = 20 * np.cos(np.deg2rad(angles)) - 11 * np.sin(np.deg2rad(angles)) + 47.25
    offsets = (np.arange(101 * 200) + 0.5) / 200 - 0.5 - places[:, None]
    chords = np.sqrt(np.maximum(81 - offsets**2, 0)).reshape(4, 101, 200).mean(axis=2)
    np.testing.assert_allclose(sinogram, chords, atol=1e-3)
    truth = disc.truth(101)[0]
    assert truth[50 + 11, 50 + 20] == pytest.approx(0.5)
    assert truth.sum() == pytest.approx(0.5 * np.pi * 81, rel=1e-3)


@pytest.mark.parametrize("name", PHANTOMS)
def test_scikit_image_reconstructs_the_truth(name):
    phantom, angles = make_phantom(name, 193, 3), np.arange(300) * 0.6
    image = iradon(phantom.project(angles, 193, rows=range(1, 2))[:, 0].T, angles)
    truth = phantom.truth(193)[1]
    assert rms(gaussian(image - truth, 2)) < 0.02 * rms(truth)
    assert image.sum() == pytest.approx(truth.sum(), rel=0.01)


def test_noise_is_poisson():
    attenuation, weight = scan_of().sinograms()
    assert rms((attenuation - exact()) * np.sqrt(5000 * weight)) == pytest.approx(1, abs=0.04)


def test_faults_come_in_their_shares_and_change_nothing_else():
    clean = scan_of().projections.astype(float)
    hit = scan_of(zinger_share=0.01).projections - clean
    assert (hit != 0).mean() == pytest.approx(0.01, rel=0.15)
    assert hit[hit != 0].min() >= 2500
    gain = np.log((scan_of(drift_share=0.5, drift=0.1).projections - 100.0).sum(0) / (clean - 100).sum(0))
    assert gain.std() == pytest.approx(0.1 * 0.5**0.5, rel=0.15)
    blocked = scan_of(blocked_deg=(60, 120)).projections
    assert blocked[30:60].max() < 110
    np.testing.assert_array_equal(blocked[60:], clean[60:])


def test_the_file_is_the_scan_in_memory_whatever_the_block_size(tmp_path, monkeypatch):
    monkeypatch.setattr(simulator, "BLOCK_PIXELS", 30_000)
    simulate(tmp_path / "scan.h5", small(), Progress())
    scan = scan_of()
    with h5py.File(tmp_path / "scan.h5") as file:
        assert file["exchange/data"].dtype == np.uint16
        np.testing.assert_array_equal(file["exchange/data"], scan.projections)
        np.testing.assert_array_equal(file["exchange/data_white"], scan.flats)
        np.testing.assert_array_equal(file["truth/data"], scan.truth)
        assert file["truth/data"].attrs["units"] == "1/cm"
    # The solid's line integral is 2 across 0.8 × 128 pixels of 10 µm.
    assert scan.truth.max() == pytest.approx(2 / 0.1024, rel=0.02)


def test_bright_beams_do_not_overflow():
    scan = simulated(small(photons=1e6, slices=1, views=4))
    assert scan.flats.mean() == pytest.approx(1e6, rel=0.01)


def test_a_weak_grating_propagates_by_its_transfer_function():
    wave = 1e-4 * np.cos(2 * np.pi * (np.arange(64) + 0.5) / 8)
    chi = np.pi * 10 / 8**2
    contrast = propagate(np.tile(wave, (4, 1)), 10, 50) - 1
    np.testing.assert_allclose(contrast[2], -(np.cos(chi) + 50 * np.sin(chi)) * wave, atol=5e-5)


@pytest.mark.parametrize(
    "bad", [{"axis_shift": 200}, {"blocked_deg": [90, 10]}, {"distance_mm": 5, "pixel_size_um": None}]
)
def test_impossible_options_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Options.parse(bad)
