from dataclasses import replace

import h5py
import numpy as np
import pytest

from tests.reconcore.formats.layouts import (
    SCAN,
    assert_holds,
    load,
    positions,
    refusal,
    save_exchange,
    warned,
)

INSTRUMENT, PLAN = "measurement/instrument/", "process/acquisition/"
ROTATION = {
    PLAN + "rotation/start": [0.0],
    PLAN + "rotation/step": [15.0],
    PLAN + "rotation/num_angles": [13],
}


@pytest.fixture
def saved(tmp_path):
    return lambda changes=None, scan=SCAN: save_exchange(tmp_path / "scan.h5", scan, changes)


@pytest.mark.parametrize(
    ("values", "fact", "expected"),
    [
        ({"detection_system/objective/resolution": ([1.3], "μm")}, "pixel_size_um", 1.3),
        ({"detection_system/objective/resolution": (1.3, np.bytes_(b"\xb5m"))}, "pixel_size_um", 1.3),
        ({"detection_system/objective/resolution": (b"1.3", "Microns")}, "pixel_size_um", 1.3),
        ({"detection_system/objective/resolution": ([42], "nm")}, "pixel_size_um", 0.042),
        ({"detector/actual_pixel_size_x": (1.3e-6, "metres")}, "pixel_size_um", 1.3),
        (
            {
                "detection_system/objective/resolution": (0, "um"),
                "detector/pixel_size": (6.5, "microns"),
                "detection_system/objective/magnification": [b"5x"],
            },
            "pixel_size_um",
            1.3,
        ),
        ({"monochromator/energy": ([24.9], "keV")}, "energy_kev", 24.9),
        ({"monochromator/energy": ([24900], "eV")}, "energy_kev", 24.9),
        ({"sample_motor_stack/detector_distance": ([60], "mm")}, "distance_mm", 60),
        ({"sample/detector_distance": (6, "cm")}, "distance_mm", 60),
    ],
)
def test_facts_are_read_with_their_units(saved, values, fact, expected):
    path = saved({INSTRUMENT + name: value for name, value in values.items()})
    scan = load(path)
    assert (getattr(scan, fact), scan.warnings) == (expected, [])
    assert any(name in scan.origins[fact] for name in values)
    given = load(path, **{fact: 2.0})
    assert (getattr(given, fact), given.origins[fact]) == (2, f"the parameter {fact}")


@pytest.mark.parametrize(
    ("path", "value", "fact", "expected", "warning"),
    [
        ("monochromator/energy", 24900, "energy_kev", 24.9, "no unit"),
        ("monochromator/energy", (3, "GeV"), "energy_kev", None, "unknown unit 'GeV'"),
        ("detector/actual_pixel_size_x", (6.5, "m"), "pixel_size_um", None, "implausible"),
        ("detector/pixel_size", (6.5, "um"), "pixel_size_um", 6.5, "no magnification"),
    ],
)
def test_a_doubtful_fact_is_a_warning(saved, path, value, fact, expected, warning):
    scan = load(saved({INSTRUMENT + path: value}))
    assert getattr(scan, fact) == expected
    assert warned(scan, warning)


@pytest.mark.parametrize(
    "value", [np.nan, -1, "bc0dce33-00b0", [], h5py.Empty("f4"), h5py.ExternalLink("no", "no")]
)
def test_a_placeholder_is_no_fact(saved, value):
    assert load(saved({INSTRUMENT + "monochromator/energy": value})).energy_kev is None


def test_the_current_als_layout(saved):
    changes = {
        INSTRUMENT + "detector/pixel_size": [0.00065],
        INSTRUMENT + "monochromator/energy": [0, 24000, 24001],
        INSTRUMENT + "camera_motor_stack/setup/camera_distance": [0, 30.5],
        "exchange/image_key": [1, 1, *[0] * 6, 1, *[0] * 7, 1, 2, 2],
    }
    assert_holds(scan := load(saved(changes)))
    assert (scan.pixel_size_um, scan.energy_kev, scan.distance_mm) == (0.65, 24, 30.5)
    assert (positions(scan.flats), positions(scan.darks)) == ([(0, 2), (6, 1), (13, 1)], [(13, 2)])


def test_als_angles_and_flat_cycle_from_the_plan(saved):
    plan = {"rotation/range": [180], "rotation/num_angles": [13], "flat_fields/i0cycle": [4]}
    assert_holds(scan := load(saved({PLAN + name: v for name, v in plan.items()} | {"exchange/theta": None})))
    assert positions(scan.flats) == [(0, 1), (4, 1), (8, 1), (13, 1)]


