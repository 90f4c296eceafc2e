import gzip
import json
import struct
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import nibabel
import numcodecs
import numpy as np
import pytest
import silx.io.nxdata
import tifffile
import zarr
from PIL import Image, ImageSequence
from skimage.transform import downscale_local_mean

from reconcore.errors import CancelledError, InputError
from reconcore.formats.export import FORMATS, export, format_of, tiff
from reconcore.progress import Progress
from tests.reconcore.formats.results import PROVENANCE, noise, save_result

VOXEL = (2.6, 1.3, 0.65)
COMPONENTS = {"axes": ("component", *"zyx"), "labels": {"component": ["Si", "W"]}, "split": 1}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a.b.H5", "h5"),
        ("a.nxs", "h5"),
        ("a.TIFF", "tiff"),
        ("a.ome.zarr", "ome-zarr"),
        ("a.nii.gz", "nifti"),
        *((f"a{known.suffix}", name) for name, known in FORMATS.items()),
    ],
)
def test_the_suffix_picks_the_format(name, expected):
    assert format_of(Path(name)) == expected


def test_an_unknown_suffix_lists_the_known_ones():
    with pytest.raises(InputError, match=r"out\.png .*\.h5.*\.tif.*\.zarr.*\.nii"):
        format_of(Path("out.png"))


@pytest.mark.parametrize("described", [{}, {"voxel_size_um": VOXEL}, {"voxel_size_um": VOXEL} | COMPONENTS])
def test_silx_finds_the_default_plot(tmp_path, described):
    values = noise(*(2, 3, 8, 9)[-len(described.get("axes", "zyx")) :])
    export(save_result(tmp_path, values, **described), tmp_path / "out.nxs")
    with h5py.File(tmp_path / "out.nxs") as file:
        plot = silx.io.nxdata.get_default(file)
        assert plot.is_valid
        np.testing.assert_array_equal(plot.signal[()], values)
        if described:
            np.testing.assert_allclose(plot.axes[-1][:2], [0, 0.65])


@pytest.mark.parametrize("shape", [(19, 33, 35), (1, 8, 8), (3, 4, 3)])
def test_pillow_reads_the_tiff_stack(tmp_path, shape):
    values = noise(*shape)
    export(save_result(tmp_path, values, voxel_size_um=VOXEL), tmp_path / "out.tif")
    with Image.open(tmp_path / "out.tif") as image:
        tags = dict(image.tag_v2)
        np.testing.assert_array_equal([np.array(page) for page in ImageSequence.Iterator(image)], values)
    assert {"spacing=2.6", "unit=um", f"images={shape[0]}"} <= set(tags[270].split())
    assert (1 / tags[283], 1 / tags[282]) == pytest.approx(VOXEL[1:])
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        assert json.loads(file.imagej_metadata["Info"]) == PROVENANCE


def test_components_become_tiff_channels(tmp_path):
    values = noise(2, 3, 8, 9)
    export(save_result(tmp_path, values, **COMPONENTS), tmp_path / "out.tif")
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        assert file.series[0].axes == "ZCYX"
        assert file.imagej_metadata["Labels"][:2] == ["Si", "W"]
        assert "unit" not in file.imagej_metadata
        np.testing.assert_array_equal(file.asarray(), values.swapaxes(0, 1))


def test_a_tiff_past_four_gigabytes_is_one_header_and_contiguous_planes(tmp_path, monkeypatch):
    monkeypatch.setattr(tiff, "CLASSIC_BYTES", 100)
    values = noise(20, 8, 9)
    export(save_result(tmp_path, values), tmp_path / "out.tif")
    with Image.open(tmp_path / "out.tif") as image:
        assert image.n_frames == 1
        assert "images=20" in image.tag_v2[270]
        stored = np.fromfile(tmp_path / "out.tif", "<f4", values.size, offset=image.tag_v2[273][0])
    np.testing.assert_array_equal(stored, values.ravel())


@pytest.mark.parametrize("name", ["out.nii", "out.nii.gz"])
def test_nifti_follows_the_standard_and_our_geometry(tmp_path, name):
    values = noise(19, 7, 9)
    export(save_result(tmp_path, values, voxel_size_um=VOXEL), tmp_path / name)
    data = (tmp_path / name).read_bytes()
    data = gzip.decompress(data) if name.endswith(".gz") else data
    assert data[344:348] == b"n+1\0"
    assert struct.unpack_from("<4h", data, 40) == (3, 9, 7, 19)
    assert data[int(struct.unpack_from("<f", data, 108)[0]) :] == values.tobytes()
    image = nibabel.load(tmp_path / name)
    np.testing.assert_array_equal(image.get_fdata(), values.T)
    assert image.header.get_xyzt_units()[0] == "mm"
    assert image.header.get_zooms() == pytest.approx(np.array(VOXEL[::-1]) / 1000)
    for affine in (image.get_sform(), image.get_qform()):
        np.testing.assert_allclose(affine @ [8, 0, 9, 1], [4 * 0.65e-3, 3 * 1.3e-3, 0, 1], atol=1e-8)
    assert json.loads(image.header.extensions[0].content) == PROVENANCE


