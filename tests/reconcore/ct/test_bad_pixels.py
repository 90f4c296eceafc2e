from dataclasses import replace

import numpy as np
import pytest

from tests.reconcore.ct.scans import exact, job, rms, scan_of

STACKS = ("projections", "flats", "darks")
PIXELS = (np.array([0, 2, 2, 2, 5, 7]), np.array([0, 40, 41, 42, 70, 127]))


def as_floats(scan):
    return replace(scan, **{name: getattr(scan, name).astype(np.float32) for name in STACKS})


def assert_mended(made, bad, word):
    """The bad rays have no weight and nearly their true value; all others are untouched."""
    attenuation, weight = made.read()
    assert made.warned(word)
    np.testing.assert_array_equal(weight == 0, bad)
    assert rms((attenuation - exact())[bad]) < 0.07
    np.testing.assert_allclose(attenuation[~bad], scan_of().sinograms()[0][~bad], atol=1e-4)
    assert made.prepared.center == pytest.approx(scan_of().center, abs=0.1)


def rays(*where):
    bad = np.zeros((90, 8, 128), bool)
    bad[where] = True
    return bad


@pytest.mark.parametrize(
    ("stacks", "value"),
    [
        (STACKS, 0),
        (STACKS, 65535),
        (STACKS, 3000),
        (["projections"], 0),
        (["projections"], 7000),
        (["projections"], 60000),
        (["flats"], 0),
        (["flats"], 100),
        (["flats"], 65535),
        (["flats"], 40000),
        (["darks"], 65535),
    ],
    ids=str,
)
def test_dead_hot_and_stuck_pixels(tmp_path, stacks, value):
    scan = scan_of()
    for name in stacks:
        getattr(scan, name)[:, *PIXELS] = value
    assert_mended(job(tmp_path, scan), rays(slice(None), *PIXELS), "dead, hot or stuck")


@pytest.mark.parametrize("name", ["flats", "darks"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_pixels_that_are_not_finite_in_flats_or_darks(tmp_path, name, value):
    scan = as_floats(scan_of())
    getattr(scan, name)[:, *PIXELS] = value
    assert_mended(job(tmp_path, scan), rays(slice(None), *PIXELS), "dead, hot or stuck")


@pytest.mark.parametrize(
    ("value", "word"),
    [(np.nan, "NaN"), (np.inf, "NaN"), (-np.inf, "NaN"), (65535, "saturated"), (0, "black")],
)
def test_single_bad_rays(tmp_path, value, word):
    scan = scan_of() if np.isfinite(value) else as_floats(scan_of())
    bad = np.random.default_rng(0).random(scan.projections.shape) < 0.002
    scan.projections[bad] = value
    assert_mended(job(tmp_path, scan), bad, word)


@pytest.mark.parametrize("signal", ["transmission", "attenuation"])
def test_processed_data_with_holes(tmp_path, signal):
    scan = scan_of()
    values = scan.sinograms()[0] if signal == "attenuation" else np.exp(-scan.sinograms()[0])
    values[:, 3, 50], values[7, 2, 80], values[9, 1, 3] = np.nan, np.inf, -np.inf
    made = job(tmp_path, replace(scan, projections=values, flats=None, darks=None), signal=signal)
    assert_mended(made, ~np.isfinite(values), "NaN")


def test_a_dead_row_is_filled_from_its_neighbours_in_any_range(tmp_path):
    scan = scan_of()
    for name in STACKS:
        getattr(scan, name)[:, 4] = 0
    made = job(tmp_path, scan)
    assert_mended(made, rays(slice(None), 4), "dead, hot or stuck")
    np.testing.assert_array_equal(made.read(4, 5)[0], made.read()[0][:, 4:5])


def test_faults_in_rows_that_the_plan_did_not_see_are_reported_on_reading(tmp_path):
    scan = as_floats(scan_of(slices=64, views=40, width=64))
    seen = {row for band in job(tmp_path, scan).prepared.bands for row in range(*band)}
    row = min(set(range(64)) - seen)
    scan.projections[3, row, 20] = np.nan
    warnings = []
    attenuation, weight = job(tmp_path, scan).read(row, row + 1, warnings)
    assert np.isfinite(attenuation).all()
    assert weight[3, 0, 20] == 0
    assert len(warnings) == 1
    assert "NaN" in warnings[0]


def test_rays_that_the_sample_stops_are_kept_with_little_weight(tmp_path):
    made = job(tmp_path, scan_of(depth=20))
    attenuation, weight = made.read()
    opaque = exact(depth=20) > 11
    assert attenuation[opaque].min() > 7
    assert 0 < weight[opaque].min() <= weight[opaque].max() < 1e-3
    assert made.warned()


def test_a_thin_wire_on_the_axis_is_no_dead_pixel(tmp_path):
    scan = scan_of(axis_shift=0.5)
    scan.projections[:, :, 64] = 100 + (scan.projections[:, :, 64] - 100) // 8
    made = job(tmp_path, scan)
    np.testing.assert_allclose(made.read()[0], scan.sinograms()[0], atol=1e-4)
    assert made.warned()


def test_data_without_noise_are_not_stuck(tmp_path):
    ones = np.ones((2, 8, 128), np.float32)
    integrals = exact(phantom="tube", scale=1.2)
    scan = replace(scan_of(), projections=1000 * np.exp(-integrals), flats=1000 * ones, darks=0 * ones)
    made = job(tmp_path, scan)
    np.testing.assert_allclose(made.read()[0], integrals, atol=1e-5)
    assert made.warned()
