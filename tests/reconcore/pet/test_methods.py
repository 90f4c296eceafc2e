"""`spdhg` and `osem` on direct planes, through the pipeline."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.transform import radon

from reconcore import pipeline
from reconcore.errors import CancelledError, InputError
from reconcore.pet.simulator import Options, write_scan
from reconcore.progress import Progress
from tests.reconcore.pet.support import distance, inspect, run, save_plain, source, warned

NAMES = ("prompts", "background", "multiplicative", "anatomy")


def altered(scan, folder, **changes):
    arrays = {name: getattr(scan, name) for name in NAMES} | changes
    return save_plain(folder / "altered.h5", **{name: a for name, a in arrays.items() if a is not None})


@pytest.mark.parametrize(("counts", "tv", "dtv", "lesion"), [(5e5, 1, 0.43, 0.5), (1e7, 0.86, 0.58, 0.85)])
def test_the_priors_beat_osem_and_keep_the_lesion(tmp_path, counts, tv, dtv, lesion):
    scan = write_scan(path := tmp_path / "head.h5", Options(counts=counts))
    unfiltered = [run(path, "osem", epochs=epochs, filter_mm=0)[0]["data"] for epochs in (2, 3, 4, 6, 8, 12)]
    osem = min(
        distance(ndimage.gaussian_filter(image, sigma), scan.truth)
        for image in unfiltered
        for sigma in (0.35, 0.45, 0.55, 0.65, 0.8, 1)
    )
    assert distance(run(path, "osem")[0]["data"], scan.truth) < 1.15 * osem
    plain, guided = (run(path, prior=prior)[0]["data"] for prior in ("tv", None))
    assert distance(plain, scan.truth) < tv * osem
    assert distance(guided, scan.truth) < dtv * distance(plain, scan.truth)
    z, y, x = np.ogrid[-8.75:9:2.5, 98.75:-99:-2.5, -98.75:99:2.5]
    inside = scan.phantom[-1].holds(x, y, z)
    for image in (plain, guided):
        assert image.min() >= 0
        assert image.sum() == pytest.approx(scan.truth.sum(), rel=0.03)
        assert image[inside].mean() > lesion * scan.truth[inside].mean()


def test_twenty_epochs_converge_further_than_a_hundred_of_pdhg(small):
    converged = run(small[0], epochs=200, seed=1)[0]["data"]
    arrays, provenance = run(small[0])
    assert (reached := distance(arrays["data"], converged)) < 0.01
    assert distance(run(small[0], solver="pdhg", epochs=100)[0]["data"], converged) > reached
    assert len(provenance["history"]) == 20
    assert provenance["warnings"] == []
    assert provenance["resolved"]["prior"] == "dtv"
    assert provenance["resolved"]["voxel_size_mm"] == [2.5, 2.5, 2.5]
    np.testing.assert_array_equal(arrays["anatomy"], small[1].anatomy)


def test_orientation_and_units_agree_with_scikit_image(tmp_path):
    image = np.zeros((41, 41))
    image[8:16, 22:32], image[24:30, 10:16] = 40, 80
    lines = 2.5 * radon(image, np.arange(48) * 180 / 48).T
    path = save_plain(tmp_path / "radon.h5", prompts=np.rint(lines[None] * 10))
    assert distance(run(path)[0]["data"][0], 10 * image) < 0.1


@pytest.mark.parametrize("scale", [1e-12, 1e3])
@pytest.mark.parametrize("method", ["osem", "spdhg"])
def test_units_of_activity_and_anatomy_do_not_matter(small, tmp_path, method, scale):
    path, scan = small
    other = altered(scan, tmp_path, multiplicative=scan.multiplicative * scale, anatomy=scan.anatomy / scale)
    assert distance(run(other, method)[0]["data"] * scale, run(path, method)[0]["data"]) < 1e-3


@pytest.mark.parametrize(("ripple", "tolerance"), [(0, 1e-3), (0.02, 0.06)])
def test_scaled_prompts_get_the_strength_of_their_counts(small, tmp_path, ripple, tolerance):
    path, scan = small
    prompts = scan.prompts / 37 * np.random.default_rng(0).uniform(1 - ripple, 1 + ripple, scan.prompts.shape)
    arrays, provenance = run(altered(scan, tmp_path, prompts=prompts, background=scan.background / 37))
    assert warned(provenance, "non-integer")
    assert provenance["resolved"]["dispersion"] == pytest.approx(1 / 37, rel=2 * tolerance)
    assert distance(arrays["data"] * 37, run(path)[0]["data"]) < tolerance


def test_a_seed_repeats_and_kappa_smooths(small):
    first, again, other = (run(small[0], epochs=3, seed=seed)[0]["data"] for seed in (5, 5, 6))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    for method in ("osem", "spdhg"):
        images = [run(small[0], method, kappa=kappa)[0]["data"] for kappa in (0.01, 1, 100)]
        rough, usual, smooth = (np.abs(np.diff(image)).sum() for image in images)
        assert rough > usual > smooth


def test_a_strip_holds_the_planes_of_whole_runs(small):
    arrays, provenance = run(small[0], try_kappa=[0.5, 2], epochs=4)
    whole = run(small[0], kappa=2, epochs=4)[0]["data"]
    assert arrays["data"].shape == arrays["anatomy"].shape == (2, 40, 40)
    np.testing.assert_array_equal(arrays["data"][1], whole[provenance["resolved"]["tried_slice"]])


def test_the_resolution_model_undoes_a_blur(tmp_path):
    scan = write_scan(tmp_path / "a.h5", Options(planes=1, counts=1e9, background=0, dead_share=0))
    lines = ndimage.gaussian_filter1d(scan.prompts / scan.multiplicative, 7 / 2.355 / 2.5)
    path = altered(
        scan, tmp_path, prompts=np.random.default_rng(0).poisson(lines * scan.multiplicative / 200)
    )
    plain, modelled = (run(path, resolution_mm=fwhm)[0]["data"] * 200 for fwhm in (0, 7))
    assert distance(modelled, scan.truth) < 0.5 * distance(plain, scan.truth)
    assert modelled.sum() == pytest.approx(scan.truth.sum(), rel=0.03)


def test_what_dead_bins_hold_is_ignored(small, tmp_path):
    path, scan = small
    rubbish = np.where(
        scan.multiplicative == 0, np.resize([1e6, np.nan, -3.5], scan.prompts.shape), scan.prompts
    )
    arrays, provenance = run(altered(scan, tmp_path, prompts=rubbish), epochs=2)
    np.testing.assert_array_equal(arrays["data"], run(path, epochs=2)[0]["data"])
    assert provenance["warnings"] == []


def test_a_dead_plane_and_a_dead_view_are_filled_in(small, tmp_path):
    factors = small[1].multiplicative.copy()
    factors[1] = factors[:, 7] = 0
    image = run(altered(small[1], tmp_path, multiplicative=factors))[0]["data"]
    assert distance(image[1], small[1].truth[1]) < 0.3


@pytest.mark.parametrize("method", ["osem", "spdhg"])
@pytest.mark.parametrize("counts", [5, 2000])
def test_very_few_counts_without_background(tmp_path, method, counts):
    options = Options(planes=2, width=24, bins=24, views=16, counts=counts, background=0)
    scan = write_scan(path := tmp_path / "few.h5", options)
    expected = scan.truth.sum() * scan.prompts.sum() / counts
    assert run(path, method)[0]["data"].sum() == pytest.approx(expected, rel=0.7 if counts < 10 else 0.2)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("prompts", lambda values: values - 20, "negative prompts"),
        ("prompts", lambda values: np.where(values == 60, np.inf, values), "not finite"),
        ("background", lambda values: values - 15, "negative background"),
        ("background", lambda values: values * 5, "leaves no signal"),
        ("multiplicative", lambda values: values - 0.4, "negative multiplicative"),
        ("anatomy", np.ones_like, "no edges"),
        ("anatomy", lambda values: values[:, 10:30, 10:30], "miss the image"),
        ("anatomy", lambda values: np.where(np.arange(40) < 20, values, np.nan), "covers only"),
        ("anatomy", lambda values: np.roll(values, (9, 7), (1, 2)), "check the overlay"),
    ],
)
def test_what_is_mended_is_a_warning(small, tmp_path, name, change, words):
    path = altered(small[1], tmp_path, **{name: change(getattr(small[1], name))})
    assert warned(run(path, epochs=2)[1], words)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("prompts", np.zeros_like, "no counts at all"),
        ("prompts", lambda values: None, "no /pet/prompts"),
        ("prompts", lambda values: values[None], "plane, view, bin"),
        ("prompts", lambda values: values[:, :1], "two views"),
        ("prompts", lambda values: values.astype("S4"), "plain numbers"),
        ("background", lambda values: values[:, :-1], r"\(4, 41, 44\), but the prompts have \(4, 42, 44\)"),
        ("multiplicative", np.zeros_like, "no usable bin"),
        ("anatomy", lambda values: values[:3], "4 planes"),
        ("anatomy", lambda values: values * np.nan, "no finite value"),
    ],
)
def test_bad_arrays_are_refused(small, tmp_path, name, change, words):
    with pytest.raises(InputError, match=words):
        inspect(altered(small[1], tmp_path, **{name: change(getattr(small[1], name))}))


@pytest.mark.parametrize(
    "attributes", [{}, {"bin_size_mm": -1}, {"bin_size_mm": [1, 2]}, {"bin_size_mm": "a"}]
)
def test_a_missing_bin_size_is_asked_for(small, tmp_path, attributes):
    path = save_plain(tmp_path / "bare.h5", attributes, prompts=small[1].prompts)
    with pytest.raises(InputError) as caught:
        inspect(path)
    assert caught.value.parameters == ("bin_size_mm",)
    found = inspect(path, bin_size_mm=2, voxel_size_mm=4)
    assert found.facts["image_shape"] == [4, 22, 22]
    assert found.missing == ["background", "multiplicative", "anatomy"]


def test_impossible_requests_are_refused(small, tmp_path):
    with pytest.raises(InputError, match="needs an anatomical image"):
        run(small[0], prior="dtv", anatomy="none")
    with pytest.raises(InputError, match="limit"):
        run(path := altered(small[1], tmp_path, anatomy=None), voxel_size_mm=0.001)
    with pytest.raises(InputError, match="of memory"):
        run(path, voxel_size_mm=0.025)


def test_a_job_can_be_cancelled_within_an_epoch(small, tmp_path):
    seen = []
    progress = Progress(seen.append, lambda: sum(update.stage == "Reconstructing" for update in seen) > 14)
    with pytest.raises(CancelledError):
        pipeline.reconstruct(pipeline.Request(source(small[0]), "spdhg"), tmp_path / "out.h5", progress)
    assert all(update.cost is None for update in seen)
