"""Damaged and oversized input gets one sentence, in bounded memory."""

import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from reconcore.errors import InputError
from tests.reconcore.formats.layouts import (
    SCAN,
    frames,
    load,
    refusal,
    save_exchange,
    save_images,
    save_tiffs,
)


@pytest.mark.parametrize(
    ("content", "message"), [(b"", "is empty"), (b"<html>", "is not an HDF5, TIFF, zip")]
)
def test_what_is_no_scan(tmp_path, content, message):
    (tmp_path / "3f9a").write_bytes(content)
    refusal(tmp_path / "3f9a", f"scan.h5 {message}", name="scan.h5")


def test_a_truncated_hdf5_file_alone_or_in_a_folder(tmp_path):
    path = save_exchange(tmp_path / "scan.h5")
    path.write_bytes(path.read_bytes()[:-200])
    for given_path in (path, tmp_path):
        assert str(tmp_path) not in str(refusal(given_path, "scan.h5 .*damaged or cut short.*truncated"))


@pytest.mark.parametrize("rows", [5, 3000], ids=["by the library", "by threads"])
def test_a_damaged_chunk_in_the_middle(tmp_path, rows):
    path = save_exchange(tmp_path / "scan.h5", frames(rows=rows), chunks=(1, rows, 7), compression="gzip")
    with h5py.File(path) as file:
        chunk = file["exchange/data"].id.get_chunk_info(6)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset + chunk.size // 2)
        file.write(b"rot")
    refusal(path, "/exchange/data in scan.h5 is damaged")


@pytest.mark.parametrize("kept", [0, 20, -10])
def test_a_truncated_frame_is_named(tmp_path, kept):
    frame = save_tiffs(tmp_path / "scan") / "tomo_0012.tif"
    frame.write_bytes(frame.read_bytes()[:kept])
    refusal(frame.parent, "tomo_0012.tif in scan is damaged or cut short", angle_range_deg=(0, 180))


@pytest.mark.parametrize("storage", [{}, {"compression": "zlib"}, {"imagej": True, "truncate": True}])
def test_a_truncated_stack_never_passes_for_a_shorter_one(tmp_path, storage):
    whole = (save_images(tmp_path, {"scan.tif": SCAN.projections}, **storage) / "scan.tif").read_bytes()
    for length in range(8, len(whole) - 50, 37):
        (tmp_path / "scan.tif").write_bytes(whole[:length])
        refusal(tmp_path / "scan.tif", "scan.tif", angle_range_deg=(0, 180))


@pytest.fixture(scope="module")
def stack_file(tmp_path_factory):
    folder = save_images(tmp_path_factory.mktemp("fuzz"), {"a.tif": SCAN.projections[:2]}, compression="zlib")
    return folder / "a.tif", (folder / "a.tif").read_bytes()


@given(changes=st.dictionaries(st.integers(4, 500), st.integers(0, 255), min_size=1, max_size=4))
def test_any_damage_to_a_tiff_gives_frames_or_a_sentence(stack_file, changes):
    path, whole = stack_file
    path.write_bytes(bytes(changes.get(index, byte) for index, byte in enumerate(whole)))
    try:
        outcome = load(path, angle_range_deg=(0, 180)).name
    except InputError as error:
        outcome = str(error)
    assert "a.tif" in outcome


@pytest.fixture
def bounded_memory():
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26


@pytest.mark.usefixtures("bounded_memory")
@pytest.mark.parametrize(
    ("name", "shape", "chunks", "message"),
    [
        ("data", (10**12, 5, 7), (1, 1, 1), "limit is 100,000"),
        ("data", (13, 10**6, 10**6), (1, 1, 1), "limit is 32,768"),
        ("data", (10**5, 10**4, 10**4), (1, 1, 1), "limit is 2 TiB"),
        ("data", (1000, 1000, 1000), (1000, 1000, 1000), "limit is 1 GiB"),
        ("data", (10**4, 4000, 4000), (1, 1, 1), "never written"),
        ("data_white", (10**12, 5, 7), (1, 1, 1), "limit is 100,000"),
        ("theta", (10**12,), (1,), "far more than one value a frame"),
    ],
)
def test_a_small_file_that_declares_too_much(tmp_path, name, shape, chunks, message):
    with h5py.File(save_exchange(tmp_path / "scan.h5", changes={f"exchange/{name}": None}), "r+") as file:
        file.create_dataset(f"exchange/{name}", shape, "u2", chunks=chunks, compression="gzip")
    refusal(tmp_path / "scan.h5", message)


@pytest.mark.usefixtures("bounded_memory")
def test_a_tiff_that_declares_too_much(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", np.ones((5, 7), "u2"), description="ImageJ=1\nimages=9999999999", metadata=None
    )
    refusal(tmp_path / "a.tif", "limit is 100,000")
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages[0].tags["ImageWidth"].overwrite(2**30)
    refusal(tmp_path / "a.tif", "limit is 32,768")


@pytest.mark.usefixtures("bounded_memory")
@pytest.mark.parametrize(("piece", "count"), [("1\n", 10**6), ("1 ", 10**6), ("1", 10**7)])
def test_an_endless_angle_list(tmp_path, piece, count):
    (save_tiffs(tmp_path) / "angles.txt").write_text(piece * count)
    refusal(tmp_path, "the limit of")
