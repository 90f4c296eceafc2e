from dataclasses import replace

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from reconcore.formats.ct.frame_names import series_of
from tests.reconcore.formats.layouts import (
    SCAN,
    assert_holds,
    frames,
    load,
    positions,
    refusal,
    save_images,
    save_tiffs,
    save_tomcat,
    warned,
)

NAMES = {
    "ANKA": ("radios/image_{:05d}.tif", "flats/image_{:05d}.tif", "darks/image_{:05d}.tif"),
    "Elettra": ("tomo_{:04d}.tif", "flat_{}.tif", "dark_{}.tif"),
    "Australian Synchrotron": ("SAMPLE_T_{:04d}.tif", "BG__BEFORE_{:02d}.tif", "DF__BEFORE_{:02d}.tif"),
    "Diamond I12": ("im_001{:03d}.tif", "flat_{:06d}.tif", "dark_{:06d}.tif"),
    "Savu": ("tiffs/raw_{:05d}.tiff", "flat_{:05d}.tiff", "dark_{:05d}.tiff"),
    "unpadded": ("{}.tif", "white{}.tif", "dark{}.tif"),
    "letter case": ("Proj_{}.TIF", "FLAT_{}.Tiff", "DarkField{}.TIFF"),
    "any characters": ("é 骨 [a]*?%\udcff\n#2.5 ({}).tif", "é 骨 flat ({}).tif", "é 骨 dark ({}).tif"),
    "no suffix": ("p{}", "flat{}", "dark{}"),
    "numbers in the name": ("s12_20keV_{}_v2.tif", "s12_20keV_flat_{}_v2.tif", "s12_20keV_dark_{}_v2.tif"),
    "flatworm": ("flatworm_{}.tif", "flatworm_flat_{}.tif", "flatworm_dark_{}.tif"),
    "dark chocolate": ("dark_chocolate_{}.tif", "dark_chocolate_flat_{}.tif", "dark_chocolate_dark_{}.tif"),
    "in a folder called dark": ("dark/run/p{}.tif", "dark/run/flat{}.tif", "dark/run/dark{}.tif"),
}


@pytest.mark.parametrize("scheme", NAMES)
@pytest.mark.parametrize("first", [0, 95])
def test_naming_schemes(tmp_path, scheme, first):
    assert_holds(load(save_tiffs(tmp_path, names=NAMES[scheme], first=first)))


def test_letter_case_may_vary_within_a_series(tmp_path):
    (save_tiffs(tmp_path) / "tomo_0004.tif").rename(tmp_path / "TOMO_4.TIFF")
    assert_holds(load(tmp_path))


def test_litter_is_ignored(tmp_path):
    (save_tiffs(tmp_path) / "__MACOSX").mkdir()
    for name in (
        "._tomo_0001.tif",
        "._angles.txt",
        "Thumbs.db",
        ".DS_Store",
        "notes.txt",
        "__MACOSX/tomo_1.tif",
    ):
        (tmp_path / name).write_bytes(b"\0\5\x16\7 litter")
    assert_holds(scan := load(tmp_path))
    assert scan.warnings == []


def test_other_images_are_set_aside_with_a_warning(tmp_path):
    slices = {f"recon/slice_{i}.tif": np.ones((7, 7), "f4") for i in range(20)}
    save_images(save_tiffs(tmp_path), slices | {"preview.tif": SCAN.projections[0]})
    assert_holds(scan := load(tmp_path))
    assert warned(scan, "recon/slice_0.tif, preview.tif")


@pytest.mark.parametrize(
    "names",
    [
        ("{0}/p{{}}.tif", "{0}/flat{{}}.tif", "{0}/dark{{}}.tif"),
        ("{0}_{{}}.tif", "{0}_flat{{}}.tif", "{0}_dark{{}}.tif"),
    ],
)
def test_of_two_scans_entry_picks_one_with_its_own_flats(tmp_path, names):
    save_tiffs(tmp_path, replace(SCAN, flats=SCAN.flats + 1), [name.format("scan1") for name in names])
    save_tiffs(tmp_path, SCAN, [name.format("scan2") for name in names])
    assert refusal(tmp_path, "holds 2 scans").parameters == ("entry",)
    assert_holds(load(tmp_path, entry=names[0].format("scan2").format(0)))


