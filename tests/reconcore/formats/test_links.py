"""Links, virtual sources and raw storage are followed within the input's reach, and never read as zeros."""

import os
import shutil

import h5py
import numpy as np
import pytest

from tests.reconcore.formats.layouts import (
    SCAN,
    assert_holds,
    in_sequence,
    load,
    put,
    refusal,
    save_exchange,
    save_nxtomo,
    save_tiffs,
    warned,
)

DATA, SHAPE = "exchange/data", SCAN.projections.shape
PROJECTIONS = SCAN.projections


def make_virtual(path, mappings, name=DATA, shape=SHAPE):
    layout = h5py.VirtualLayout(shape, "u2")
    for where, source in mappings:
        layout[where] = source
    with h5py.File(path, "r+") as file:
        del file[name]
        file.create_virtual_dataset(name, layout)
    return path


def link(path, target):
    save_exchange(path, changes={DATA: h5py.ExternalLink(target, DATA)})


def linked_group(path, target):
    changes = {"hop": h5py.ExternalLink(target, "exchange"), DATA: h5py.SoftLink("/hop/data")}
    save_exchange(path, changes=changes)


def virtual(path, target):
    make_virtual(save_exchange(path), [(..., h5py.VirtualSource(target, DATA, SHAPE))])


def virtual_through_a_link(path, target):
    save_exchange(path, changes={"hop": h5py.ExternalLink(target, "exchange")})
    make_virtual(path, [(..., h5py.VirtualSource(".", "hop/data", SHAPE))])


def raw(path, target):
    with h5py.File(path.parent / target) as file:
        offset = file[DATA].id.get_offset()
    with h5py.File(save_exchange(path, changes={DATA: None}), "r+") as file:
        segments = [(target, offset, 100), (target, offset + 100, h5py.h5f.UNLIMITED)]
        file.create_dataset(DATA, SHAPE, "u2", external=segments)


WAYS = [link, linked_group, virtual, virtual_through_a_link, raw]


@pytest.fixture
def home(tmp_path):
    """An empty folder beside secret.h5."""
    save_exchange(tmp_path / "secret.h5")
    (tmp_path / "home").mkdir()
    return tmp_path / "home"


@pytest.mark.parametrize("way", WAYS)
def test_a_file_within_reach_is_read_and_a_missing_one_is_named(home, way):
    frames = save_exchange(home / "frames.h5")
    way(home / "scan.h5", "frames.h5")
    assert_holds(scan := load(home / "scan.h5", roots=(home,)))
    assert set(scan.files) == {home / "scan.h5", frames}
    refusal(home / "scan.h5", "upload.h5 keeps data in frames.h5.*zip or tar", roots=(), name="upload.h5")
    frames.unlink()
    refusal(home / "scan.h5", "frames.h5, which is missing")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("route", ["absolute", "relative", "symbolic link"])
def test_nothing_outside_is_reached(home, way, route):
    secret = home.parent / "secret.h5"
    if route == "symbolic link":
        (home / "door.h5").symlink_to(secret)
    way(home / "scan.h5", {"absolute": str(secret), "relative": "../secret.h5"}.get(route, "door.h5"))
    assert_holds(load(home / "scan.h5"))
    cases = [(home / "scan.h5", ()), (home / "scan.h5", (home,)), (home, (home,))]
    if route != "symbolic link":
        cases.append((home.parent / shutil.make_archive(home.parent / "packed", "zip", home), None))
    messages = [str(refusal(path, "outside", roots=roots)) for path, roots in cases]
    secret.unlink()
    assert messages == [str(refusal(path, "outside", roots=roots)) for path, roots in cases]


def test_metadata_outside_is_not_read(home):
    with h5py.File(home.parent / "secret.h5", "r+") as file:
        put(file, {"energy": (20, "keV")})
    changes = {"measurement/instrument/monochromator/energy": h5py.ExternalLink("../secret.h5", "energy")}
    path = save_exchange(home / "scan.h5", changes=changes)
    assert (load(path).energy_kev, load(path, roots=(home,)).energy_kev) == (20, None)


def test_symbolic_links_stay_within_the_roots(home):
    (home / "scan.h5").symlink_to(home.parent / "secret.h5")
    refusal(home / "scan.h5", "outside", roots=(home,))
    folder = save_tiffs(home / "tiffs")
    (folder / "loop").symlink_to(folder)
    os.mkfifo(folder / "pipe")
    (folder / "tomo_0003.tif").rename(home / "kept.tif")
    (folder / "tomo_0003.tif").symlink_to(home / "kept.tif")
    assert_holds(load(folder, roots=(home,)))
    refusal(folder, "tomo_0003.tif in tiffs is a link that leads outside", roots=(folder,))
    (home / "kept.tif").unlink()
    refusal(folder, "tomo_0003.tif in tiffs is a link to a missing file")


