"""One scan, however it was saved, is read as one scan."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5py
import hdf5plugin
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconcore.formats.ct.facts import ScanFacts
from reconcore.formats.ct.opening import open_scan
from reconcore.source import Source
from tests.reconcore.formats.layouts import (
    ALL,
    LAYOUTS,
    SCAN,
    assert_holds,
    frames,
    load,
    refusal,
    save_exchange,
    save_images,
    save_tiffs,
    warned,
)

TYPES = ["u1", "i1", ">u2", "<i2", ">i4", "u8", "f2", ">f4", "f8"]
LARGE = frames(6, 130, 151)


def as_type(scan, dtype):
    return replace(scan, **{n: getattr(scan, n).astype(dtype) for n in ("projections", "flats", "darks")})


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("scan", [SCAN, frames(rows=1)], ids=["odd width", "single row"])
def test_every_layout(tmp_path, name, scan):
    path = LAYOUTS[name](tmp_path / name, scan)
    assert_holds(found := load(path), scan)
    assert found.warnings == []
    assert {"projections", "flats", "darks", "angles_deg"} <= set(found.origins)
    assert set(found.files) == {path for path in tmp_path.rglob("*") if path.is_file()}
    assert_holds(load(tmp_path), scan)


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("packing", ["zip", "gztar"])
def test_every_layout_uploaded_in_an_archive(tmp_path, name, packing):
    (folder := tmp_path / "top" / "my scan").mkdir(parents=True)
    LAYOUTS[name](folder / name)
    shutil.move(shutil.make_archive(tmp_path / "packed", packing, folder.parent), tmp_path / "3f9a")
    assert_holds(load(tmp_path / "3f9a", roots=(), name="upload.bin"))


@pytest.mark.parametrize("name", ["scan.h5", "scan.nx", "als.h5"])
def test_the_format_is_told_by_content(tmp_path, name):
    assert_holds(load(LAYOUTS[name](tmp_path / "Ünï 扫描 [1]%s\udcff.TIF"), roots=(), name="scan.zip"))


def test_hdf5_after_a_user_block(tmp_path):
    with (
        h5py.File(save_exchange(tmp_path / "a.h5")) as a,
        h5py.File(tmp_path / "b", "w", userblock_size=2048) as b,
    ):
        a.copy("exchange", b)
    assert_holds(load(tmp_path / "b"))


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("save", [save_exchange, save_tiffs])
def test_any_numeric_type_and_byte_order(tmp_path, save, dtype):
    assert_holds(load(save(tmp_path / "scan", as_type(SCAN, dtype))))


@pytest.mark.parametrize("dtype", ["c8", "S4", "?"])
def test_other_types_are_refused(tmp_path, dtype):
    refusal(
        save_exchange(tmp_path / "scan.h5", as_type(SCAN, dtype)), "/exchange/data in scan.h5 holds values"
    )


@pytest.mark.parametrize(
    "storage",
    [
        hdf5plugin.Bitshuffle(),
        hdf5plugin.LZ4(),
        hdf5plugin.Blosc(),
        hdf5plugin.Zstd(),
        {"compression": "lzf"},
        {"compression": "gzip"},
        {"compression": "gzip", "shuffle": True},
        {"compression": "gzip", "fletcher32": True},
    ],
)
@pytest.mark.parametrize("dtype", ["<u2", ">f4"])
def test_compressed_hdf5(tmp_path, storage, dtype):
    path = save_exchange(tmp_path / "scan.h5", as_type(LARGE, dtype), chunks=(1, 130, 151), **storage)
    assert_holds(scan := load(path), LARGE)
    assert scan.projections.grain == (1, 130)


def test_a_chunk_that_was_left_uncompressed(tmp_path):
    path = save_exchange(tmp_path / "scan.h5", LARGE, chunks=(1, 130, 151), compression="gzip")
    with h5py.File(path, "r+") as file:
        file["exchange/data"].id.write_direct_chunk((2, 0, 0), LARGE.projections[2].tobytes(), filter_mask=1)
    assert_holds(load(path), LARGE)


def test_an_unknown_filter_is_named(tmp_path):
    path = save_exchange(tmp_path / "scan.h5", compression=40123, allow_unknown_filter=True)
    refusal(path, "filter 40123")


STORED = {
    "contiguous": lambda path: save_exchange(path, LARGE),
    "bricks": lambda path: save_exchange(path, LARGE, chunks=(2, 90, 100), compression="gzip", shuffle=True),
    "plain": lambda path: save_tiffs(path, LARGE, byteorder=">"),
    "lzw": lambda path: save_tiffs(path, LARGE, compression="lzw", predictor=True, rowsperstrip=16),
    "packbits": lambda path: save_tiffs(path, LARGE, compression="packbits", bigtiff=True),
    "tiles": lambda path: save_tiffs(path, LARGE, compression="zlib", tile=(48, 64)),
    "nxtomo": lambda path: LAYOUTS["scan.nx"](path, LARGE),
}


@pytest.fixture(scope="module", params=STORED)
def stack(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with open_scan(Source(STORED[request.param](folder / "scan"), "scan", folder), ScanFacts()) as scan:
        yield scan.projections


def spans(size):
    return st.builds(slice, st.none() | st.integers(0, size + 2), st.none() | st.integers(0, size + 2))


@given(frames=spans(6), rows=spans(130))
def test_any_block_is_what_numpy_would_cut(stack, frames, rows):
    np.testing.assert_array_equal(stack.read(frames, rows), LARGE.projections[frames, rows], strict=True)


def test_threads_read_at_once(stack):
    with ThreadPoolExecutor(4) as pool:
        blocks = list(pool.map(lambda index: stack.read(slice(index % 6, index % 6 + 1), ALL), range(60)))
    np.testing.assert_array_equal(np.concatenate(blocks), np.tile(LARGE.projections, (10, 1, 1)))


@pytest.mark.parametrize("flats_too", [False, True])
@pytest.mark.parametrize("labelled", [False, True])
def test_hdf5_in_sinogram_order(tmp_path, labelled, flats_too):
    names = ("projections", "flats", "darks") if flats_too else ("projections",)
    path = save_exchange(
        tmp_path / "s.h5", replace(SCAN, **{n: getattr(SCAN, n).swapaxes(0, 1) for n in names})
    )
    if labelled:
        with h5py.File(path, "r+") as file:
            file["exchange/data"].attrs["axes"] = "y:theta:x"
    assert_holds(scan := load(path))
    assert warned(scan, "(row, angle, column)") != labelled


def test_as_many_angles_as_rows_is_not_sinogram_order_if_the_flats_disagree(tmp_path):
    path = save_exchange(tmp_path / "scan.h5", changes={"exchange/theta": np.linspace(0, 180, 5)})
    refusal(path, "13 projections but 5 angles")


def test_a_two_dimensional_hdf5_sinogram(tmp_path):
    one = frames(rows=1)
    flat = replace(one, projections=one.projections[:, 0], flats=one.flats[:, 0], darks=one.darks[:, 0])
    assert_holds(load(save_exchange(tmp_path / "scan.h5", flat)), one)


@pytest.mark.parametrize(
    "storage", [{}, {"imagej": True}, {"imagej": True, "truncate": True}, {"compression": "zlib"}]
)
def test_multi_page_tiff_alone_or_in_its_folder(tmp_path, storage):
    save_images(
        tmp_path, {"scan.tif": SCAN.projections, "flats.tif": SCAN.flats, "darks.tif": SCAN.darks}, **storage
    )
    np.savetxt(tmp_path / "scan_angles.txt", SCAN.angles)
    assert_holds(load(tmp_path))
    assert_holds(load(tmp_path / "scan.tif"))
    upload = load(tmp_path / "scan.tif", roots=(), angle_range_deg=(0, 180))
    assert_holds(upload, replace(SCAN, flats=SCAN.flats[:0], darks=SCAN.darks[:0]))


@pytest.mark.parametrize("names", ["sino_{}.tif", "row{}.tif", "stack.tif"])
def test_tiff_in_sinogram_order(tmp_path, names):
    sinograms = SCAN.projections.swapaxes(0, 1)
    save_images(
        tmp_path,
        {names.format(i): s for i, s in enumerate(sinograms)} if "{" in names else {names: sinograms},
    )
    save_images(tmp_path, {"flat.tif": SCAN.flats, "dark.tif": SCAN.darks})
    np.savetxt(tmp_path / "theta.txt", SCAN.angles)
    assert_holds(scan := load(tmp_path))
    assert warned(scan, "sinogram order")
