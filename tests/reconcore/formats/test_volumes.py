"""Through the whole pipeline: one scan gives one volume, and the public scans give the right ones."""

import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter, shift
from skimage.transform import iradon

from benchmarks import reading
from reconcore import pipeline
from reconcore.ct.simulator import Options, simulated
from reconcore.errors import InputError
from reconcore.source import Source
from tests.reconcore.formats.layouts import LAYOUTS, Frames, load, positions, save_exchange, save_tiffs


@pytest.fixture(scope="module")
def reconstruct(tmp_path_factory):
    def run(path, **parameters):
        """The volume in attenuation per pixel, and its provenance."""
        folder = tmp_path_factory.mktemp("job")
        request = pipeline.Request(Source(path, path.name, folder), "fbp", parameters)
        provenance = pipeline.reconstruct(request, folder / "volume.h5")
        with h5py.File(folder / "volume.h5") as file:
            data = file["entry/data/data"]
            pixel_cm = data.attrs["voxel_size_um"][-1] / 1e4 if data.attrs["units"] == "1/cm" else 1
            return data[()] * pixel_cm, provenance

    return run


def difference(volume, expected):
    return np.linalg.norm(volume - expected) / np.linalg.norm(expected)


@pytest.fixture(scope="module")
def scan():
    angles = np.linspace(0, 180, 91)
    made = simulated(Options(width=65, slices=3, views=91, axis_shift=2.5, photons=20_000, flats=8), angles)
    return Frames(made.projections, made.flats, made.darks, angles)


@pytest.fixture(scope="module")
def volume(scan, reconstruct, tmp_path_factory):
    return reconstruct(save_exchange(tmp_path_factory.mktemp("plain") / "scan.h5", scan))[0]


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_one_volume(tmp_path, scan, volume, reconstruct, name):
    found, provenance = reconstruct(LAYOUTS[name](tmp_path / name, scan))
    # Not exactly: flats at known positions are interpolated between, and others are averaged.
    assert difference(found, volume) < 0.02
    assert len(provenance["inputs"]) == sum(path.is_file() for path in tmp_path.rglob("*"))


def test_a_zip_of_oddly_named_big_endian_frames_gives_that_volume(tmp_path, scan, volume, reconstruct):
    names = ("骨 \udcff{}.TIF", "flat{}.tif", "dark{}.tif")
    save_tiffs(folder := tmp_path / "é", scan, names, byteorder=">", compression="lzw")
    for path in (folder, tmp_path / shutil.make_archive(tmp_path / "scan", "gztar", folder)):
        assert difference(reconstruct(path)[0], volume) < 1e-5


@pytest.mark.parametrize("kind", ["radians", "descending", "unordered", "interlaced over many turns"])
def test_angles_in_any_order_give_that_volume(tmp_path, scan, volume, reconstruct, kind):
    order = {
        "radians": np.arange(91),
        "descending": np.arange(91)[::-1],
        "unordered": np.random.default_rng(0).permutation(91),
    }.get(kind, np.argsort(np.arange(91) % 4, kind="stable"))
    angles = scan.angles[order] + 360 * (order % 4) * ("turns" in kind)
    saved = replace(
        scan, projections=scan.projections[order], angles=np.radians(angles) if kind == "radians" else angles
    )
    assert difference(reconstruct(save_exchange(tmp_path / "scan.h5", saved))[0], volume) < 0.01


def test_a_frame_chunked_compressed_scan_is_read_in_about_one_pass(tmp_path):
    reading.save(
        tmp_path / "scan.nx", simulated(Options(width=64, slices=96, views=120, truth=False)), "gzip"
    )
    passes, slabs = reading.passes(tmp_path / "scan.nx", slab=8)
    assert slabs == 12
    assert 0.95 < passes < 1.3


@pytest.fixture(scope="module")
def public(shared_data):
    return shared_data / "ct"


