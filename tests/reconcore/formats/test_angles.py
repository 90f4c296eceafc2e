from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconcore.errors import InputError
from reconcore.formats.ct.angle_lists import parse_angles
from tests.reconcore.formats.layouts import (
    SCAN,
    assert_holds,
    frames,
    load,
    refusal,
    save_exchange,
    save_tiffs,
    warned,
)

STEPS = np.arange(48)
PATTERNS = {
    "half turn": STEPS * 3.75,
    "end point repeated": np.linspace(0, 360, 48),
    "descending": 90 - STEPS * 3.75,
    "unordered": np.random.default_rng(0).permutation(STEPS * 3.75),
    "interlaced": STEPS * 15 + STEPS // 12 * 3.75,
    "many turns": STEPS * 37.5,
    "golden": STEPS * 90 * (np.sqrt(5) - 1),
    "limited": np.linspace(-60, 60, 48),
    "far from zero": 7200 + STEPS * 3.75,
}


def with_theta(folder, theta, count=48):
    return save_exchange(folder / "scan.h5", frames(count), {"exchange/theta": theta})


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize(
    "unit", ["degrees", "°", "rad", "Radians", "unlabelled degrees", "unlabelled radians"]
)
def test_angles_come_in_degrees_and_in_frame_order(tmp_path, pattern, unit):
    stored = np.radians(PATTERNS[pattern]) if "rad" in unit.lower() else PATTERNS[pattern]
    scan = load(with_theta(tmp_path, stored if "unlabelled" in unit else (stored, unit)))
    np.testing.assert_allclose(scan.angles_deg, PATTERNS[pattern], atol=1e-9)
    assert warned(scan, "taken as radians") == (unit == "unlabelled radians")


@pytest.mark.parametrize("span", [45, 60, 90, 110, 120, 140, 154])
@pytest.mark.parametrize("count", [23, 89, 121])
def test_a_limited_range_in_degrees_is_not_mistaken_for_turns(tmp_path, span, count):
    angles = np.linspace(0, span, count)
    np.testing.assert_array_equal(load(with_theta(tmp_path, angles, count)).angles_deg, angles)


@pytest.mark.parametrize("theta", [(np.radians(SCAN.angles), "deg"), (SCAN.angles, "rad")])
def test_a_wrong_label_is_overruled_with_a_warning(tmp_path, theta):
    assert_holds(scan := load(with_theta(tmp_path, theta, 13)))
    assert warned(scan, "are labelled")


@pytest.mark.parametrize("theta", [SCAN.angles[:, None], SCAN.angles.astype(">i2"), SCAN.angles.astype("S8")])
def test_theta_in_any_type_or_as_a_column(tmp_path, theta):
    assert_holds(load(with_theta(tmp_path, theta, 13)))


@pytest.mark.parametrize(
    ("theta", "message"),
    [
        (None, "13 projections but no angles"),
        (np.zeros(13), "all equal"),
        (90 + np.arange(13) % 2 * 1e-3, "all equal"),
        (SCAN.angles[:-1], "13 projections but 12 angles in /exchange/theta"),
        (np.arange(14) * 15, "13 projections but 14 angles"),
        (np.empty(0), "but 0 angles"),
        (np.where(SCAN.angles == 45, np.nan, SCAN.angles), "projection 3 .* is nan"),
        (np.linspace(0, 20, 13), "could be degrees or radians"),
        (np.ones((13, 2)), "should be a list"),
        ("unknown", "does not hold numbers"),
    ],
)
def test_ambiguous_angles_are_refused_until_they_are_given(tmp_path, theta, message):
    path = with_theta(tmp_path, theta, 13)
    assert refusal(path, message).parameters == ("angles_deg", "angle_range_deg")
    assert_holds(load(path, angle_range_deg=(0, 180)))
    assert_holds(scan := load(path, angles_deg=list(SCAN.angles)))
    assert scan.origins["angles_deg"] == "the parameter angles_deg"


def test_given_angles_are_checked_but_never_converted(tmp_path):
    path = save_exchange(tmp_path / "scan.h5")
    refusal(path, "13 projections but 3 angles in the parameter", angles_deg=[0, 1, 2])
    refusal(path, "all equal", angle_range_deg=(5, 5))
    refusal(path, "angle of projection", angle_range_deg=(-1e308, 1e308))
    scan = load(path, angle_range_deg=(0, 3.14))
    assert scan.angles_deg[-1] == 3.14
    assert warned(scan, "if they are radians")


