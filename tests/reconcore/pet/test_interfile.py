"""STIR's Interfile: geometry, storage, companions, anatomy, and what is refused."""

import shutil
from contextlib import ExitStack

import nibabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from reconcore.errors import InputError
from reconcore.formats.export import export
from reconcore.formats.interfile.header import Header
from reconcore.formats.interfile.image import open_image
from reconcore.formats.interfile.sinogram import Layout
from reconcore.formats.reading import Reading
from reconcore.pet import reader
from reconcore.pet.cylinder import read_cylinder
from reconcore.pet.opening import open_dataset
from reconcore.pet.parameters import PetFacts
from reconcore.pet.simulator import Options, write_scan
from tests.reconcore.pet.support import (
    distance,
    inspect,
    random_blocks,
    run,
    save_stir,
    source,
    sphere_blocks,
    warned,
)

CENTRES = np.array([(0, 0, 0), (33, 8, 17), (-12, 31, -19), (-27, -22, 9), (14, -33, -13)], float)
# The radius. Rings 8 mm apart sample a smaller sphere so coarsely that its counts vary by 3% with its place.
SPHERE = 12
# Sixteen rings, with lines up to 27° out of the plane; neither has a direct segment to lean on.
SPAN_1 = {(d, d): 16 - abs(d) for d in (5, -8, 8, -5, 6, -6, 11, -11)}
SPAN_3 = {(d - 1, d + 1): 33 - 2 * abs(d) for d in (-6, 9, 6, -9, 12, -12)}


def header(path):
    return Header(Reading(source(path), ExitStack()), path)


def values(path, role="prompts", **facts):
    with open_dataset(source(path), PetFacts(**facts)) as dataset:
        return np.concatenate(list(getattr(dataset, role).blocks()))


def in_order(blocks):
    return np.concatenate([blocks[segment] for segment in sorted(blocks)])


@pytest.mark.parametrize(
    ("segments", "views", "bins", "corrected", "offset_deg"),
    [(SPAN_1, 64, 45, False, 0), (SPAN_3, 32, 44, True, -7), (SPAN_3, 16, 48, False, 3)],
    ids=["span 1", "span 3, arc-corrected, mashed", "span 3, mashed by 4"],
)
def test_equal_spheres_in_steep_segments(tmp_path, segments, views, bins, corrected, offset_deg):
    chords = sphere_blocks(CENTRES, SPHERE, segments, views, bins, corrected, offset_deg)
    blocks = {key: np.random.default_rng(0).poisson(30 * block) for key, block in chords.items()}
    keys = {"View offset (degrees)": offset_deg}
    arrays, provenance = run(save_stir(tmp_path / "a.hs", blocks, corrected, corrected=corrected, keys=keys))
    image, sizes = arrays["data"], provenance["resolved"]["voxel_size_mm"]
    z, y, x = (
        (index - (n - 1) / 2) * side
        for index, n, side in zip(np.indices(image.shape), image.shape, sizes, strict=True)
    )
    places = np.stack([x, -y, z], -1)
    totals, shifts = [], []
    for centre in CENTRES:
        near = np.linalg.norm(places - centre, axis=-1) < SPHERE + 6
        totals.append(image[near].sum() * np.prod(sizes) / (30 * 4 / 3 * np.pi * SPHERE**3))
        shifts.append(np.linalg.norm(np.average(places[near], 0, image[near]) - centre))
    print(f"in place to {max(shifts):.2f} mm, equal to {max(totals) / min(totals) - 1:.1%}")
    assert max(shifts) < 0.5
    assert max(totals) / min(totals) < 1.04
    assert np.mean(totals) == pytest.approx(1, abs=0.03)


@given(
    st.permutations(list(random_blocks())),
    st.booleans(),
    st.sampled_from(["<f4", ">f4", ">f8", "<i2", ">u4", "<u1"]),
)
def test_every_storage_gives_the_same_values(tmp_path_factory, order, views_outermost, dtype):
    blocks = {segment: random_blocks()[segment] for segment in order}
    keys = {"image scaling factor[1]": 2, "data offset in bytes[1]": 3}
    path = save_stir(tmp_path_factory.mktemp("storage") / "a.hs", blocks, views_outermost, dtype, keys=keys)
    path.with_suffix(".s").write_bytes(b"abc" + path.with_suffix(".s").read_bytes())
    np.testing.assert_array_equal(values(path), 2 * in_order(blocks))


