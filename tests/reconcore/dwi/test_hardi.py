"""Both methods, from files to results. The full table of figures is in benchmarks/dwi.py."""

from dataclasses import replace

import h5py
import nibabel
import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.data import default_sphere
from dipy.reconst.dti import TensorModel
from dipy.reconst.shm import sh_to_sf
from dipy.sims.voxel import multi_tensor

from benchmarks.dwi_peer import csd
from reconcore.dwi import hardi
from reconcore.dwi.sphere import hemisphere, unit
from reconcore.formats.export import export_set
from tests.reconcore.dwi.judging import angles, main_peaks, score, u_turn_error
from tests.reconcore.dwi.series import run, save, save_image, simulated


def peaks_of(tmp_path, series, signals=None, **parameters):
    return run(save(tmp_path / "scan", series, signals), tmp_path, **parameters)[0]["peaks"]


@pytest.mark.parametrize(
    ("options", "degrees", "percent"),
    [
        ({"angle_deg": 90}, 1.2, 97),
        ({"angle_deg": 60}, 1.5, 97),
        ({"angle_deg": 45}, 2.5, 96),
        ({"angle_deg": 45, "noise": 0.1}, 5.5, 90),
        ({"shells": ((2000, 45),)}, 1.5, 97),
        ({"shells": tuple((b, 10) for b in (700, 1400, 2100, 2800))}, 2, 97),
    ],
)
def test_fibres_are_found(tmp_path, options, degrees, percent):
    series = simulated(shape=(10, 10, 8), seed=7, **options)
    arrays, provenance = run(save(tmp_path / "scan", series), tmp_path)
    error, right = score(arrays["peaks"], series.truth)
    assert error <= degrees
    assert right >= percent
    assert provenance["warnings"] == []
    assert provenance["resolved"]["noise"] == pytest.approx(1000 * options.get("noise", 0.05), rel=0.12)


def csd_error(series, signals, truth, unweighted):
    fibres = truth.any(axis=(3, 4))
    return score(csd(signals[fibres], series.scheme, 0.3, 1.4, unweighted)[0], truth[fibres])[0]


@pytest.mark.parametrize("phantom", ["curved", "sheets"])
def test_the_gain_over_csd_does_not_come_from_blurring(tmp_path, phantom):
    series = simulated(phantom=phantom, shape=(10, 10, 8), seed=7)
    error, right = score(peaks_of(tmp_path, series), series.truth)
    assert error <= 0.62 * csd_error(series, series.signals, series.truth, 1000)
    assert right >= 97


def test_data_from_dipys_simulator_with_flat_tensors(tmp_path):
    series, random = simulated(shape=(9, 6, 4)), np.random.default_rng(0)
    gradients = gradient_table(1000 * series.scheme.b, bvecs=series.scheme.g)
    values, signals = np.array([[1.8, 0.45, 0.25], [1.5, 0.3, 0.4]]) / 1000, series.signals.copy()
    truth = np.zeros_like(series.truth)
    for third, fractions in enumerate([[100, 0], [55, 45], [0, 100]]):
        signal, sticks = multi_tensor(
            gradients, values, S0=300, angles=[(80, 5), (70, 75)], fractions=fractions, snr=None
        )
        signals[3 * third : 3 * third + 3] = signal
        truth[3 * third : 3 * third + 3, :, :, :2] = sticks * np.array(fractions)[:, None]
    real, imaginary = random.normal(0, 15, (2, *signals.shape))
    signals = np.hypot(signals + real, imaginary)
    error, right = score(peaks_of(tmp_path, series, signals), truth)
    assert error <= 0.62 * csd_error(series, signals, truth, 300)
    assert right > 97


def test_isotropic_tissue_has_no_large_peak(tmp_path):
    series = simulated(phantom="isotropic", shape=(10, 10, 8))
    heights, fibre = (
        np.linalg.norm(peaks_of(tmp_path, series)[..., 0, :], axis=-1),
        series.truth.any(axis=(3, 4)),
    )
    assert heights[~fibre].max() < np.median(heights[fibre]) / 5


