from dataclasses import replace

import numpy as np
import pytest

from reconcore.ct.simulator import Options, simulated
from reconcore.errors import InputError
from tests.reconcore.ct.scans import FAULTS, PHANTOMS, job, job_for, scan_of

HALF_TURNS = {
    "plain": {},
    "32 views": {"views": 32},
    "32 views at 300 photons": {"views": 32, "photons": 300, "slices": 32},
    "1,500 views": {"views": 1500, "slices": 1},
    "40,000 photons": {"photons": 40_000},
    "axis far off": {"scale": 0.5, "axis_shift": -55.3},
    "axis so far off that the sample leaves": {"axis_shift": 40.3},
    "blocked in the middle": {"blocked_deg": (60, 120)},
    "blocked at the start": {"blocked_deg": (0, 60)},
    "blocked at the end": {"blocked_deg": (120, 180)},
    "wide": {"scale": 1.5},
    "one row": {"slices": 1},
    "220°": {"range_deg": 220},
}


def faulty(phantom, angles=None, **changes):
    shift = 7.3 - 4.9 * PHANTOMS.index(phantom)
    return simulated(
        Options(**{"phantom": phantom, "slices": 8, "axis_shift": shift} | FAULTS | changes), angles
    )


@pytest.mark.parametrize("phantom", PHANTOMS)
@pytest.mark.parametrize("case", HALF_TURNS)
def test_the_centre_is_within_a_quarter_pixel(tmp_path, phantom, case):
    scan = faulty(phantom, **HALF_TURNS[case])
    prepared = job(tmp_path, scan).prepared
    assert prepared.center == pytest.approx(scan.center, abs=0.25)
    assert not any("centre" in warning for warning in prepared.warnings)
    assert (prepared.offset, prepared.width) == (False, 256)


@pytest.mark.parametrize(
    "angles",
    [np.random.default_rng(0).uniform(0, 180, 128), np.arange(100) * 111.246 % 180, np.linspace(90, -90, 91)],
    ids=["uneven", "interlaced", "descending"],
)
def test_any_angles_will_do(tmp_path, angles):
    scan = faulty("grains", angles)
    assert job(tmp_path, scan).prepared.center == pytest.approx(scan.center, abs=0.25)


@pytest.mark.parametrize("blocked", [None, (120, 180)])
def test_the_sample_need_not_sit_on_the_axis(tmp_path, blocked):
    options = Options(phantom="head", slices=8, scale=0.6, blocked_deg=blocked, axis_shift=3.4, **FAULTS)
    sample = options.sample()
    sample.solids[:, :2] += (15, -30)
    scan = simulated(options)
    change = sample.project(scan.angles_deg, 256, scan.center)
    change -= options.sample().project(scan.angles_deg, 256, scan.center)
    dark = scan.darks.mean(axis=0)
    moved = replace(scan, projections=(scan.projections - dark) * np.exp(-change) + dark)
    assert job(tmp_path, moved).prepared.center == pytest.approx(scan.center, abs=0.25)


@pytest.mark.parametrize("phantom", PHANTOMS)
@pytest.mark.parametrize(
    ("shift", "scale", "views", "width"),
    [(6.3, 0.9, 65, 256), (100.3, 1.6, 201, 456), (-112.8, 1.7, 200, 482)],
)
def test_full_turns_and_offset_scans(tmp_path, phantom, shift, scale, views, width):
    scan = faulty(phantom, range_deg=360, axis_shift=shift, scale=scale, views=views, slices=4)
    made = job(tmp_path, scan)
    assert made.prepared.center == pytest.approx(scan.center, abs=0.5)
    assert made.prepared.offset == (width > 256)
    assert made.prepared.width == pytest.approx(width, abs=2)
    assert not made.prepared.report["sample_outside_field"]
    assert made.warned() or made.warned("uncertain")


def test_a_centre_that_the_data_cannot_tell_is_a_warning(tmp_path):
    wide_and_short = scan_of(scale=2, range_deg=120)
    assert job(tmp_path, wide_and_short).warned("give center")
    assert job(tmp_path, wide_and_short, center=65.8).warned()
    assert job(tmp_path, scan_of(depth=1e-6)).warned("give center")


def test_a_given_centre_is_used_unless_it_is_off_the_detector(tmp_path):
    assert job(tmp_path, scan_of(), center=60.5).prepared.resolved["center"] == 60.5
    for center in (-3, 128):
        with pytest.raises(InputError, match="outside the detector") as refusal:
            job(tmp_path, scan_of(), center=center)
        assert refusal.value.parameters == ("center",)


@pytest.mark.parametrize(
    ("name", "center", "within"),
    [
        # Published as 296; matching its first and last views, which are 179° apart, gives 295.5.
        ("tooth.h5", 295.5, 0.5),
        ("tiff_scan", 85.8, 0.25),
        ("als_832_legacy.h5", 24.1, 0.25),
        # By Vo's method, in algotom.
        ("basalt", 312.0, 0.5),
    ],
)
def test_real_scans(tmp_path, shared_data, name, center, within):
    prepared = job_for(shared_data / "ct" / name, tmp_path).prepared
    assert prepared.center == pytest.approx(center, abs=within)
    assert not any("centre" in warning for warning in prepared.warnings)
    assert prepared.report["blocked_views"] == []
