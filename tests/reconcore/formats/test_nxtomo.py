from dataclasses import replace

import h5py
import numpy as np
import pint
import pytest
from nxtomo.application.nxtomo import NXtomo

from tests.reconcore.formats.layouts import (
    SCAN,
    assert_holds,
    in_sequence,
    load,
    positions,
    refusal,
    save_exchange,
    save_nxtomo,
    warned,
)

STACK, KEYS, ANGLES = in_sequence(SCAN)
DETECTOR = "instrument/detector/"


@pytest.mark.parametrize("up_down", [False, True])
@pytest.mark.parametrize("left_right", [False, True])
def test_a_scan_as_the_esrf_library_saves_it(tmp_path, up_down, left_right):
    units, saved = pint.get_application_registry(), NXtomo()
    detector = saved.instrument.detector
    detector.data = np.concatenate([STACK, STACK[:2]])[:, :: 1 - 2 * up_down, :: 1 - 2 * left_right]
    detector.image_key_control = np.append(KEYS, [-1, 3])
    detector.set_transformation_from_ud_flipped(up_down)
    detector.set_transformation_from_lr_flipped(left_right)
    detector.x_pixel_size, detector.distance = 6.5 * units.um, 0.05 * units.m
    detector.field_of_view = "Half"
    saved.sample.rotation_angle = np.append(ANGLES, [90, np.nan]) * units.degree
    saved.sample.x_pixel_size, saved.energy = 1.3 * units.um, 19 * units.keV
    saved.save(str(tmp_path / "scan.nx"), "entry0000")
    assert_holds(scan := load(tmp_path / "scan.nx"))
    assert (scan.pixel_size_um, scan.energy_kev, scan.distance_mm, scan.offset) == (1.3, 19, 50, True)
    assert (positions(scan.flats), positions(scan.darks)) == ([(0, 2), (13, 2)], [(0, 2)])
    assert warned(scan, "1 alignment frame")
    assert warned(scan, "1 invalid frame")
    assert (warned(scan, "upside down"), warned(scan, "mirrored")) == (up_down, left_right)


def test_the_first_esrf_version(tmp_path):
    changes = {
        DETECTOR + "data": STACK[:, ::-1],
        DETECTOR + "y_flipped": True,
        DETECTOR + "x_flipped": False,
        DETECTOR + "x_pixel_size": (1.3e-6, "m"),
        DETECTOR + "y_pixel_size": (2.6e-6, "m"),
        DETECTOR + "field_of_view": "Full",
        "beam/incident_energy": (19, "keV"),
    }
    assert_holds(scan := load(save_nxtomo(tmp_path / "scan.nx", changes=changes)))
    assert (scan.pixel_size_um, scan.energy_kev, scan.offset) == (1.3, 19, False)
    assert warned(scan, "not square")


def test_diamond_with_a_link_to_its_own_file_system(tmp_path):
    with h5py.File(tmp_path / "pco1.hdf", "w") as file:
        file["entry/instrument/detector/data"] = STACK
    changes = {
        DETECTOR + "data": h5py.ExternalLink("/dls/i12/data/pco1.hdf", "/entry/instrument/detector/data"),
        DETECTOR + "image_key": KEYS.astype(float),
        DETECTOR + "x_pixel_size": (np.nan, "undefined"),
        DETECTOR + "distance": "bc0dce33-00b0-443d",
        "instrument/source/energy": (3.0, "GeV"),
        "sample/rotation_angle": ANGLES,
    }
    path = save_nxtomo(tmp_path / "1.nxs", changes=changes, entry="entry1/tomo_entry")
    assert_holds(scan := load(path, roots=(tmp_path,)))
    assert (scan.pixel_size_um, scan.energy_kev, scan.distance_mm) == (None, None, None)
    assert scan.warnings == ["/dls/i12/data/pco1.hdf is not to be had, so pco1.hdf was read in its place."]


def test_several_entries(tmp_path):
    other = replace(SCAN, projections=SCAN.projections + 1)
    path = save_nxtomo(save_nxtomo(tmp_path / "scan.nx"), other, entry="entry0001", mode="a")
    assert_holds(first := load(path))
    assert warned(first, "set entry for another: entry0001")
    assert_holds(second := load(tmp_path, entry="entry0001"), other)
    assert (second.warnings, second.origins["entry"]) == ([], "entry0001")


def test_a_master_file_of_linked_entries(tmp_path):
    save_nxtomo(tmp_path / "a.nx")
    with h5py.File(tmp_path / "master.nx", "w") as file:
        file["entry0000"] = h5py.ExternalLink("lost.nx", "entry0000")
    refusal(tmp_path / "master.nx", "lost.nx, which is missing")
    with h5py.File(tmp_path / "master.nx", "a") as file:
        file["entry0001"] = h5py.ExternalLink("a.nx", "entry0000")
    assert_holds(scan := load(tmp_path))
    assert warned(scan, "lost.nx")


def test_several_files_are_not_chosen_among(tmp_path):
    save_nxtomo(tmp_path / "a.nx", SCAN.without(1))
    save_nxtomo(tmp_path / "b.nx")
    assert refusal(tmp_path, r"2 scans.*a\.nx.*b\.nx").parameters == ("entry",)
    assert_holds(scan := load(tmp_path, entry="b.nx"))
    assert scan.files == [tmp_path / "b.nx"]


def test_flats_between_projections(tmp_path):
    order = [0, 1, 2, 3, *range(4, 9), 17, *range(9, 17), 18]
    changes = {DETECTOR + "data": STACK[order], DETECTOR + "image_key": KEYS[order]}
    path = save_nxtomo(tmp_path / "scan.nx", changes=changes | {"sample/rotation_angle": ANGLES[order]})
    assert_holds(scan := load(path))
    assert positions(scan.flats) == [(0, 2), (5, 1), (13, 1)]


@pytest.mark.parametrize("angles", [ANGLES, SCAN.angles], ids=["every frame", "projections"])
def test_given_angles_get_round_a_missing_file_of_them(tmp_path, angles):
    path = save_nxtomo(
        tmp_path / "s.nx", changes={"sample/rotation_angle": h5py.ExternalLink("motor.h5", "a")}
    )
    assert "angles_deg" in refusal(path, "motor.h5").parameters
    assert_holds(load(path, angles_deg=list(angles)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (KEYS[:-1], "19 frames but .* 18 keys"),
        (np.where(KEYS == 2, 7, KEYS), "is 7 for frame 0"),
        (np.ones(19), "no frame as a projection"),
        (None, "no image_key"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, message):
    refusal(save_nxtomo(tmp_path / "scan.nx", changes={DETECTOR + "image_key": keys}), message)


def test_the_data_exchange_file_behind_a_master_is_no_second_scan(tmp_path):
    save_exchange(tmp_path / "a.h5", changes={"exchange/data": STACK})
    save_nxtomo(tmp_path / "b.nx", changes={DETECTOR + "data": h5py.ExternalLink("a.h5", "exchange/data")})
    assert_holds(scan := load(tmp_path))
    assert (scan.format, scan.warnings) == ("NXtomo", [])