@given(
    st.integers(0, 18),
    st.sampled_from(["", "0", "-1", "1e99", "nan", "{}", "{1,2}", "2.5", "99999999"]) | st.text(max_size=6),
)
def test_any_value_in_a_header_is_read_or_refused(tmp_path_factory, line, value):
    path = save_stir(tmp_path_factory.mktemp("fuzz") / "a.hs", random_blocks())
    lines = path.read_text().splitlines()
    lines[line + 1] = f"{lines[line + 1].partition(':=')[0]}:= {value}"
    path.write_text("\n".join(lines))
    try:
        outcome = str(inspect(path).facts["counts"])
    except InputError as error:
        outcome = str(error)
    assert "damaged" not in outcome
    assert "\n" not in outcome


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_spelling_and_encoding_do_not_matter(tmp_path, encoding):
    path = save_stir(tmp_path / "a.hs", random_blocks())
    expected = inspect(path).facts
    text = path.read_text().replace("matrix size [", "MATRIX_SIZE[").replace(":= 0.8", ":=\t0,8 ; µ")
    path.write_bytes(("; née\n" + text.replace("0,1,", "0, \\\n 1,")).replace("\n", "\r\n").encode(encoding))
    assert inspect(path).facts == expected


def test_time_of_flight_is_summed_with_a_warning(tmp_path):
    path = save_stir(tmp_path / "a.hs", random_blocks(1))
    earlier = path.with_suffix(".s").read_bytes()
    save_stir(
        path, random_blocks(2), keys={"matrix axis label [5]": "timing positions", "!matrix size [5]": 2}
    )
    path.with_suffix(".s").write_bytes(earlier + path.with_suffix(".s").read_bytes())
    np.testing.assert_array_equal(values(path), in_order(random_blocks(1)) + in_order(random_blocks(2)))
    assert warned(inspect(path), "time-of-flight bins, which were summed")


def test_a_companion_may_be_stored_in_another_order(tmp_path):
    path, blocks = save_stir(tmp_path / "a.hs", random_blocks()), random_blocks(1)
    save_stir(tmp_path / "b.hs", dict(reversed(blocks.items())), views_outermost=True)
    np.testing.assert_array_equal(values(path, "background", background="b.hs"), in_order(blocks))


@pytest.mark.parametrize(
    ("blocks", "corrected", "words"),
    [
        (random_blocks(bins=7), False, r"shape \(7, 8, 7\)"),
        ({(0, 0): np.ones((7, 8, 9))}, False, "segments"),
        (random_blocks(), True, "arc correction"),
    ],
)
def test_a_companion_must_match(tmp_path, blocks, corrected, words):
    save_stir(tmp_path / "b.hs", blocks, corrected=corrected)
    with pytest.raises(InputError, match=words):
        inspect(save_stir(tmp_path / "a.hs", random_blocks()), multiplicative="b.hs")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"name of data file": "gone.s"}, "gone.s, which is missing"),
        ({"!matrix size [1]": 10}, "too short"),
        ({"!matrix size [1]": 5}, "too long"),
        ({"!matrix size [1]": 10**8}, "limit"),
        ({"!matrix size [4]": 2}, "each of the 2 segments"),
        ({"maximum ring difference per segment": "{1,1,-1}"}, "overlap"),
        ({"imagedata byte order": None}, "byte order"),
        ({"matrix axis label [4]": "plane"}, "axes"),
        ({"number of time frames": 3}, "one frame"),
        ({"!number format": "bit"}, "number format"),
        ({"Number of detectors per ring": 8}, "outside its ring"),
        ({"Inner ring diameter (cm)": None}, "give ring_radius_mm"),
        ({"distance between rings (cm)": 0.9}, "more than once"),
    ],
)
def test_bad_headers_are_refused(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        inspect(save_stir(tmp_path / "a.hs", random_blocks(), keys=keys))


@pytest.mark.parametrize("route", ["header", "absolute", "parameter", "link"])
def test_an_input_cannot_reach_outside_itself(tmp_path, route):
    outside = save_stir(tmp_path / "other.hs", random_blocks())
    (folder := tmp_path / "input").mkdir()
    name = {"header": "../other.s", "absolute": outside.with_suffix(".s"), "link": "link.s"}.get(route, "a.s")
    path = save_stir(folder / "a.hs", random_blocks(), keys={"name of data file": name})
    if route == "link":
        (folder / name).symlink_to(outside.with_suffix(".s"))
    facts = {"background": "../other.hs"} if route == "parameter" else {}
    assert inspect(path, **facts).kind == "pet"
    for given_as, roots in ((folder, ()), (path, (folder,))):
        with pytest.raises(InputError, match="outside"):
            inspect(given_as, roots, **facts)


@pytest.fixture(scope="module")
def rings(tmp_path_factory):
    path = tmp_path_factory.mktemp("rings") / "scan" / "head.hs"
    options = Options(rings=6, span=3, views=32, bins=40, ring_radius_mm=120, counts=2e6)
    return path, write_scan(path, options)


def test_an_archive_reconstructs_with_the_files_named_after_their_roles(rings, tmp_path):
    path, scan = rings
    archive = tmp_path / "scan.zip"
    shutil.make_archive(tmp_path / "scan", "zip", path.parent.parent, "scan")
    arrays, provenance = run(archive)
    assert distance(arrays["data"], scan.truth) < 0.15
    assert arrays["data"].sum() == pytest.approx(scan.truth.sum(), rel=0.03)
    np.testing.assert_allclose(arrays["anatomy"][:, 10:30, 10:30], scan.anatomy[:, 10:30, 10:30], atol=1e-4)
    assert len(provenance["inputs"]) == 9
    assert "anatomy" in inspect(archive, anatomy="none").missing
    assert warned(inspect(path), "head_background.hs was not used")


def test_unclear_prompts_are_asked_for(tmp_path):
    (folder := tmp_path / "two").mkdir()
    for seed, name in enumerate(("a.hs", "b.hs")):
        save_stir(folder / name, random_blocks(seed))
    with pytest.raises(InputError, match="give prompts"):
        inspect(folder)
    assert inspect(folder, prompts="b.hs").facts["counts"] == in_order(random_blocks(1)).sum()
    assert inspect(folder, background="b.hs").facts["prompts"] == "a.hs"


def test_anatomy_is_resampled_through_its_affine_and_exported_in_the_same_space(rings, tmp_path):
    path = shutil.copytree(rings[0].parent, tmp_path / "scan") / "head.hs"

    def ramp(affine, shape):
        return nibabel.affines.apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1)) @ [1, 10, 100]

    affine = np.eye(4)
    affine[:3, :3] = nibabel.eulerangles.euler2mat(0.4, 1.3, -0.2) @ np.diag([2, -4, 3])
    affine[:3, 3] = -affine[:3, :3] @ [50, 25, 33]
    nibabel.save(nibabel.Nifti1Image(ramp(affine, (100, 50, 66)), affine), path.parent / "mr.nii.gz")
    arrays, _ = run(path, "osem", anatomy="mr.nii.gz", epochs=1)
    export(path.parent / ".result.h5", tmp_path / "out.nii")
    exported = nibabel.load(tmp_path / "out.nii")
    expected = ramp(exported.affine, exported.shape).T
    np.testing.assert_allclose(arrays["anatomy"][:, 8:-8, 8:-8], expected[:, 8:-8, 8:-8], atol=0.05)
    affine[2, 3] += 900
    nibabel.save(nibabel.Nifti1Image(np.ones((100, 50, 66)), affine), path.parent / "far.nii")
    with pytest.raises(InputError, match="misses the field of view"):
        inspect(path, anatomy="far.nii")