def test_nifti_keeps_the_voxel_order_and_affine_of_a_result_that_has_its_own(tmp_path):
    values, affine = noise(4, 5, 6, 3), np.array([[0, 2, 0, 5], [-2, 0, 0, 6], [0, 0, 3, 7], [0, 0, 0, 1]])
    result = save_result(tmp_path, values, axes=(*"xyz", "coefficient"))
    with h5py.File(result, "r+") as file:
        file["entry/data"].attrs["affine"] = affine
    export(result, tmp_path / "out.nii")
    image = nibabel.load(tmp_path / "out.nii")
    np.testing.assert_array_equal(image.get_fdata(), values)
    np.testing.assert_array_equal(image.affine, affine)


def read_zarr_level(folder):
    """By the Zarr v2 specification, without the library that wrote it."""
    header = json.loads((folder / ".zarray").read_text())
    assert (header["zarr_format"], header["dimension_separator"], header["order"]) == (2, "/", "C")
    chunk, codec = header["chunks"], numcodecs.get_codec(header["compressor"])
    grid = -(-np.array(header["shape"]) // chunk)
    values = np.empty(grid * chunk, header["dtype"])
    for index in np.ndindex(*grid):
        data = codec.decode(folder.joinpath(*map(str, index)).read_bytes())
        box = tuple(slice(i * n, (i + 1) * n) for i, n in zip(index, chunk, strict=True))
        values[box] = np.frombuffer(data, header["dtype"]).reshape(chunk)
    return values[tuple(map(slice, header["shape"]))]


def test_ome_zarr_is_a_pyramid_of_means_that_stay_in_place(tmp_path):
    values = noise(35, 261, 530)
    export(save_result(tmp_path, values, voxel_size_um=VOXEL), tmp_path / "out.ome.zarr")
    attributes = json.loads((tmp_path / "out.ome.zarr/.zattrs").read_text())
    (multiscale,) = attributes["multiscales"]
    assert multiscale["version"] == "0.4"
    assert multiscale["axes"] == [{"name": axis, "type": "space", "unit": "micrometer"} for axis in "zyx"]
    assert len(multiscale["datasets"]) == 4
    assert attributes["beamloop"]["provenance"] == PROVENANCE
    for level, dataset in enumerate(multiscale["datasets"]):
        stored = read_zarr_level(tmp_path / "out.ome.zarr" / dataset["path"])
        np.testing.assert_allclose(stored, values, rtol=1e-5 * level)
        scale, translation = dataset["coordinateTransformations"]
        assert scale["scale"] == pytest.approx(np.array(VOXEL) * 2**level)
        assert translation["translation"] == pytest.approx(np.array(VOXEL) * (2**level - 1) / 2)
        values = downscale_local_mean(np.pad(values, [(0, n % 2) for n in values.shape], "edge"), 2)


@pytest.mark.filterwarnings("error")
def test_ome_zarr_travels_as_a_zip_with_components_as_channels(tmp_path):
    values = noise(2, 1, 8, 9)
    export(save_result(tmp_path, values, **COMPONENTS), tmp_path / "download", "ome-zarr")
    with zipfile.ZipFile(tmp_path / "download") as archive:
        assert len(set(archive.namelist())) == len(archive.namelist())
        archive.extractall(tmp_path / "unzipped")
    group = zarr.open_group(tmp_path / "unzipped", mode="r")
    np.testing.assert_array_equal(group["0"], values)
    (multiscale,) = group.attrs["multiscales"]
    assert [axis["name"] for axis in multiscale["axes"]] == list("czyx")
    assert multiscale["datasets"][1]["coordinateTransformations"][0]["scale"] == [1, 1, 2, 2]
    assert [channel["label"] for channel in group.attrs["omero"]["channels"]] == ["Si", "W"]


def test_a_zarr_folder_is_replaced_but_no_other_folder(tmp_path):
    export(save_result(tmp_path, noise(2, 300, 8)), tmp_path / "out.zarr")
    result = save_result(tmp_path, noise(2, 8, 8))
    export(result, tmp_path / "out.zarr")
    assert sorted(zarr.open_group(tmp_path / "out.zarr", mode="r")) == ["0", "1"]
    (tmp_path / "notes.zarr").mkdir()
    (tmp_path / "notes.zarr/thesis.txt").touch()
    with pytest.raises(InputError, match="not a Zarr folder"):
        export(result, tmp_path / "notes.zarr")
    assert (tmp_path / "notes.zarr/thesis.txt").exists()


@pytest.mark.parametrize("name", ["out.tif", "out.nii.gz", "out.zarr", "out.zarr.zip"])
def test_a_cancelled_export_leaves_nothing(tmp_path, name):
    result, updates = save_result(tmp_path, noise(64, 8, 8)), []
    with pytest.raises(CancelledError):
        export(result, tmp_path / "out" / name, progress=Progress(updates.append, lambda: len(updates) > 2))
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize("name", ["out.tif", "out.nii", "out.zarr.zip"])
def test_exports_stream(tmp_path, name):
    export(save_result(tmp_path, noise(2, 8, 8)), tmp_path / name)
    values = noise(512, 128, 128)
    result = save_result(tmp_path, values)
    tracemalloc.start()
    export(result, tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 4


def test_slow_libraries_load_only_when_needed():
    modules = "reconcore.formats.ct, reconcore.formats.export, reconcore.formats.planes"
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    slow = {"numba", "scipy", "zarr", "nibabel", "tifffile", "PIL", "hdf5plugin"}
    assert not slow & set(loaded.stdout.split())
