"""`fbp` and `mbir` through the whole pipeline, against phantoms with exact line integrals."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import pytest
from scipy import ndimage
from skimage.transform import iradon

from reconcore import pipeline
from reconcore.errors import InputError
from reconcore.progress import Progress
from tests.reconcore.ct.scans import FAULTS, exact, save, scan_of, source_of

PLAIN = {"pixel_size_um": None}


class Result(NamedTuple):
    volume: np.ndarray
    provenance: dict
    arrays: dict


def reconstruct(path, folder, method="mbir", **parameters):
    output = Path(tempfile.mkdtemp(dir=folder)) / "result.h5"
    source = source_of(path, None if path.is_relative_to(folder) else folder)
    provenance = pipeline.reconstruct(pipeline.Request(source, method, parameters), output)
    with h5py.File(output) as file:
        arrays = {name: group["data"][()] for name, group in file["entry"].items() if "data" in group}
    return Result(arrays["data"], provenance, arrays)


def nrmse(volume, truth):
    offsets = np.arange(truth.shape[-1]) - (truth.shape[-1] - 1) / 2
    inside = np.hypot(offsets[:, None], offsets) < truth.shape[-1] / 2
    return np.linalg.norm((volume - truth)[..., inside]) / np.linalg.norm(truth[..., inside])


@pytest.fixture
def error(tmp_path):
    return lambda scan, method="mbir", **given: nrmse(
        reconstruct(save(tmp_path, scan), tmp_path, method, **given).volume, scan.truth
    )


def test_the_tooths_fbp_agrees_with_scikit_image(shared_data, tmp_path):
    path = shared_data / "ct" / "tooth.h5"
    volume, provenance, _ = reconstruct(path, tmp_path, "fbp")
    with h5py.File(path) as file:
        data, flat, dark = (
            file[f"exchange/data{name}"][:, 0].astype(float) for name in ("", "_white", "_dark")
        )
        sinogram = -np.log((data - dark.mean(0)) / (flat.mean(0) - dark.mean(0)))
        theirs = iradon(ndimage.shift(sinogram, (0, 320 - 295.5)).T, file["exchange/theta"][()])
    assert provenance["resolved"]["center"] == pytest.approx(295.5, abs=1)
    assert nrmse(*(ndimage.gaussian_filter(image, 3) for image in (volume[0], theirs))) < 0.1


def test_mbir_halves_the_error_of_the_best_fbp(error):
    scan = scan_of(phantom="head", width=256, views=128, **PLAIN)
    assert error(scan) < 0.5 * min(error(scan, "fbp", kappa=kappa) for kappa in (0.7, 1, 1.4))


@pytest.mark.parametrize("phantom", ["foam", "grains", "head"])
def test_the_solvers_reach_the_same_error(error, phantom):
    scan = scan_of(phantom=phantom, **PLAIN)
    assert error(scan, solver="fourier") == pytest.approx(error(scan, solver="icd"), rel=0.03)


@pytest.mark.parametrize("solver", ["icd", "fourier"])
def test_rings_and_zingers_are_found_and_do_no_harm(tmp_path, error, solver):
    clean, spoilt = scan_of(phantom="grains", **PLAIN), scan_of(phantom="grains", **FAULTS, **PLAIN)
    volume, provenance, arrays = reconstruct(save(tmp_path, spoilt), tmp_path, solver=solver)
    assert nrmse(volume, spoilt.truth) < 1.15 * error(clean, solver=solver)
    drift = np.median(spoilt.sinograms()[0] - clean.sinograms()[0], axis=0)
    assert np.corrcoef(drift.ravel(), arrays["offsets"].ravel())[0, 1] > 0.9
    assert provenance["report"]["outliers"] == pytest.approx(0.002 * spoilt.projections.size, rel=0.25)
    costs = [entry["cost"] for entry in provenance["history"]]
    assert (np.diff(costs) < 0).all()


def test_fbp_removes_rings_and_zingers(error):
    clean, spoilt = scan_of(**PLAIN), scan_of(**FAULTS, **PLAIN)
    assert (
        error(spoilt, "fbp")
        < 1.1 * error(clean, "fbp")
        < 0.7 * error(spoilt, "fbp", rings=False, zingers=False)
    )


def test_stripes_through_every_row_are_removed(error):
    clean, striped = (scan_of(phantom="head", width=256, views=128, **PLAIN) for _ in range(2))
    random = np.random.default_rng(0)
    gain = 1 + random.choice([0, 0.05, -0.05], 256, p=[0.9, 0.05, 0.05])
    striped.projections[:] = striped.projections * gain
    assert error(striped) < 1.15 * error(clean)


@pytest.mark.parametrize("method", ["fbp", "mbir"])
@pytest.mark.parametrize("slices", [1, 8])
def test_a_tube_on_the_axis_survives(error, method, slices):
    scan = scan_of(phantom="tube", slices=slices, **PLAIN)
    assert error(scan, method) < 1.05 * error(scan, method, rings=False)


def test_edges_are_not_taken_for_outliers_at_a_high_dose(error):
    scan = scan_of(phantom="head", photons=40_000, **PLAIN)
    assert error(scan) < 1.05 * error(scan, zingers=False)


@pytest.mark.parametrize("phantom", ["foam", "head"])
def test_an_eighth_of_the_views_is_as_good_as_fbp_of_all(error, phantom):
    few, many = (scan_of(phantom=phantom, width=256, views=views, **PLAIN) for views in (48, 384))
    assert error(few) < min(error(many, "fbp", kappa=kappa) for kappa in (0.7, 1, 1.4))


@pytest.mark.parametrize("phantom", ["foam", "grains", "head"])
def test_blocked_views_do_half_the_harm(error, phantom):
    scan = scan_of(phantom=phantom, blocked_deg=(60, 120), **PLAIN)
    assert error(scan) < 0.5 * error(scan, "fbp")


@pytest.mark.parametrize("method", ["fbp", "mbir"])
def test_a_wide_sample_has_no_rim_or_cupping(tmp_path, method):
    scan = scan_of(phantom="grains", scale=1.6, width=96, **PLAIN)
    volume = reconstruct(save(tmp_path, scan), tmp_path, method).volume
    radius = np.hypot(*np.ogrid[-47.5:48, -47.5:48])
    for low, high in ((0, 20), (20, 36), (36, 42), (42, 45)):
        ring = (low <= radius) & (radius < high)
        assert volume[:, ring].mean() == pytest.approx(scan.truth[:, ring].mean(), rel=0.08)


@pytest.mark.parametrize(("photons", "views"), [(300, 32), (300, 200), (40_000, 32), (40_000, 200)])
def test_kappa_1_is_near_the_best_and_larger_is_smoother(tmp_path, photons, views):
    scan = scan_of(phantom="grains", photons=photons, views=views, **PLAIN)
    path = save(tmp_path, scan)
    results = [reconstruct(path, tmp_path, kappa=kappa) for kappa in (1, 0.3, 0.6, 1.6, 4)]
    errors = [nrmse(result.volume, scan.truth) for result in results]
    assert errors[0] < 1.1 * min(errors)
    roughness = [abs(np.diff(results[index].volume)).mean() for index in (1, 2, 0, 3, 4)]
    assert (np.diff(roughness) < 0).all()
    first, second = (result.provenance["resolved"]["tuning"] for result in results[:2])
    assert (first["reused"], second["reused"]) == (False, True)
    assert first["candidates"][0] < first["choice"] == second["choice"] < first["candidates"][-1]


@pytest.mark.parametrize("given", [{"method": "fbp"}, {"solver": "icd"}, {"solver": "fourier"}])
def test_parts_join_without_a_seam(tmp_path, given):
    path = save(tmp_path, scan_of(slices=20))
    whole, parts = (reconstruct(path, tmp_path, slab_slices=count, **given) for count in (20, 7))
    picked = reconstruct(path, tmp_path, slices=[5, 9], **given).volume
    assert (len(whole.provenance["parts"]), len(parts.provenance["parts"])) == (1, 3)
    assert max(map(nrmse, [*parts.volume, *picked], [*whole.volume, *whole.volume[5:9]])) < 0.01


@pytest.mark.parametrize("method", ["fbp", "mbir"])
def test_an_offset_turn_gives_a_wider_slice(error, method):
    scan = scan_of(range_deg=360, views=240, axis_shift=44, scale=1.5, slices=4, **PLAIN)
    assert scan.truth.shape[-1] > 200
    assert error(scan, method, center=scan.center) < {"fbp": 0.18, "mbir": 0.12}[method]


@pytest.mark.parametrize("method", ["fbp", "mbir"])
def test_phase_retrieval_mends_the_fringes(error, method):
    facts = {"pixel_size_um": 1.0, "energy_kev": 20, "distance_mm": 30, "delta_beta": 100}
    scan = scan_of(phantom="grains", depth=0.2, slices=16, **facts)
    assert error(scan, method, phase="paganin", **facts) < 0.6 * error(scan, method, **facts)


def test_units_follow_the_pixel_size(tmp_path):
    path = save(tmp_path, scan_of())
    per_pixel, per_cm = (
        reconstruct(path, tmp_path, "fbp", **given).volume for given in ({}, {"pixel_size_um": 5})
    )
    np.testing.assert_allclose(per_cm, 2000 * per_pixel, rtol=1e-5)


def test_trials_give_one_plane_for_each_value(tmp_path):
    scan = scan_of(**PLAIN)
    path, kappas = save(tmp_path, scan), [0.25, 0.5, 1, 2, 4]
    planes = reconstruct(path, tmp_path, try_kappa=kappas).volume
    for kappa, plane in zip(kappas[::2], planes[::2], strict=True):
        assert nrmse(plane, reconstruct(path, tmp_path, kappa=kappa).volume[4]) < 0.04
    planes = reconstruct(path, tmp_path, "fbp", try_center=[scan.center + step for step in (-2, 0, 1)]).volume
    assert np.argmin([nrmse(plane, scan.truth[4]) for plane in planes]) == 1
    with pytest.raises(InputError, match="try_center holds 500"):
        reconstruct(path, tmp_path, "fbp", try_center=[500])


def test_a_strip_is_planned_with_the_memory_of_all_its_lanes(tmp_path):
    source = source_of(save(tmp_path, scan_of(slices=40)))

    def memory(**given):
        request = pipeline.Request(source, "mbir", {"strength": 100} | given)
        return pipeline.plan(request, tmp_path / "work", Progress()).parts[0].memory

    assert memory(try_kappa=[1] * 4) == memory(slab_slices=14)
    assert memory(try_kappa=[1] * 10) == memory(slab_slices=40) > memory(slab_slices=14)


@pytest.mark.parametrize(
    "given",
    [{"kappa": 100}, {"kappa": 1e-9}, {"p": 1}, {"p": 2}, {"T": 1, "delta": 0}, {"delta": 1}, {"center": 0}],
    ids=str,
)
@pytest.mark.parametrize("solver", ["icd", "fourier"])
def test_the_ends_of_each_range_keep_the_samples_mass(tmp_path, solver, given):
    scan = scan_of(width=48, slices=3, views=40, **PLAIN)
    volume = reconstruct(save(tmp_path, scan), tmp_path, solver=solver, **given).volume
    assert volume.min() >= 0
    assert "center" in given or volume.sum() == pytest.approx(scan.truth.sum(), rel=0.15)


@pytest.mark.parametrize("solver", ["icd", "fourier"])
def test_data_without_noise_and_slices_without_sample(tmp_path, solver):
    scan = scan_of(slices=20, width=64, **PLAIN)
    integrals = exact(slices=20, width=64, **PLAIN)
    integrals[:, 8:] = 0
    scan = replace(scan, projections=integrals, flats=None, darks=None)
    path = save(tmp_path, scan)
    result = reconstruct(path, tmp_path, solver=solver, signal="attenuation", slab_slices=5)
    plain = reconstruct(path, tmp_path, "fbp", signal="attenuation")
    assert nrmse(result.volume[:7], scan.truth[:7]) < 0.7 * nrmse(plain.volume[:7], scan.truth[:7])
    assert abs(result.volume[10:]).max() < 1e-3 * scan.truth.max()


@pytest.mark.parametrize("method", ["fbp", "mbir"])
@pytest.mark.parametrize("factor", [1e-9, 1e-5, 1e9])
def test_attenuation_may_have_any_scale(tmp_path, method, factor):
    scan = scan_of(width=48, slices=3, views=40, **PLAIN)
    volumes = []
    for scale in (100, factor):
        scaled = replace(scan, projections=scan.sinograms()[0] * scale, flats=None, darks=None)
        volumes.append(
            reconstruct(save(tmp_path, scaled), tmp_path, method, signal="attenuation").volume / scale
        )
    assert nrmse(*volumes) < 0.01
