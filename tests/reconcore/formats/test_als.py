from dataclasses import replace

import h5py
import numpy as np

from tests.reconcore.formats.layouts import (
    SCAN,
    als_frames,
    assert_holds,
    load,
    positions,
    refusal,
    save_als,
    save_als_tiffs,
    warned,
)


def test_settings_are_read_from_text_attributes(tmp_path):
    scan = load(save_als(tmp_path / "a.h5", pxsize=0.00065, senergy=24000.0, distance=20, Mono_Energy=""))
    assert (scan.pixel_size_um, scan.energy_kev, scan.distance_mm) == (0.65, 24, 20)
    assert (positions(scan.flats), positions(scan.darks)) == ([(0, 2), (13, 2)], [(13, 2)])


def test_distances_that_disagree_are_not_used(tmp_path):
    scan = load(save_als(tmp_path / "a.h5", distance=20, Camera_Z_Support=30.5))
    assert scan.distance_mm is None
    assert warned(scan, "give distance_mm")


def test_settings_are_read_from_the_sct_file(tmp_path):
    scan = load(save_als_tiffs(tmp_path))
    assert (scan.pixel_size_um, scan.energy_kev, scan.origins["pixel_size_um"]) == (
        1.3,
        24,
        "pxsize in N.sct (0.0013 mm)",
    )
    assert positions(scan.flats) == [(0, 2), (13, 2)]


def test_lost_frames_at_the_ends_too(tmp_path):
    named = als_frames(SCAN)
    for index in (0, 5, 12):
        del named[f"N_0000_{index:04d}.tif"]
    assert_holds(scan := load(save_als(tmp_path / "a.h5", named=named)), SCAN.without(0, 5, 12))
    assert warned(scan, "3 of 13 projections are missing (at places 0, 5, 12")
    assert positions(scan.flats) == [(0, 2), (10, 2)]


def test_more_frames_than_planned_are_refused(tmp_path):
    refusal(save_als(tmp_path / "a.h5", nangles=12), "13 projections but 12 angles")


def test_an_interlaced_scan_has_an_angle_on_each_frame(tmp_path):
    angles = np.arange(13) * 105.0 % 180
    with h5py.File(save_als(tmp_path / "a.h5"), "r+") as file:
        for index, angle in enumerate(angles):
            file[f"N/N_0000_{index:04d}.tif"].attrs["rot_angle"] = np.bytes_(f"{angle:f}")
    assert_holds(load(tmp_path / "a.h5"), replace(SCAN, angles=angles))


def test_the_tiles_and_unpadded_names_of_2012(tmp_path):
    named = {f"N_{i}.tif": frame for i, frame in enumerate(SCAN.projections)}
    named |= {f"Nbak_{4 * i}.tif": frame for i, frame in enumerate(SCAN.flats)}
    named |= {f"Ndrk_{i}.tif": frame for i, frame in enumerate(SCAN.darks)}
    tiles = {f"N_x{x}y0/{name}": frame + 1 - x for x in (0, 1) for name, frame in named.items()}
    assert_holds(scan := load(save_als(tmp_path / "a.h5", named=tiles), entry="N/N_x1y0"))
    assert (positions(scan.flats), positions(scan.darks)) == ([(0, 1), (4, 1), (8, 1), (13, 1)], [(None, 2)])