@pytest.mark.parametrize("shape", [(1, 1, 1), (6, 1, 1), (8, 8, 1)])
def test_a_voxel_a_line_and_a_slice_without_noise(tmp_path, shape):
    series = simulated(phantom="sheets", shape=shape, noise=0)
    assert score(peaks_of(tmp_path, series), series.truth) == (pytest.approx(0, abs=0.7), 100)


def test_kappa_smooths_and_can_be_tried(tmp_path):
    series = simulated(shape=(10, 10, 5))
    arrays, provenance = run(save(tmp_path / "scan", series), tmp_path, try_kappa=[0.001, 1])
    truth = series.truth[:, :, provenance["resolved"]["tried_slice"]]
    rough, smooth = (score(arrays["peaks"][:, :, plane], truth)[0] for plane in range(2))
    assert smooth < rough / 2
    np.testing.assert_array_equal(arrays["peaks"][:, :, 1], peaks_of(tmp_path, series)[:, :, 2])


@pytest.mark.parametrize("kappa", [1e-9, 100])
def test_extreme_kappas_give_fibres(tmp_path, kappa):
    series = simulated(phantom="sheets", shape=(5, 5, 1))
    assert score(peaks_of(tmp_path, series, kappa=kappa), series.truth)[0] < 5


def test_stopping_early_is_a_warning(tmp_path):
    provenance = run(save(tmp_path / "scan", simulated()), tmp_path, max_sweeps=2)[1]
    assert "max_sweeps = 2" in provenance["warnings"][0]
    assert len(provenance["history"]) == 2


def test_lost_volumes_slices_and_values(tmp_path):
    series = simulated(shape=(10, 10, 5))
    signals = series.signals.copy()
    signals[..., 20], signals[..., 21], signals[:, :, 2, 30], signals[:5, :, :, 33:38] = 0, np.nan, 0, np.nan
    signals[..., 7] *= 0.2
    arrays, provenance = run(save(tmp_path / "scan", series, signals), tmp_path, exclude_volumes=[7])
    assert score(arrays["peaks"], series.truth) == (pytest.approx(0, abs=1.5), pytest.approx(100, abs=3))
    assert provenance["resolved"]["exclude_volumes"] == [7, 20, 21]
    assert "left out: 20, 21" in provenance["warnings"][0]
    assert "1,350 values" in provenance["warnings"][1]