def test_without_theta_the_plan_gives_the_angles(saved):
    assert_holds(scan := load(saved(ROTATION | {"exchange/theta": None})))
    assert warned(scan, "no theta")


def test_a_plan_for_another_number_of_frames_is_not_trusted(saved):
    path = saved(ROTATION | {"exchange/theta": None, PLAN + "rotation/num_angles": [6401]})
    assert "angle_range_deg" in refusal(path, "13 projections where num_angles says 6,401").parameters


@pytest.mark.parametrize("log", ["HDF5FrameLocation", "SaveDest"])
@pytest.mark.parametrize("angles", ["planned", "full theta", "short theta", "list", "range"])
def test_dropped_frames_keep_the_others_at_their_angles(saved, log, angles):
    kept = SCAN.without(3, 4, 9)
    stacks = ["data_dark"] * 2 + ["data_white"] * 2 + ["data"] * 10 + ["data_white"] * 2
    names = np.array([f"/exchange/{stack}" for stack in stacks], "S256")
    changes = {
        "defaults/NDArrayUniqueId": 700 + np.delete(np.arange(19), [7, 8, 13]),
        f"defaults/{log}": names if log == "HDF5FrameLocation" else names.view("i1").reshape(-1, 256),
        "exchange/theta": {"full theta": SCAN.angles, "short theta": kept.angles}.get(angles),
    }
    facts = {"list": {"angles_deg": list(SCAN.angles)}, "range": {"angle_range_deg": (0, 180)}}.get(
        angles, {}
    )
    assert_holds(scan := load(saved(ROTATION | changes, kept), **facts), kept)
    assert warned(scan, "3 of 13 projections were lost")
    assert positions(scan.flats) == [(0, 2), (10, 2)]


@pytest.mark.parametrize(
    ("mode", "expected"),
    [("Start", [(0, 4)]), ("End", [(13, 4)]), ("Both", [(0, 2), (13, 2)]), ("", [(None, 4)])],
)
def test_batches_of_flats_by_mode(saved, mode, expected):
    assert_holds(scan := load(saved({PLAN + "flat_fields/flat_field_mode": np.array([mode], "S256")})))
    assert positions(scan.flats) == expected


def test_one_two_dimensional_flat_and_dark(saved):
    scan = load(saved({"exchange/data_white": SCAN.flats[0], "exchange/data_dark": SCAN.darks[0]}))
    assert_holds(scan, replace(SCAN, flats=SCAN.flats[:1], darks=SCAN.darks[:1]))


@pytest.mark.parametrize("stack", [None, np.zeros((1, 5, 7)), np.zeros((1, 1, 1)), np.zeros((0, 5, 7))])
def test_flats_that_were_not_taken_and_their_stated_values(saved, stack):
    absent = {"exchange/data_white": stack, "exchange/data_dark": stack}
    scan = load(saved(absent | {PLAN + "flat_fields/flat_field_value": [0.0]}))
    assert (scan.flats, scan.darks) == ([], [])
    stated = {PLAN + "flat_fields/flat_field_value": [4000.0], PLAN + "dark_fields/dark_field_value": [64]}
    scan = load(saved(absent | stated))
    assert_holds(scan, replace(SCAN, flats=np.full((1, 5, 7), 4000), darks=np.full((1, 5, 7), 64)))
    assert warned(scan, "the value 4000")
    assert_holds(load(saved(stated)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"exchange/data_white": np.ones((2, 5, 8))}, "projections of 5 × 7 pixels but flats of 5 × 8"),
        ({"exchange/data_dark": np.ones((2, 4, 7))}, "but darks of 4 × 7"),
        ({"exchange/data": np.ones((2, 13, 5, 7))}, r"shape \(2, 13, 5, 7\)"),
        ({"exchange/data": np.ones((0, 5, 7))}, "is empty"),
        ({"exchange/data": SCAN.projections[:1]}, "at least two angles"),
        ({"exchange/data": h5py.SoftLink("/nowhere")}, "leads nowhere"),
        ({"exchange/data": h5py.SoftLink("/exchange")}, "not a dataset"),
        ({"exchange/data": None}, "no /exchange/data.*it holds exchange"),
    ],
)
def test_a_malformed_file_is_refused_with_its_fault(saved, changes, message):
    refusal(saved(changes), message)


def test_further_sets_are_entries(saved):
    path = saved({"exchange1/data": SCAN.projections[::-1], "exchange1/theta": SCAN.angles})
    assert warned(load(path), "exchange1")
    np.testing.assert_array_equal(load(path, entry="/exchange1").frames.projections, SCAN.projections[::-1])
    assert refusal(path, "exchange, exchange1", entry="other").parameters == ("entry",)
