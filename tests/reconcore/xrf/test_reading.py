"""One scan in every layout, and what is refused."""

import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconcore import pipeline
from reconcore.errors import InputError
from reconcore.xrf import reader
from reconcore.xrf.lines import mass_fractions
from tests.reconcore.xrf.scans import reconstruct, save, scan, source

FACTS = {"energy_kev": 10, "detector_side": "high", "components": ["Al2O3", "Cr", "Co", "Cu"]}


def upstream(content):
    return np.random.default_rng(0).uniform(0.5, 1.5, content["transmission"].shape)


def save_maps(folder, content, new=False, variable=("9idb:m7.VAL", "Sample rotation"), decoy=False):
    """One file for each angle, under a beam that flickers."""
    folder.mkdir()
    for index, (angle, beam) in enumerate(zip(content["theta"], upstream(content), strict=True)):
        maps = np.concatenate([content["data"][:, index] * beam, beam[None]])
        names, scalers = (
            [b"Cr\0junk", b"Co", b"Cu", b"s_i"],
            np.stack([content["transmission"][index] * beam, beam]),
        )
        table = [
            [variable[0], str(angle), variable[1], ""],
            ["9idb:m2.VAL", str(index**2 / 9 * decoy), "Stage", ""],
        ]
        table, axis = np.array(table, "S").T, 3 + np.arange(maps.shape[-1]) * content["pixel_size_um"] / 1000
        if new:
            items = {
                "XRF_Analyzed/NNLS/Counts_Per_Sec": maps,
                "XRF_Analyzed/NNLS/Channel_Names": np.array(names),
            }
            items |= {
                "Scalers/Values": scalers,
                "Scalers/Names": ["DS_IC", "US_IC"],
                "Scan/x_axis": axis,
                "Scan/theta": 0.0,
            }
            items |= {
                f"Scan/Extra_PVs/{name}": row
                for name, row in zip(("Names", "Values", "Description"), table, strict=False)
            }
        else:
            items = {"XRF_fits": 0 * maps, "XRF_roi": maps, "channel_names": np.array(names), "x_axis": axis}
            items |= {"scalers": scalers, "scaler_names": ["ds_ic", "us_ic"], "extra_pvs": table}
        with h5py.File(folder / f"scan_{index}.h5", "w") as file:
            for name, value in items.items():
                file[f"MAPS/{name}"] = value
    return folder


def save_xrftomo(path, content):
    beam = upstream(content)
    with h5py.File(path, "w") as file:
        file["data"] = np.concatenate([content["data"], [content["transmission"], beam**0]]) * beam
        file["elements"], file["thetas"] = ["Cr", "Co", "Cu", "ds_ic", "us_ic"], content["theta"]
    return path


def save_pair(folder, content):
    folder.mkdir()
    save(folder / "elements.h5", content, transmission=None)
    save(
        folder / "chambers.h5",
        {"data": content["transmission"][None], "elements": ["abs_ic"], "theta": content["theta"]},
    )
    return folder