@pytest.mark.parametrize("mirrored", [False, True])
def test_peaks_and_harmonics_are_in_scanner_axes(tmp_path, mirrored):
    series = simulated(oblique_deg=40)
    if mirrored:
        affine = series.affine @ [[-1, 0, 0, 9], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
        series = replace(series, signals=series.signals[::-1], truth=series.truth[::-1], affine=affine)
    arrays, _ = run(save(tmp_path / "scan", series), tmp_path)
    assert score(arrays["peaks"], series.truth)[0] < 1.5
    with h5py.File(tmp_path / "result.h5") as file:
        np.testing.assert_allclose(file["entry/data"].attrs["affine"], series.affine, atol=1e-5)
    fod, peaks = map(nibabel.load, export_set(tmp_path / "result.h5", tmp_path / "fod.nii.gz"))
    np.testing.assert_array_equal(peaks.get_fdata(), arrays["peaks"].reshape(10, 10, 3, 9))
    np.testing.assert_allclose([fod.affine, peaks.affine], [series.affine] * 2, atol=1e-5)
    single = series.truth.any(axis=-1).sum(axis=-1) == 1
    odf = sh_to_sf(
        fod.get_fdata()[single], default_sphere, sh_order_max=8, basis_type="tournier07", legacy=False
    )
    assert angles(default_sphere.vertices[odf.argmax(axis=1)], series.truth[single][:, 0]).max() < 8
    # The bundle that gave the response has a density that integrates to 1; the other is less anisotropic.
    assert np.quantile(fod.get_fdata()[single][:, 0], 0.75) == pytest.approx((4 * np.pi) ** -0.5, rel=0.1)
    assert np.median(angles(arrays["colour"][single], np.abs(series.truth[single][:, 0]))) < 2


def test_the_nonlinear_model_tells_the_bundles_diffusivities_apart(tmp_path):
    series = simulated(phantom="sheets", shape=(6, 6, 3), noise=0.01)
    arrays, provenance = run(save(tmp_path / "scan", series), tmp_path, model="nonlinear")
    assert score(arrays["peaks"], series.truth)[0] < 1
    np.testing.assert_allclose(arrays["alpha"].mean(axis=(0, 1)), [0.3, 0.38, 0.25], atol=0.06)
    # The true 1.4, 1.2 and 1.5 are not recovered, as docs/hardi.md says: only their order is.
    assert arrays["beta"].mean(axis=(0, 1)).argsort().tolist() == [1, 0, 2]
    costs = [entry["cost"] for entry in provenance["history"][-10:]]
    assert costs == sorted(costs, reverse=True)
    names = [path.name for path in export_set(tmp_path / "result.h5", tmp_path / "f.nii")]
    assert sorted(names) == ["f.nii", "f_alpha.nii", "f_beta.nii", "f_peaks.nii"]


def test_the_preview_agrees_with_dipys_tensors(tmp_path):
    series = simulated(oblique_deg=25)
    arrays, _ = run(save(tmp_path / "scan", series), tmp_path, "dti", kappa=1e-6)
    theirs = TensorModel(gradient_table(1000 * series.scheme.b, bvecs=series.scheme.g)).fit(series.signals)
    np.testing.assert_allclose(arrays["data"], theirs.fa, atol=1e-3)
    np.testing.assert_allclose(arrays["colour"], theirs.color_fa, atol=1e-3)
    np.testing.assert_allclose(arrays["diffusivity"], 1000 * theirs.md, atol=1e-3)


def test_the_mask_keeps_the_tissue_and_a_given_one_is_obeyed(tmp_path):
    series = simulated(phantom="bundles", shape=(20, 20, 2))
    folder, air = (
        save(tmp_path / "scan", series),
        simulated(phantom="bundles", shape=(20, 20, 2), noise=0).signals[..., 0] == 0,
    )
    assert np.mean((run(folder, tmp_path, "dti")[0]["diffusivity"] == 0) == air) > 0.995
    mask = ~air & (np.arange(20) < 12)[:, None]
    save_image(folder / "mask.nii.gz", mask.astype(np.uint8), series.affine)
    np.testing.assert_array_equal(run(folder, tmp_path, "dti")[0]["diffusivity"] > 0, mask)


def test_the_grid_is_even_and_warming_runs():
    hardi.warm()
    probes = unit(np.random.default_rng(0).normal(size=(2000, 1, 3)))
    assert angles(probes, hemisphere(200)).min(axis=1).max() < 8.5


def test_fibercups_scan_agrees_with_its_rescan(tmp_path, shared_data):
    scan, rescan = (run(shared_data / f"dwi/fibercup-{number}", tmp_path) for number in (1, 2))
    mask = nibabel.load(shared_data / "dwi/fibercup-1/mask.nii.gz").get_fdata() > 0
    assert angles(scan[0]["peaks"][mask][:, 0], rescan[0]["peaks"][mask][:, 0]).mean() <= 8
    assert u_turn_error(scan[0]["peaks"]) < 15
    assert scan[1]["warnings"] == rescan[1]["warnings"] == []


def test_the_brain_agrees_with_mrtrix(tmp_path, shared_data):
    arrays, provenance = run(shared_data / "dwi/brain-multishell", tmp_path)
    theirs = nibabel.load(shared_data / "dwi/brain-multishell-reference/wm_fod.nii.gz").get_fdata()
    white = theirs[..., 0] > theirs[..., 0].max() / 2
    for ours in (arrays["peaks"][white][:, 0], main_peaks(arrays["data"][white])):
        assert np.median(angles(ours, main_peaks(theirs[white]))) <= 5
    assert provenance["warnings"] == []