def test_flats_before_and_after_and_of_another_type(tmp_path):
    save_tiffs(tmp_path, names=("p{}.tif",))
    fields = {"BG__BEFORE_00.tif": SCAN.flats[:1], "BG__AFTER_00.tif": SCAN.flats[1:].astype("f4")}
    assert_holds(scan := load(save_images(tmp_path, fields | {"DF__AFTER_00.tif": SCAN.darks})))
    assert (positions(scan.flats), positions(scan.darks)) == ([(0, 1), (13, 3)], [(13, 2)])


def test_three_frames_that_tifffile_saved_as_colour_planes(tmp_path):
    save_tiffs(tmp_path, names=("p{}.tif",))
    tifffile.imwrite(tmp_path / "flats.tif", SCAN.flats[:3], photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(load(tmp_path).frames.flats, SCAN.flats[:3])


def test_a_scan_split_over_several_multi_page_files(tmp_path):
    parts = {f"part{i}.tif": part for i, part in enumerate(np.split(SCAN.projections, [6, 12]))}
    save_images(tmp_path, parts | {"flat.tif": SCAN.flats, "dark.tif": SCAN.darks})
    assert_holds(load(tmp_path, angle_range_deg=(0, 180)))


@pytest.mark.parametrize("facts", [{}, {"angle_range_deg": (0, 180)}])
def test_lost_files_keep_the_others_at_their_angles(tmp_path, facts):
    (save_tiffs(tmp_path, first=1) / "tomo_0005.tif").unlink()
    assert_holds(scan := load(tmp_path, **facts), SCAN.without(4))
    assert warned(scan, "1 of 13 projections are missing")


@pytest.mark.parametrize("name", ["p_{a:.2f}.tif", "p_{a:g}deg.tif", "p_{i}_{a:.1f}.tif", "t{t}_{i}.tif"])
def test_names_that_hold_angles_or_times(tmp_path, name):
    save_images(tmp_path, {"flat.tif": SCAN.flats, "dark.tif": SCAN.darks})
    save_images(
        tmp_path, {name.format(i=i, a=15 * i, t=900 + i * i): f for i, f in enumerate(SCAN.projections)}
    )
    assert_holds(scan := load(tmp_path, angle_range_deg=(0, 180)))
    assert scan.warnings == []


@given(
    numbers=st.lists(st.integers(0, 10**6), min_size=1, unique=True), pad=st.integers(0, 8), stem=st.text()
)
def test_any_series_is_sorted_by_number(numbers, pad, stem):
    names = {number: f"x{stem.replace('/', '')}_{number:0{pad}d}.tif" for number in numbers}
    (series,) = series_of(list(names.values()))
    assert series.names == [names[number] for number in sorted(numbers)]


def test_a_lone_sinogram_finds_its_own_angles(tmp_path):
    one = frames(rows=1)
    save_images(tmp_path, {"bone.tif": one.projections[:, 0], "rock.tif": one.projections[::-1, 0]})
    np.savetxt(tmp_path / "bone_angles.txt", one.angles)
    np.savetxt(tmp_path / "rock_angles.txt", one.angles[::-1])
    expected = replace(one, flats=one.flats[:0], darks=one.darks[:0])
    assert_holds(load(tmp_path / "bone.tif", roots=(tmp_path,)), expected)
    assert_holds(load(tmp_path, entry="bone.tif"), expected)
    refusal(tmp_path / "bone.tif", "as a sinogram has 13 projections but no angles", roots=())


def test_imagej_calibration_is_the_pixel_size_but_dots_per_inch_are_not(tmp_path):
    calibrated = {"imagej": True, "resolution": (1 / 1.25, 1 / 1.25), "metadata": {"unit": "\\u00B5m"}}
    assert load(save_tiffs(tmp_path / "a", **calibrated)).pixel_size_um == 1.25
    assert load(save_tiffs(tmp_path / "b", resolution=(72, 72))).pixel_size_um is None


@pytest.mark.parametrize(
    ("name", "image", "message"),
    [
        ("tomo_0004.tif", np.ones((5, 9), "u2"), r"tomo_0004.tif .* \(5, 9\)"),
        ("tomo_0004.tif", np.ones((7, 5), "u2"), r"tomo_0004.tif .* \(1, 7, 5\)"),
        ("tomo_4.tif", SCAN.projections[0], "tomo_0004.tif and tomo_4.tif .* same frame number"),
        ("tomo_0013.tif", SCAN.projections[0], "14 projections but 13 angles in angles.txt"),
    ],
)
def test_a_frame_that_does_not_fit_is_named(tmp_path, name, image, message):
    refusal(save_images(save_tiffs(tmp_path), {name: image}), message)


def test_colour_and_folders_without_projections_are_refused(tmp_path):
    refusal(tmp_path, "holds no .* TIFF frames")
    refusal(save_images(tmp_path, {"flat_1.tif": SCAN.flats[0]}), "no projections")
    tifffile.imwrite(tmp_path / "photo.tif", np.zeros((8, 8, 3), "u1"))
    refusal(tmp_path / "photo.tif", "colour")


def test_the_tomcat_log(tmp_path):
    scan = load(save_tomcat(tmp_path))
    assert (scan.pixel_size_um, scan.energy_kev, positions(scan.flats)) == (1.3, 24, [(0, 2), (13, 2)])
    (tmp_path / "tif/N0008.tif").unlink()
    assert_holds(load(tmp_path), SCAN.without(3))
    (tmp_path / "tif/N0019.tif").unlink()
    refusal(tmp_path, "17 frames, but tif/N.log counts 2 darks, 2 flats and 13 projections")
    (tmp_path / "tif/N0018.tif").unlink()
    assert_holds(load(tmp_path), replace(SCAN.without(3), flats=SCAN.flats[:2]))


def test_a_log_in_utf_16_with_decimal_commas_and_a_bad_value(tmp_path):
    log = save_tomcat(tmp_path) / "tif/N.log"
    log.write_text(log.read_text().replace("24.000", "n/a").replace(".", ","), "utf-16", newline="\r\n")
    assert_holds(scan := load(tmp_path))
    assert (scan.pixel_size_um, scan.energy_kev) == (1.3, None)
    assert scan.warnings == ["Beam energy in tif/N.log is 'n/a', not a number, and was ignored."]


def test_one_frame_of_a_scan_points_to_its_folder(tmp_path):
    refusal(
        save_tiffs(tmp_path / "a") / "tomo_0003.tif", "single frame.*whole folder", angle_range_deg=(0, 180)
    )
    refusal(
        save_tiffs(tmp_path / "b", names=["{}.tif"]) / "3.tif", "5 projections but 13 angles.*whole folder"
    )


def test_a_sinogram_with_flats_and_darks_cut_the_same_way(tmp_path):
    one = frames(rows=1)
    images = {"sino.tif": one.projections[:, 0], "flat.tif": one.flats[:, 0], "dark.tif": one.darks[:, 0]}
    assert_holds(scan := load(save_images(tmp_path, images), angle_range_deg=(0, 180)), one)
    assert warned(scan, "Flats or darks were also read in sinogram order")


def test_a_folder_that_holds_everything_does_not_make_flats(tmp_path):
    save_images(save_tiffs(tmp_path / "flat stone"), {"preview.tif": SCAN.projections[0]})
    assert_holds(load(tmp_path))


def test_projections_named_like_flats_can_be_picked(tmp_path):
    save_tiffs(tmp_path, names=("ref_{}.tif", "flat_{}.tif", "dark_{}.tif"))
    assert refusal(tmp_path, "no projections").parameters == ("entry",)
    assert_holds(load(tmp_path, entry="ref_0.tif"))


@pytest.mark.parametrize("facts", [{}, {"angle_range_deg": (0, 180)}])
def test_one_counter_through_darks_flats_and_projections(tmp_path, facts):
    kinds = ["dark"] * 2 + ["img"] * 6 + ["flat"] * 4 + ["img"] * 7
    stacks = {"dark": iter(SCAN.darks), "flat": iter(SCAN.flats), "img": iter(SCAN.projections)}
    save_images(tmp_path, {f"{kind}_{i}.tif": next(stacks[kind]) for i, kind in enumerate(kinds)})
    np.savetxt(tmp_path / "angles.txt", np.insert(SCAN.angles, [0, 0, 6, 6, 6, 6], 0))
    assert_holds(scan := load(tmp_path, **facts))
    assert scan.warnings == []


def test_a_gap_among_multi_page_files_is_a_warning(tmp_path):
    save_images(tmp_path, {f"part{i}.tif": SCAN.projections[2 * i : 2 * i + 2] for i in (0, 1, 2, 4, 5)})
    assert warned(load(tmp_path, angle_range_deg=(0, 180)), "has gaps")
