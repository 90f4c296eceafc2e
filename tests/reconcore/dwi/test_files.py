"""One series, however it was saved, reads as one series; and what is wrong with it is said."""

import gzip
import shutil
from contextlib import suppress

import nibabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconcore import pipeline
from reconcore.dwi import reader
from reconcore.errors import InputError
from reconcore.formats.dwi import gradients
from reconcore.formats.dwi.opening import open_series
from reconcore.formats.mif import open_mif
from reconcore.formats.nifti import open_nifti
from tests.reconcore.dwi.series import save, save_image, simulated, source, surveyed, table

SERIES = simulated(oblique_deg=30)


@pytest.fixture
def folder(tmp_path):
    return save(tmp_path / "scan", SERIES)


def assert_same(found):
    np.testing.assert_allclose(found.dataset.scheme.b, SERIES.scheme.b, atol=1e-6)
    np.testing.assert_allclose(found.dataset.scheme.g, SERIES.scheme.g, atol=1e-5)
    np.testing.assert_allclose(found.dataset.grid.affine, SERIES.affine, atol=1e-5)
    np.testing.assert_allclose(found.dataset.signals * found.scale, SERIES.signals.reshape(-1, 45), atol=0.1)


def edit(path, change):
    np.savetxt(path, np.atleast_2d(change(np.loadtxt(path))))


def use_mrtrix_table(folder, rows):
    (folder / "dwi.bval").unlink()
    (folder / "dwi.bvec").unlink()
    np.savetxt(folder / "dwi.b", rows, header="command_history: mrinfo dwi.mif -export_grad_mrtrix 1 2")


def mif(stored, layout, datatype, *more):
    lines = [
        "mrtrix image",
        "dim: 10,10,3,45",
        "vox: 2,2,2,nan",
        f"layout: {layout}",
        f"datatype: {datatype}",
        *more,
    ]
    lines += ["transform: " + ",".join(map(str, row)) for row in SERIES.affine[:3] / [2, 2, 2, 1]]
    lines += ["dw_scheme: " + ",".join(map(str, row)) for row in table(SERIES)]
    return "\n".join([*lines, "file: . 8000", "END\n"]).encode().ljust(8000) + stored.tobytes()