def test_other_inputs_are_not_claimed(tmp_path):
    (tmp_path / "damaged.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    (tmp_path / "notes.txt").write_text("converted from Interfile\n")
    for name in ("damaged.h5", "notes.txt", "absent", "."):
        assert not reader.recognises(source(tmp_path / name))


def test_smalllong_shows_its_cylinder_and_three_spots(shared_data, tmp_path):
    for name in ("smalllong.hs", "smalllong.s"):
        shutil.copy(shared_data / "pet/STIR" / name, tmp_path)
    arrays, provenance = run(tmp_path / "smalllong.hs")
    assert warned(provenance, "negative prompts")
    assert warned(provenance, "non-integer")
    assert provenance["resolved"]["voxel_size_mm"] == pytest.approx([3.27, 3, 3])
    image = arrays["data"]
    assert image.sum() * 3 * 64 == pytest.approx(provenance["report"]["counts"], rel=0.03)
    assert ndimage.label(image > 0.3 * image.max())[1] == 3


@pytest.mark.parametrize(
    ("name", "shape", "planes", "bin_size"),
    [
        ("scatter_cylinder.hs", (8, 32, 35), 8, 22.1541),
        ("headers_only/template_span11.hs", (837, 252, 344), 127, 2.08815),
        ("headers_only/template_span1.hs", (4084, 252, 344), 127, 2.08815),
        ("headers_only/Utahscat600k_ca_seg4.hs", (124, 96, 128), 31, 3.1088),
        ("headers_only/PET_TOF_Interfile_header_Signa_PETMR.hs", (1981, 224, 357), 89, 2.2461),
    ],
)
def test_headers_written_by_stir(shared_data, name, shape, planes, bin_size):
    read = header(shared_data / "pet/STIR" / name)
    cylinder = read_cylinder(read, layout := Layout(read), PetFacts())
    assert layout.shape == shape
    assert cylinder.grid().shape[0] == planes
    assert np.diff(cylinder.scanner().offsets).max() == pytest.approx(bin_size, rel=1e-4)
    # The Utah header says that its view offset undoes the mashing's.
    assert cylinder.scanner().angles[0] == pytest.approx(
        np.radians(-5.23 if "Signa" in name else 0), abs=1e-6
    )


def test_an_image_written_by_stir(shared_data):
    path = shared_data / "pet/STIR/test_image_PM_QP_6.hv"
    image = open_image(header(path))
    np.testing.assert_array_equal(next(image.volumes()).T.ravel(), np.fromfile(path.with_suffix(".v"), "<f4"))
    np.testing.assert_allclose(image.affine @ [30, 30, 15, 1], [0, 0, 0, 1], atol=1e-9)
