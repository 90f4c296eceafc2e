"""Flats, darks, the beam and the kind of signal: one scan, however it was saved, gives one sinogram."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

from reconcore.errors import InputError
from tests.reconcore.ct.scans import FAULTS, PHANTOMS, dimmed, exact, job, job_for, rms, scan_of

CLEAN = [
    {},
    {"photons": 300},
    {"photons": 40_000},
    {"slices": 1},
    {"depth": 6},
    {"depth": 0.3},
    {"scale": 0.97},
]
WIDE = [
    {"scale": 1.2},
    {"scale": 2},
    {"scale": 1.6, "photons": 300},
    {"scale": 4},
    {"scale": 1.6, "slices": 1},
]


def plain():
    return scan_of().sinograms()[0]


@pytest.mark.parametrize("phantom", PHANTOMS)
@pytest.mark.parametrize("changes", CLEAN + WIDE, ids=str)
def test_a_clean_scan_is_not_altered(tmp_path, phantom, changes):
    scan = scan_of(phantom=phantom, **changes)
    made = job(tmp_path, scan, center=scan.center)
    attenuation, weight = made.read()
    assert made.warned()
    assert attenuation.dtype == weight.dtype == np.float32
    expected, counts = scan.sinograms()
    np.testing.assert_allclose(attenuation, expected, atol=1e-4)
    np.testing.assert_allclose(weight / weight.mean(), counts / counts.mean(), rtol=1e-3)
    assert weight.mean() == pytest.approx(counts.mean(), rel=0.05)


@pytest.mark.parametrize(("scale", "outside"), [(0.8, False), (1.3, True)])
def test_the_report_tells_how_the_sample_fits(tmp_path, scale, outside):
    report = job(tmp_path, scan_of(scale=scale)).prepared.report
    assert report["sample_outside_field"] == outside
    assert report["transmission"] == pytest.approx(np.exp(-np.quantile(exact(scale=scale), 0.99)), rel=0.05)


def test_zingers_and_drift_are_left_to_the_solvers(tmp_path):
    made = job(tmp_path, scan_of(**FAULTS))
    np.testing.assert_allclose(made.read()[0], scan_of(**FAULTS).sinograms()[0], atol=1e-4)
    assert made.warned()


def test_flats_before_and_after_are_interpolated(tmp_path):
    # The sample is wide, so that no air could make up for a wrong flat.
    scan = scan_of(scale=2)
    change = 0.3 * np.cos(np.arange(128) / 9)
    projections = dimmed(scan, 1 + change * (np.arange(90)[:, None, None] + 0.5) / 90)
    after = dimmed(replace(scan, projections=scan.flats), 1 + change)
    stacks = [(2, scan.darks), (1, scan.flats), (0, projections), (1, after)]
    keys = np.concatenate([np.full(len(frames), key) for key, frames in stacks])
    angles = np.zeros(len(keys))
    angles[keys == 0] = scan.angles_deg
    with h5py.File(tmp_path / "scan.nx", "w") as file:
        file["entry/definition"] = "NXtomo"
        file["entry/instrument/detector/data"] = np.concatenate([frames for _, frames in stacks])
        file["entry/instrument/detector/image_key"] = keys
        file.create_dataset("entry/sample/rotation_angle", data=angles).attrs["units"] = "degree"
    made = job_for(tmp_path / "scan.nx", center=scan.center)
    assert rms(made.read()[0] - scan.sinograms()[0]) < 1e-3
    assert made.warned()


def test_one_stack_of_flats_that_steps_halfway_is_before_and_after(tmp_path):
    scan = scan_of(scale=2)
    flats = np.concatenate([scan.flats, dimmed(replace(scan, projections=scan.flats), 0.6)])
    projections = dimmed(scan, 1 - 0.4 * (np.arange(90)[:, None, None] + 0.5) / 90)
    made = job(tmp_path, replace(scan, projections=projections, flats=flats), center=scan.center)
    assert rms(made.read()[0] - scan.sinograms()[0]) < 1e-3
    assert made.warned("before and after")


def test_darks_of_zeros_are_mentioned(tmp_path):
    assert job(tmp_path, replace(scan_of(), darks=0 * scan_of().darks)).warned("all zero")


@pytest.mark.parametrize("value", [0, 1, 5000, 65535])
def test_placeholders_among_flats_are_ignored(tmp_path, value):
    scan = scan_of()
    made = job(tmp_path, replace(scan, flats=np.concatenate([np.full_like(scan.flats, value), scan.flats])))
    assert rms(made.read()[0] - plain()) < 1e-4
    assert made.warned("20 of 40 flats")


def test_a_flat_without_beam_and_zingers_in_flats_are_ignored(tmp_path):
    scan = scan_of()
    scan.flats[0] = scan.darks[0]
    scan.flats[[1, 2, 9, 9], [0, 3, 3, 5], [10, 50, 50, 90]] += 9000
    made = job(tmp_path, scan)
    assert np.abs(made.read()[0] - plain()).max() < 0.006
    assert made.warned("1 of 20 flats")


@pytest.mark.parametrize("seen", ["beam", "sample", "glimmer", "nothing at all"])
def test_a_false_dark_is_ignored(tmp_path, seen):
    scan = scan_of()
    glimmer = 100 + (scan.flats[0] - 100) // 10
    frame = {"beam": scan.flats[0], "sample": scan.projections[0], "glimmer": glimmer}.get(seen, 0 * glimmer)
    made = job(tmp_path, replace(scan, darks=np.concatenate([frame[None], scan.darks])))
    assert rms(made.read()[0] - plain()) < 1e-4
    assert made.warned("1 of 6 darks")


@pytest.mark.parametrize("depth", [0.05, 2])
def test_without_a_true_dark_none_is_subtracted(tmp_path, depth):
    scan = scan_of(depth=depth)
    expected = np.log(scan.flats.mean(axis=0) / scan.projections)
    for darks, words in ((None, []), (scan.flats[:3], ["shutter was open"])):
        made = job(tmp_path, replace(scan, darks=darks), center=scan.center)
        assert rms(made.read()[0] - expected) < 1e-4
        assert made.warned("no usable darks", *words)


def test_a_high_dark_level_is_not_an_open_shutter(tmp_path):
    scan = scan_of(photons=300)
    raised = {name: getattr(scan, name) + 2000 for name in ("projections", "flats", "darks")}
    made = job(tmp_path, replace(scan, **raised))
    assert rms(made.read()[0] - scan.sinograms()[0]) < 1e-4
    assert made.warned()


VIEWS = np.arange(90)[:, None, None]
BEAMS = {
    "dim": 0.7,
    "bright": 1.2,
    "decaying": np.exp(-VIEWS / 300),
    "refilled": np.where(VIEWS < 40, 0.55, 1.0),
    "flickering": np.random.default_rng(1).normal(1, 0.05, VIEWS.shape),
    "one weak frame": np.where(VIEWS == 17, 0.6, 1.0),
    "tilting": 0.9 + np.linspace(-0.04, 0.04, 128) * VIEWS / 90,
}


@pytest.mark.parametrize("phantom", PHANTOMS)
@pytest.mark.parametrize("beam", BEAMS)
def test_the_air_shows_the_beam(tmp_path, phantom, beam):
    scan = scan_of(phantom=phantom)
    made = job(tmp_path, replace(scan, projections=dimmed(scan, BEAMS[beam])))
    error = made.read()[0] - scan.sinograms()[0]
    assert abs(error.mean()) < 0.002
    assert rms(error) < 0.004
    assert made.warned("air beside the sample")
    assert made.prepared.center == pytest.approx(scan.center, abs=0.1)


def test_air_on_one_side_is_enough(tmp_path):
    scan = scan_of(range_deg=360, axis_shift=-45, scale=1.5)
    made = job(tmp_path, replace(scan, projections=dimmed(scan, 0.75 * np.exp(-VIEWS / 500))))
    assert rms(made.read()[0] - scan.sinograms()[0]) < 0.005


@pytest.mark.parametrize("value", [None, 0, 1])
def test_without_flats_the_air_stands_in(tmp_path, value):
    scan = scan_of()
    flats = None if value is None else np.full_like(scan.flats, value)
    made = job(tmp_path, replace(scan, flats=flats))
    assert any("no usable flats" in warning for warning in made.prepared.warnings)
    # The simulated beam is a fifth brighter in the middle than at the edges, behind the sample.
    assert rms(made.read()[0] - plain()) < 0.06
    assert made.prepared.center == pytest.approx(scan.center, abs=0.25)


@pytest.mark.parametrize(
    "changes", [{}, {"phantom": "tube"}, {"range_deg": 360, "axis_shift": 45, "scale": 1.5}]
)
@pytest.mark.parametrize("references", ["none", "ones", "raw"])
@pytest.mark.parametrize("signal", ["transmission", "attenuation"])
def test_processed_projections_are_recognised(tmp_path, signal, references, changes):
    scan = scan_of(**changes)
    expected = scan.sinograms()[0]
    scan.projections = np.exp(-expected) if signal == "transmission" else expected
    if references != "raw":
        ones = np.ones_like(expected[:2])
        scan.flats, scan.darks = (ones, 0 * ones) if references == "ones" else (None, None)
    made = job(tmp_path, scan)
    attenuation, weight = made.read()
    assert made.prepared.resolved["signal"] == signal
    assert made.warned(f"taken as {signal}")
    np.testing.assert_allclose(attenuation, expected, atol=1e-5)
    np.testing.assert_allclose(weight, np.exp(-expected), rtol=1e-4)
    assert job(tmp_path, scan, signal=signal).warned()


@pytest.mark.parametrize(("scale", "noise"), [(80, 0), (1, 0.05)])
def test_attenuation_that_is_no_logarithm_has_even_weights(tmp_path, scale, noise):
    values = (scale * exact() + np.random.default_rng(0).normal(0, noise, (90, 8, 128))).astype(np.float32)
    made = job(tmp_path, replace(scan_of(), projections=values, flats=None, darks=None))
    attenuation, weight = made.read()
    assert not made.prepared.counted
    np.testing.assert_array_equal(attenuation, values)
    assert (weight == 1).all()


@pytest.mark.parametrize("form", [lambda p: p, lambda p: np.exp(-p), lambda p: -p], ids=["p", "T", "ln T"])
def test_without_air_or_flats_the_signal_must_be_given(tmp_path, form):
    scan = scan_of(phantom="grains", scale=2, depth=3.2)
    scan = replace(scan, projections=form(scan.sinograms()[0]), flats=None, darks=None)
    with pytest.raises(InputError, match="give signal") as refusal:
        job(tmp_path, scan)
    assert refusal.value.parameters == ("signal",)


@pytest.mark.parametrize("value", [0, np.nan, 100])
def test_a_scan_without_beam_is_refused(tmp_path, value):
    scan = scan_of()
    scan.darks[:] = 100
    with pytest.raises(InputError, match=r"scan\.h5 (hold only|show no beam)"):
        job(tmp_path, replace(scan, projections=np.full(scan.projections.shape, value, np.float32)))


def test_real_scans_have_no_attenuation_in_air(tmp_path, shared_data):
    for name, word in (("tiff_scan", "air beside"), ("als_832_legacy.h5", "6 of 12 flats")):
        made = job_for(shared_data / "ct" / name, tmp_path)
        air = made.read(30, 50)[0][:, :, [1, 2, -3, -2]]
        assert abs(np.median(air)) < 0.01
        assert any(word in warning for warning in made.prepared.warnings)
    assert job_for(shared_data / "ct" / "tooth.h5", tmp_path).warned()