ANGLES = np.arange(13) * 14.5 - 29
LINES = [f"{angle:g}" for angle in ANGLES]
PLAIN, COMMAS = "\n".join(LINES), "\n".join(LINES).replace(".", ",")
TEXTS = {
    "CRLF": PLAIN.replace("\n", "\r\n").encode(),
    "CR": PLAIN.replace("\n", "\r").encode(),
    "UTF-8 mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 unmarked": PLAIN.encode("utf-16-be"),
    "decimal commas": COMMAS.encode(),
    "all at once": f"Winkel für Probe 7 (°)\n{COMMAS}\n".replace("\n", "\r\n").encode("utf-16"),
    "title with a comma": f"Angles, in degrees\n{COMMAS}".encode(),
    "title with a point": f"Scan 2.1 of 13 angles\n{COMMAS}".encode(),
    "code page": "\n".join(f"{line}°" for line in LINES).encode("cp1252"),
    "comments and gaps": ("# scan\n\n" + PLAIN.replace("\n", "  # ok\n\n") + "\nEnd\n\x1a").encode(),
    "copied from a terminal": f"\x1b[1;32m{PLAIN}\x1b[0m".encode(),
    "minus sign": PLAIN.replace("-", "−").encode(),
    "one line": ",".join(LINES).encode(),
    "one line with spaces": " ".join(LINES).replace(".", ",").encode(),
    "one line with semicolons": ";".join(LINES).replace(".", ",").encode(),
    "Python list": str(ANGLES.tolist()).encode(),
    "NumPy print": np.array2string(ANGLES, max_line_width=40).encode(),
    "quoted": "\n".join(f'"{line}",' for line in COMMAS.split()).encode(),
    "numbered": "\n".join(f"{i}\t{line}" for i, line in enumerate(LINES, 1)).encode(),
    "numbered with commas": "\n".join(f"{i},{line}" for i, line in enumerate(LINES)).encode(),
    "with names": "\n".join(f"tomo_{i}.tif;{line}" for i, line in enumerate(COMMAS.split())).encode(),
    "table": "\n".join(
        ["time,angle (deg),mA", *(f"{i * i},{a},{300 - i}" for i, a in enumerate(LINES))]
    ).encode(),
    "radians": "\n".join(["theta [rad]", *map(str, np.radians(ANGLES))]).encode(),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return save_tiffs(tmp_path_factory.mktemp("listed"))


@pytest.mark.parametrize("form", TEXTS)
def test_angle_lists_as_people_save_them(folder, form):
    (folder / "angles.txt").write_bytes(TEXTS[form])
    assert_holds(scan := load(folder), replace(SCAN, angles=ANGLES))
    assert scan.warnings == []


@pytest.mark.parametrize(
    ("text", "expected"),
    [("0,0 1,0 2,0", [0, 1, 2]), ("0,0 1,005 2,01", [0, 1.005, 2.01]), ("0,0 1,60 2,120", [0, 60, 120])],
)
def test_a_decimal_comma_is_told_from_a_frame_number(text, expected):
    assert parse_angles("list", text.split())[0].tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("43.5", "43.S"), "Line 6 of angles.txt in .*'43.S'"),
        ("\n".join(f"{a} {2 * a}" for a in ANGLES), "several columns"),
        ("\n".join(f"{angle:,}" for angle in range(0, 1300, 100)), "thousands"),
        ("frame,angle\n0,n/a\n1,15.5\n2,30\n", "Line 2 .*n/a"),
        ("\n".join(f"{100 + i},{15 * i}" for i in range(13)), "several columns"),
        ("", "no numbers"),
    ],
)
def test_a_doubtful_list_is_refused_until_angles_are_given(folder, text, message):
    (folder / "angles.txt").write_text(text)
    assert "angles_deg" in refusal(folder, message).parameters
    assert_holds(load(folder, angle_range_deg=(0, 180)))


@pytest.mark.parametrize(
    ("before", "after"), [([0] * 6, []), ([0] * 4, [180] * 2), ([0] * 4, [0] * 2), ([90] * 6, [])]
)
def test_a_list_may_include_flats_and_darks(folder, before, after):
    np.savetxt(folder / "angles.txt", [*before, *SCAN.angles, *after])
    assert_holds(scan := load(folder))
    assert warned(scan, "19 angles for 13 projections")
    np.savetxt(folder / "angles.txt", [*before, *np.linspace(0, 180, 14), *after])
    refusal(folder, "13 projections but 20 angles")


def test_which_file_is_the_list(tmp_path):
    (save_tiffs(tmp_path) / "angles.txt").rename(tmp_path / "motor.dat")
    assert warned(load(tmp_path), "motor.dat has a number for each projection")
    np.save(tmp_path / "Theta_rad.npy", np.radians(SCAN.angles))
    assert_holds(scan := load(tmp_path))
    assert (scan.origins["angles_deg"], scan.warnings) == ("Theta_rad.npy", [])
    np.savetxt(tmp_path / "ANGLES.TXT", SCAN.angles + 1)
    refusal(tmp_path, "several lists of angles")


@given(
    angles=st.lists(st.floats(-720, 720), min_size=3, max_size=30),
    style=st.sampled_from(["{:.3f}", "{:e}", "{:+9.4f}"]),
    mark=st.sampled_from(".,"),
    title=st.sampled_from([[], ["angle"], ["# 12 views", ""]]),
)
def test_any_column_of_numbers_is_read_back(angles, style, mark, title):
    lines = [style.format(angle) for angle in angles]
    found, _ = parse_angles("list", title + [line.replace(".", mark) for line in lines])
    assert found.tolist() == list(map(float, lines))


@given(st.lists(st.text('0123456789.,;e-+ \t"[]#°nai', max_size=12), max_size=8))
def test_any_text_gives_numbers_or_a_sentence(lines):
    with suppress(InputError):
        assert np.ndim(parse_angles("list", lines)[0]) == 1