LAYOUTS = {
    "version 9": save_maps,
    "newer": lambda path, content: save_maps(path, content, new=True),
    "zip": lambda path, content: path.with_name(
        shutil.make_archive(path, "zip", save_maps(path, content)).split("/")[-1]
    ),
    "XRFtomo": save_xrftomo,
    "two files": save_pair,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_reads_as_the_same_scan(tmp_path, layout):
    content, _ = scan(views=12, slices=2)
    expected = reconstruct(save(tmp_path / "plain.h5", content), "xrf_fbp")
    facts = FACTS | ({"pixel_size_um": 6.25} if layout == "XRFtomo" else {})
    found = reconstruct(LAYOUTS[layout](tmp_path / "scan", content), "xrf_fbp", **facts)
    assert (found.names, found.resolved["modalities"], found.warnings) == (["Cr", "Co", "Cu"], "joint", "")
    np.testing.assert_allclose(found.data / found.data.max(), expected.data / expected.data.max(), atol=1e-3)


def test_an_unclear_rotation_must_be_named(tmp_path):
    folder = source(save_maps(tmp_path / "scan", scan(views=16)[0], variable=("9idb:m7.VAL", ""), decoy=True))
    with pytest.raises(InputError, match=r"several could be \(9idb:m7, 9idb:m2\)"):
        pipeline.inspect(folder, FACTS)
    with pytest.raises(InputError, match="records no number for 9idb:m9"):
        pipeline.inspect(folder, FACTS | {"angle_pv": "9idb:m9"})
    assert pipeline.inspect(folder, FACTS | {"angle_pv": "9idb:m7.VAL"}).facts["angle_range_deg"] == [
        0,
        337.5,
    ]


def test_real_maps_files(shared_data, tmp_path):
    with pytest.raises(InputError, match="single raster of 11 × 11"):
        pipeline.inspect(source(shared_data / "xrf" / "axo_std.h5", tmp_path))
    (folder := tmp_path / "scan").mkdir()
    for angle in (0, 40, 80, 120, 160):
        with h5py.File(
            shutil.copyfile(shared_data / "xrf" / "axo_std.h5", folder / f"{angle}.h5"), "r+"
        ) as file:
            table = file["MAPS/extra_pvs"]
            table[1, list(table[0]).index(b"2xfm:m58.VAL")] = str(angle).encode()
    for maps in ("fitted", "spectra"):
        facts = pipeline.inspect(source(folder), FACTS | {"components": ["Fe", "Cu"], "maps": maps}).facts
        assert (facts["angle_range_deg"], facts["pixel_size_um"], facts["transmission"]) == (
            [0, 160],
            10,
            True,
        )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"energy_kev": None}, "give energy_kev"),
        ({"detector_side": None}, "give detector_side"),
        ({"detector_side": "left"}, "cannot be used .detector_side"),
        ({"energy_kev": 8.5}, "cannot excite the channel Cu"),
        ({"elements": ["Cr", "Xx", "Cu"]}, "Xx names no known element"),
        ({"elements": ["Cr", "Cr", "Cu"]}, "Cr twice"),
        ({"elements": ["Cr", "Cu"]}, "3 channels but elements names 2"),
        ({"components": ["Qq2O3", "Cr"]}, "'Qq2O3' is not a known"),
        ({"components": ["Cr", "Cr"]}, "repeat"),
        ({"components": ["SiO2"]}, "None of the channels"),
        ({"theta": None}, "has no angles"),
        ({"theta": np.arange(5.0) * 30}, "32 projections but 5 angles"),
        ({"theta": np.zeros(32)}, "fewer than three"),
        ({"data": np.ones((3, 1, 32))}, r"save it as \(channel, angle, y, x\)"),
        ({"data": np.ones((3, 1, 1, 32)), "transmission": None}, "single raster"),
        ({"data": np.zeros((3, 32, 1, 32))}, "no fluorescence"),
        ({"transmission": np.ones((32, 1, 30))}, "save both alike"),
        ({"transmission": -np.ones((32, 1, 32))}, "not a positive intensity"),
    ],
)
def test_bad_input_is_refused(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        pipeline.inspect(source(save(tmp_path / "scan.h5", scan()[0], **changes)))


@pytest.mark.parametrize(
    "parameters", [{"slices": [0, 2]}, {"center": 40}, {"binning": 8}, {"gains": {"Fe": 1}}]
)
def test_bad_parameters_are_named(tmp_path, parameters):
    with pytest.raises(InputError) as caught:
        reconstruct(save(tmp_path / "scan.h5", scan()[0]), **parameters)
    assert caught.value.parameters == tuple(parameters)


def test_an_upload_cannot_link_outside_itself(tmp_path):
    outside = save(tmp_path / "outside.h5", scan()[0])
    path = save(tmp_path / "scan.h5", scan()[0], data=h5py.ExternalLink(str(outside), "/exchange/data"))
    with pytest.raises(InputError, match="outside it"):
        pipeline.inspect(replace(source(path), roots=()))


def test_other_inputs_are_not_claimed(tmp_path):
    with h5py.File(tmp_path / "ct.h5", "w") as file:
        file["exchange/data"], file["exchange/theta"] = np.ones((4, 4, 4)), np.arange(4)
    (tmp_path / "cut.h5").write_bytes((tmp_path / "ct.h5").read_bytes()[:100])
    assert not any(reader.recognises(source(tmp_path / name)) for name in ("ct.h5", "cut.h5", "absent", ""))


@given(st.text("SiOFeHx()0123.e-+ ", max_size=12))
def test_any_formula_is_understood_or_refused(text):
    try:
        fractions = mass_fractions(text)
    except InputError:
        return
    assert sum(fractions.values()) == pytest.approx(1)