def unlike_scikit_image(image, sinogram, angles, center):
    """The difference from an independent reconstruction, inside the field of view and after blurring."""
    width = sinogram.shape[1]
    centred = shift(sinogram, (0, width // 2 - center), order=1, mode="nearest")
    # scikit-image puts the axis on pixel width // 2, and we in the middle of the slice.
    expected = shift(iradon(centred.T, angles), (width - 1) / 2 - width // 2, order=1)
    inside = np.hypot(*(np.indices(image.shape) - (width - 1) / 2)) < 0.4 * width
    blur = max(width / 213, 1)
    return difference(gaussian_filter(image, blur)[inside], gaussian_filter(expected, blur)[inside])


def test_tooth(public, reconstruct):
    volume, provenance = reconstruct(public / "tooth.h5")
    assert provenance["resolved"]["center"] == pytest.approx(295.5, abs=1)
    assert provenance["resolved"]["pixel_size_um"] is None
    with h5py.File(public / "tooth.h5") as file:
        data, flat, dark = (file["exchange"][name][:, 0] for name in ("data", "data_white", "data_dark"))
        sinogram = -np.log((data - dark.mean(0)) / (flat.mean(0) - dark.mean(0)))
        assert unlike_scikit_image(volume[0], sinogram, file["exchange/theta"][()], 295.5) < 0.1


def test_both_nxtomo_entries_are_the_tooth(public, reconstruct, tmp_path):
    tooth = reconstruct(public / "tooth.h5")[0]
    for entry, files in (("entry0000", 2), ("entry0001", 1)):
        volume, provenance = reconstruct(public / "nxtomo", entry=entry)
        assert difference(volume, tooth) < 0.01
        assert (provenance["resolved"]["pixel_size_um"], len(provenance["inputs"])) == (1.3, files)
        assert any("2 alignment frames" in warning for warning in provenance["warnings"])
    alone = tmp_path / shutil.copy(public / "nxtomo/tooth_nxtomo.nx", tmp_path)
    with pytest.raises(InputError, match=r"tooth_frames\.h5.*entry0001"):
        reconstruct(alone)
    assert load(alone, entry="entry0001").projections.shape == (181, 2, 640)


def test_als_legacy_without_its_constant_flats(public, reconstruct):
    volume, provenance = reconstruct(public / "als_832_legacy.h5")
    assert provenance["resolved"]["center"] == pytest.approx(24.1, abs=0.5)
    assert any("flats" in warning for warning in provenance["warnings"])
    frames = load(public / "als_832_legacy.h5").frames
    sinogram = -np.log(frames.projections[:, 29] / frames.flats[:6, 29].mean(0))
    assert unlike_scikit_image(volume[29], sinogram, frames.angles, 24.1) < 0.1


def test_the_tiff_scan_with_its_dim_beam_and_long_list(public, reconstruct):
    volume, provenance = reconstruct(public / "tiff_scan")
    assert volume.shape == (135, 160, 160)
    assert np.isfinite(volume).all()
    assert provenance["resolved"]["center"] == pytest.approx(85.8, abs=0.5)
    frames = load(public / "tiff_scan").frames
    np.testing.assert_allclose(frames.angles, np.linspace(-88.2, 91.8, 91), atol=1e-3)
    dark = frames.darks[0, 67]
    sinogram = -np.log((frames.projections[:, 67] - dark) / (frames.flats[0, 67] - dark))
    sinogram -= sinogram[:, :8].mean()
    assert unlike_scikit_image(volume[67], sinogram, frames.angles, 85.8) < 0.1


def test_the_basalt_sinogram_as_a_file_a_folder_and_a_zip(public, reconstruct, tmp_path):
    folder = public / "basalt"
    volume, provenance = reconstruct(folder / "sino_basalt.tif")
    assert provenance["resolved"]["signal"] == "attenuation"
    sinogram, angles = (
        tifffile.imread(folder / "sino_basalt.tif"),
        np.loadtxt(folder / "sino_basalt_angles_deg.txt"),
    )
    # The reference keeps the zingers and the stripe.
    assert unlike_scikit_image(volume[0], sinogram, angles, provenance["resolved"]["center"]) < 0.15
    for path in (folder, tmp_path / shutil.make_archive(tmp_path / "basalt", "zip", folder)):
        np.testing.assert_array_equal(reconstruct(path)[0], volume)


def test_diad(public, reconstruct):
    scan = load(public / "diad/k11-18014.nxs")
    assert positions(scan.flats) == positions(scan.darks) == [(0, 50), (3001, 50)]
    assert scan.angles_deg[[0, -1]] == pytest.approx([90, 270], abs=0.01)
    volume, provenance = reconstruct(public / "diad", slices=[10, 12])
    assert (volume.shape, len(provenance["inputs"])) == ((2, 26, 26), 3)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("incomplete/112482.nxs", r"pco1-112482\.hdf, which is missing"),
        ("incomplete/meta_mock.h5", "no theta.*angle_range_deg"),
        ("hologram_spider_hair.tiff", "single image"),
    ],
)
def test_what_is_incomplete_is_refused(public, reconstruct, name, message):
    with pytest.raises(InputError, match=message):
        reconstruct(public / name)


def test_the_mock_scan_can_be_read_once_its_angles_are_given(public):
    scan = load(public / "incomplete/meta_mock.h5", angle_range_deg=(0, 180))
    assert (scan.projections.shape, scan.pixel_size_um) == ((11, 50, 50), pytest.approx(1.18063734))