def test_a_virtual_source_may_have_a_percent_sign_in_its_name(home):
    save_exchange(home / "50%.h5")
    virtual(home / "scan.h5", "50%%.h5")
    with h5py.File(home / "scan.h5") as file:
        np.testing.assert_array_equal(file[DATA], PROJECTIONS)
    assert_holds(load(home / "scan.h5"))


def test_an_upload_may_name_itself(home):
    save_exchange(
        home / "3f9a", changes={"frames": PROJECTIONS, DATA: h5py.ExternalLink("./scan.h5", "frames")}
    )
    assert_holds(load(home / "3f9a", roots=(), name="scan.h5"))


def test_circles_are_refused(home):
    refusal(save_exchange(home / "a.h5", changes={DATA: h5py.SoftLink("/" + DATA)}), "circle")
    refusal(
        make_virtual(save_exchange(home / "b.h5"), [(..., h5py.VirtualSource(".", DATA, SHAPE))]), "itself"
    )


@pytest.mark.parametrize(
    "parts",
    [
        [np.s_[:4], np.s_[4:]],
        [np.s_[0::3], np.s_[1::3], np.s_[2::3]],
        [np.s_[:, :2], np.s_[:, 2:, :3], np.s_[:, 2:, 3:]],
        list(range(13)),
    ],
    ids=["end to end", "interleaved", "modules", "a plane for each frame"],
)
def test_virtual_mappings(home, parts):
    mappings = []
    for number, part in enumerate(parts):
        padded = np.pad(PROJECTIONS[part], 1)
        with h5py.File(home / f"{number}.h5", "w") as file:
            source = h5py.VirtualSource(
                file.create_dataset("d", data=padded, dtype=">i4", compression="gzip")
            )
        mappings.append((part, source[(slice(1, -1),) * padded.ndim]))
    assert_holds(scan := load(make_virtual(save_exchange(home / "scan.h5"), mappings)))
    assert scan.projections.grain[1] > 1
    refusal(make_virtual(home / "scan.h5", mappings[:-1]), "never written or mapped")


@pytest.mark.parametrize(
    ("source", "message"),
    [({"other": PROJECTIONS}, "no such dataset"), ({"d": PROJECTIONS[:9]}, r"\(9, 5, 7\)")],
)
def test_a_virtual_source_that_lacks_frames(home, source, message):
    with h5py.File(home / "frames.h5", "w") as file:
        put(file, source)
    whole = h5py.VirtualSource("frames.h5", "d", SHAPE)
    for mapped in (whole, whole[:13]):
        refusal(make_virtual(save_exchange(home / "scan.h5"), [(..., mapped)]), message)


def test_modules_that_overlap_and_leave_a_gap(home):
    source = h5py.VirtualSource("../secret.h5", DATA, SHAPE)
    mappings = [(np.s_[:, :3], source[:, :3]), (np.s_[:, 2:4], source[:, 3:])]
    refusal(make_virtual(save_exchange(home / "scan.h5"), mappings), "13 of 13 frames")


def test_an_open_ended_mapping_is_refused_without_opening_its_source(home):
    layout = h5py.VirtualLayout(SHAPE, "u2", maxshape=(None, 5, 7))
    source = h5py.VirtualSource("pipe", DATA, SHAPE, maxshape=(None, 5, 7))
    layout[: h5py.h5s.UNLIMITED] = source[: h5py.h5s.UNLIMITED]
    with h5py.File(save_exchange(home / "scan.h5", changes={DATA: None}), "r+") as file:
        file.create_virtual_dataset(DATA, layout)
    os.mkfifo(home / "pipe")
    refusal(home / "scan.h5", "open-ended", roots=())


def leave_unwritten(path, name, values, skipped, chunks):
    with h5py.File(path, "r+") as file:
        del file[name]
        data = file.create_dataset(name, values.shape, values.dtype, chunks=chunks)
        for index in set(range(len(values))) - set(skipped):
            data[index] = values[index]
    return path


@pytest.mark.parametrize(("skipped", "chunks"), [([7, 12], (1, 3, 7)), (range(13), None)])
def test_unwritten_projections_are_refused(home, skipped, chunks):
    path = leave_unwritten(save_exchange(home / "frames.h5"), DATA, PROJECTIONS, skipped, chunks)
    message = f"{len(skipped)} of 13 frames that were never written .* from frame {skipped[0]}"
    refusal(path, message)
    virtual(home / "scan.h5", "frames.h5")
    refusal(home / "scan.h5", message)


def test_unwritten_angles_are_refused(home):
    path = leave_unwritten(save_exchange(home / "scan.h5"), "exchange/theta", SCAN.angles, [12], (1,))
    assert "angles_deg" in refusal(path, "never fully written").parameters


def test_unwritten_flats_are_left_out(home):
    stack, name = in_sequence(SCAN)[0], "entry0000/instrument/detector/data"
    scan = load(leave_unwritten(save_nxtomo(home / "scan.nx"), name, stack, [17, 18], (1, 5, 7)))
    np.testing.assert_array_equal(scan.frames.flats, SCAN.flats[:2])
    assert warned(scan, "2 flat or dark frames never written")