def test_fsls_first_axis_is_reversed_only_in_a_right_handed_image():
    # So the same table serves an image and its mirrored storage.
    for sign in (1, -1):
        np.testing.assert_allclose(gradients.fsl_axes(np.diag([2 * sign, 2, 5, 1])) @ [1, 2, 3], [-1, 2, 3])
    turned = np.array([[0, -3, 0, 0], [2, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    np.testing.assert_allclose(gradients.fsl_axes(turned) @ [1, 2, 3], [-2, -1, 3])


@pytest.mark.parametrize(
    ("separator", "point", "encoding"),
    [(",", ".", "utf-8"), (", ", ".", "utf-8-sig"), ("\t", ",", "utf-16"), (";", ",", "cp1252")],
)
@pytest.mark.parametrize("transposed", [False, True])
def test_tables_as_people_save_them(folder, separator, point, encoding, transposed):
    for path in (folder / "dwi.bval", folder / "dwi.bvec"):
        rows = np.loadtxt(path, ndmin=2)
        lines = (
            separator.join(f"{x:.7g}".replace(".", point) for x in row)
            for row in (rows.T if transposed else rows)
        )
        path.write_text("\r\n".join(lines), encoding)
    assert_same(surveyed(folder / "dwi.nii"))


def test_nan_directions_small_b_and_unnormalised_vectors(folder):
    lengths = np.r_[np.nan, np.random.default_rng(0).uniform(0.5, 1, 44)]
    edit(folder / "dwi.bvec", lambda vectors: vectors * lengths)
    edit(folder / "dwi.bval", lambda b: np.maximum(b, 50))
    assert_same(found := surveyed(folder))
    assert "normalised" in found.warnings[0]


def test_lengths_that_stand_for_shells(folder):
    edit(folder / "dwi.bvec", lambda vectors: vectors * np.sqrt(SERIES.scheme.b / 2.5))
    edit(folder / "dwi.bval", lambda b: 2500 * (b > 0))
    assert_same(found := surveyed(folder))
    assert "scale the b-values" in found.warnings[0]


def test_an_mrtrix_table_in_si_units(folder):
    use_mrtrix_table(folder, table(SERIES) * [1, 1, 1, 1e6])
    assert_same(found := surveyed(folder))
    assert "s/m²" in found.warnings[0]


@pytest.mark.parametrize("packed", [False, True])
def test_mif_in_any_layout(tmp_path, packed):
    values = SERIES.signals
    for content in (
        mif(values.T.astype("<f4"), "+0,+1,+2,+3", "Float32LE"),
        mif(values[::-1, :, ::-1].transpose(2, 0, 1, 3).astype(">f8"), "-2,+1,-3,+0", "Float64BE"),
        mif(np.rint((values[::-1].T - 5) * 10).astype("<i2"), "-0,1,2,3", "Int16LE", "scaling: 5,0.1"),
    ):
        path = tmp_path / ("dwi.mif.gz" if packed else "dwi.mif")
        path.write_bytes(gzip.compress(content) if packed else content)
        assert_same(surveyed(path))


@pytest.mark.parametrize(("kind", "order"), [(nibabel.Nifti1Image, ">"), (nibabel.Nifti2Image, "<")])
def test_scaled_nifti_with_only_a_qform(folder, kind, order):
    image = kind(SERIES.signals, None, kind.header_class(endianness=order))
    image.set_data_dtype(np.int16)
    image.set_qform(SERIES.affine, "scanner")
    (folder / "dwi.nii").unlink()
    nibabel.save(image, folder / "dwi.nii.gz")
    assert_same(surveyed(folder))
    assert pipeline.inspect(source(folder / "dwi.nii.gz")).facts["b_values"] == [1000, 2500]


def test_a_mask_stored_in_another_order(folder):
    mask = np.random.default_rng(0).random((10, 10, 3)) < 0.7
    image = nibabel.Nifti1Image(mask.astype(np.uint8), SERIES.affine)
    nibabel.save(image.as_reoriented(np.array([[2, -1], [0, 1], [1, -1]])), folder / "mask.nii")
    np.testing.assert_array_equal(surveyed(folder).dataset.grid.mask, mask)


def _mask(shape, value=1, shift=0):
    affine = SERIES.affine + shift * np.eye(4, k=3)
    return lambda folder: save_image(folder / "mask.nii", np.full(shape, value, np.uint8), affine)


def _image(values):
    return lambda folder: save_image(folder / "dwi.nii", values, SERIES.affine)


def _edit(name, change):
    return lambda folder: edit(folder / name, change)


FAULTS = {
    "44 b-values but the image has 45 volumes": _edit("dwi.bval", lambda b: b[1:]),
    "46 directions but the image has 45": _edit("dwi.bvec", lambda g: np.c_[g, g[:, 1]]),
    "2 rows of 45 numbers": _edit("dwi.bvec", lambda g: g[:2]),
    "No usable volume has b = 0": _edit("dwi.bval", lambda b: np.maximum(b, 51)),
    "too few directions.*6 distinct": _edit("dwi.bvec", lambda g: g[:, 1 + np.arange(45) % 6]),
    "one plane": _edit("dwi.bvec", lambda g: g * [[1], [1], [0]]),
    "largest b-value.*2.5; give b-values in s/mm²": _edit("dwi.bval", lambda b: b / 1000),
    "negative b-value": _edit("dwi.bval", lambda b: -b),
    "no brighter": _edit("dwi.bval", lambda b: b[::-1]),
    "'1o00' on line 1": lambda folder: (folder / "dwi.bval").write_text("0 1o00" + " 1000" * 43),
    "thousands": lambda folder: (folder / "dwi.bval").write_text("0 700" + " 1,200" * 43),
    "no dwi.bvec": lambda folder: (folder / "dwi.bvec").unlink(),
    "10 × 9 × 3 voxels but the image has 10 × 10 × 3": _mask((10, 9, 3)),
    "voxels from the image": _mask((10, 10, 3), shift=5),
    "mask.nii in scan is empty": _mask((10, 10, 3), 0),
    "has 1 volume;": _image(SERIES.signals[..., 0]),
    "no signal": _image(0 * SERIES.signals),
    "cut short": lambda folder: (folder / "dwi.nii").write_bytes((folder / "dwi.nii").read_bytes()[:9000]),
    "not a NIfTI image": lambda folder: (folder / "dwi.nii").write_text("hello"),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named(folder, message):
    FAULTS[message](folder)
    with pytest.raises(InputError, match=message):
        pipeline.inspect(source(folder))


def test_a_table_out_of_step_is_a_warning(tmp_path):
    folder = save(tmp_path / "scan", series := simulated(unweighted_volumes=2))
    use_mrtrix_table(folder, np.roll(table(series), 1, axis=0))
    assert "too bright or too dark for their b-values (0, 2)" in surveyed(folder).warnings[0]


def test_several_series_need_a_choice(folder):
    for suffix in ("nii", "bval", "bvec"):
        shutil.copy(folder / f"dwi.{suffix}", folder / f"other.{suffix}")
    with pytest.raises(InputError, match="several images") as caught:
        surveyed(folder)
    assert caught.value.parameters == ("image",)
    assert surveyed(folder, image="other.nii").series.files[0].name == "other.nii"


def test_an_input_stays_within_its_reach(folder, tmp_path):
    with pytest.raises(InputError, match="upload them together"):
        open_series(source(folder / "dwi.nii", roots=()))
    save_image(tmp_path / "outside.nii", np.ones((10, 10, 3), np.uint8), SERIES.affine)
    with pytest.raises(InputError, match="has no file"):
        open_series(source(folder, roots=()), mask_name="../outside.nii")
    (folder / "mask.nii").symlink_to(tmp_path / "outside.nii")
    with pytest.raises(InputError, match="leads outside"):
        open_series(source(folder, roots=()))
    (tmp_path / "a.mif").write_bytes(
        mif(SERIES.signals, "3,2,1,0", "Float32LE").replace(b"file: .", b"file: x")
    )
    with pytest.raises(InputError, match="another file"):
        open_series(source(tmp_path / "a.mif"))


@pytest.mark.parametrize(
    "names", [["prompts.hs", "anatomy.nii"], ["scan.h5", "slices.nii.gz"], ["0.tif"], []]
)
def test_other_kinds_are_not_claimed(tmp_path, names):
    for name in names:
        (tmp_path / name).write_bytes(b"\x1f\x8b")
    assert not reader.recognises(source(tmp_path))
    assert not reader.recognises(source(tmp_path / "absent"))


@given(st.lists(st.text("0123456789.,;-e naN#\"'[\t", max_size=20), max_size=5))
def test_any_text_is_a_table_or_refused(lines):
    with suppress(InputError):
        assert gradients.read_table(lines, "it", 2, 3).shape == (2, 3)


@given(st.booleans(), st.lists(st.tuples(st.integers(0, 351), st.integers(0, 255)), max_size=12))
def test_a_damaged_header_is_read_or_refused(tmp_path_factory, is_mif, changes):
    plain = nibabel.Nifti1Image(SERIES.signals, SERIES.affine).to_bytes()
    content = bytearray(mif(SERIES.signals, "3,2,1,0", "Float32LE") if is_mif else plain)
    for place, value in changes:
        content[place] = value
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(content)
    with suppress(InputError):
        image = (open_mif if is_mif else open_nifti)(path, "it")
        assert [volume.shape for volume in image.volumes()] == [image.shape[:3]] * image.shape[3]


def _with_table_changed(original, folder, matrix):
    shutil.copytree(original, folder, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    if (folder / "dwi.bvec").exists():
        edit(folder / "dwi.bvec", lambda vectors: matrix @ vectors)
    else:
        edit(folder / "dwi.b", lambda rows: np.c_[rows[:, :3] @ matrix.T, rows[:, 3]])
    return folder


@pytest.mark.parametrize(
    ("name", "axis"),
    [("brain-multishell", 0), ("brain-multishell", 1), ("brain-multishell", 2), ("fibercup-1", 0)],
)
def test_a_flipped_axis_in_measured_data_is_named(tmp_path, shared_data, name, axis):
    folder = _with_table_changed(
        shared_data / "dwi" / name, tmp_path / "scan", np.diag(1 - 2 * np.eye(3)[axis])
    )
    found, mend = surveyed(folder), ["-x,y,z", "x,-y,z", "x,y,-z"][axis]
    assert mend in found.better_axes[:2]
    assert "flipped" in found.warnings[0]
    assert mend in found.warnings[0]
    assert surveyed(folder, gradient_axes=mend).warnings == []


@pytest.mark.parametrize("matrix", [np.diag([1, -1, 1]), np.eye(3)[[1, 0, 2]]])
def test_the_suggested_axes_mend_a_simulated_table(tmp_path, matrix):
    series = simulated(phantom="bundles", shape=(24, 24, 6), oblique_deg=30)
    folder = _with_table_changed(save(tmp_path / "right", series), tmp_path / "wrong", matrix)
    # Fibres in one plane leave several tables nearly equal.
    mended = [surveyed(folder, gradient_axes=axes) for axes in surveyed(folder).better_axes]
    assert any(
        np.allclose(abs((found.dataset.scheme.g * series.scheme.g).sum(axis=1))[1:], 1) for found in mended
    )
