from dataclasses import replace

import numpy as np
import pytest

from reconcore.ct.phantoms import CYLINDER, Phantom
from reconcore.ct.simulator import Detector
from tests.reconcore.ct.scans import FAULTS, dimmed, job, job_for, scan_of, small

SAMPLES = [{}, {"phantom": "head", "photons": 300}, {"phantom": "grains", "scale": 1.6}, {"depth": 7}, FAULTS]


def assert_dropped(made, scan, views):
    kept = np.setdiff1d(np.arange(90), views)
    assert made.prepared.report["blocked_views"] == list(views)
    assert made.prepared.angles_deg == scan.angles_deg[kept].tolist()
    assert made.warned(f"{len(views)} of 90 views")
    np.testing.assert_allclose(made.read()[0], scan.sinograms()[0][kept], atol=1e-3)


@pytest.mark.parametrize("sample", SAMPLES, ids=str)
@pytest.mark.parametrize("leak", [0, 0.02, 0.15])
@pytest.mark.parametrize("views", [range(30, 60), range(30), [*range(15), *range(75, 90)], [41]], ids=str)
def test_dark_views_are_dropped(tmp_path, sample, leak, views):
    scan = scan_of(**sample)
    factor = np.ones((90, 1, 1))
    factor[views] = leak
    made = job(tmp_path, replace(scan, projections=dimmed(scan, factor)), center=scan.center)
    assert_dropped(made, scan, views)


@pytest.mark.parametrize("sample", SAMPLES, ids=str)
def test_partly_covered_views_go_too(tmp_path, sample):
    scan = scan_of(**sample)
    reach = np.interp(np.arange(90), [29, 35, 55, 61], [0, 128, 128, 0])
    factor = np.arange(128) >= reach[:, None, None]
    made = job(tmp_path, replace(scan, projections=dimmed(scan, factor)), center=scan.center)
    assert_dropped(made, scan, range(30, 61))
    assert made.prepared.report["blocked_ranges_deg"] == [[60, 120]]


def test_a_post_that_never_covers_the_whole_frame(tmp_path):
    scan = scan_of()
    factor = np.ones((90, 1, 128))
    factor[70:, :, 80:] = 0.01
    assert_dropped(job(tmp_path, replace(scan, projections=dimmed(scan, factor))), scan, range(70, 90))


def test_a_frame_of_nan_or_zeros_is_dropped(tmp_path):
    scan = scan_of()
    projections = scan.projections.astype(np.float32)
    projections[4], projections[50] = np.nan, 0
    assert_dropped(job(tmp_path, replace(scan, projections=projections)), scan, [4, 50])


@pytest.mark.parametrize("signal", ["transmission", "attenuation"])
def test_dark_views_in_processed_data(tmp_path, signal):
    scan = scan_of(blocked_deg=(60, 120))
    values = scan.sinograms()[0] if signal == "attenuation" else np.exp(-scan.sinograms()[0])
    prepared = job(tmp_path, replace(scan, projections=values, flats=None, darks=None)).prepared
    assert prepared.resolved["signal"] == signal
    assert prepared.report["blocked_views"] == list(range(30, 60))


@pytest.mark.parametrize("views", [32, 360])
@pytest.mark.parametrize(
    ("length", "thickness", "value"),
    [(55, 4, 0.1), (55, 10, 0.3), (200, 12, 0.03), (400, 20, 0.02), (90, 40, 0.04)],
)
def test_a_plate_is_not_a_holder(tmp_path, views, length, thickness, value):
    options = small(views=views, slices=2)
    plate = Phantom(np.array([[0, 3, 0, length, thickness, CYLINDER, 0.2, value]]), 2)
    integrals, detector = plate.project(options.angles_deg, 128, options.center), Detector(options)
    projections = np.stack(
        [detector.projection(np.exp(-frame), view) for view, frame in enumerate(integrals)]
    )
    scan = replace(scan_of(views=views, slices=2), projections=projections)
    made = job(tmp_path, scan, center=options.center)
    assert made.prepared.report["blocked_views"] == []
    kept = integrals < 4
    np.testing.assert_allclose(made.read()[0][kept], scan.sinograms()[0][kept], atol=1e-4)


def test_a_real_wide_sample_keeps_its_darker_views(tmp_path, shared_data):
    prepared = job_for(shared_data / "ct" / "diad" / "k11-18014.nxs", tmp_path).prepared
    assert prepared.report["blocked_views"] == []
    assert prepared.correction.dimming == []
