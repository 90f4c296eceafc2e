"""Reading /optics, however it was saved, and refusing what is wrong with it."""

import shutil
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconcore import pipeline
from reconcore.errors import InputError
from reconcore.optics import reader
from reconcore.source import Source

DATA = np.linspace(0.3, 0.1, 10).reshape(1, 10, 1, 1)
FACTS = {"modality": "qpat", "voxel_size_mm": [1, 1, 1], "mu_s_per_cm": 4, "g": 0.9, "sources": ["z-"]}


def saved(folder, data=DATA, datasets=(), **changes):
    with h5py.File(folder / "scan.h5", "w") as file:
        file["optics/data"] = data
        file["optics"].attrs.update({k: v for k, v in (FACTS | changes).items() if v is not None})
        file["optics"].update(datasets)
    return Source(folder / "scan.h5", "scan.h5", folder / ".cache", roots=())


@pytest.mark.parametrize(
    "changes",
    [
        {"modality": np.bytes_("QPAT "), "sources": np.array([b"Z-"]), "g": [0.9]},
        {"sources": "z−", "voxel_size_mm": 1, "mu_s_per_cm": "4"},
        {"sources": '["z-"]', "voxel_size_mm": [1, 0, np.inf]},
        {"voxel_size_mm": "1, 1, 1", "data": DATA.astype(">f8")},
        {"mu_s_per_cm": None, "g": None, "datasets": {"mu_s_per_cm": np.full(10, 4), "g": 0.9}},
    ],
)
def test_other_spellings_read_the_same(tmp_path, changes):
    assert pipeline.inspect(saved(tmp_path, **changes)).facts == pipeline.inspect(saved(tmp_path)).facts


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mu_s_per_cm": -4}, "mu_s_per_cm = -4 .*greater than or equal to 0"),
        ({"datasets": {"mu_s_per_cm": 8.0 - np.arange(10)}}, r"negative scattering, first at \[9, 0, 0\]"),
        ({"datasets": {"mu_s_per_cm": np.ones((5, 2))}}, "but the grid is"),
        ({"mu_s_per_cm": 1e5}, "scattering lengths across"),
        ({"g": 1}, "g = 1 .*less than 1"),
        ({"g": -1.5}, "greater than -1"),
        ({"g": np.nan}, "g = nan"),
        ({"g": "0,9"}, "g = 0,9"),
        ({"g": None}, "has no g"),
        ({"sources": ["top"]}, "sources = top .*'z-', 'z\\+'"),
        ({"sources": ["x-"]}, "no face x-"),
        ({"sources": ["z-", "z+"]}, "1 measurement but 2 faces"),
        ({"modality": "umot"}, "no detectors, which UMOT needs"),
        ({"modality": "dot"}, "'qpat' or 'umot'"),
        ({"voxel_size_mm": [0, 1, 1]}, "voxel_size_mm = 0"),
        ({"data": np.where(DATA < 0.11, np.nan, DATA)}, r"1 NaN or infinite value, the first at \[0, 9"),
        ({"data": DATA[0]}, r"save it as \(measurement, z, y, x\)"),
        ({"data": DATA * 1j}, "plain numbers"),
        ({"data": DATA * 0}, "shows no light"),
        ({"data": DATA * 1000}, "absorbs 200 times the light that enters"),
        ({"data": np.ones((1, 5000, 1, 1))}, "the limit is"),
    ],
)
def test_bad_input_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        pipeline.inspect(saved(tmp_path, **changes))


def test_given_facts_mend_a_file(tmp_path):
    found = pipeline.inspect(saved(tmp_path, g=2, sources=None), {"g": 0.5, "sources": ["z+"]})
    assert (found.facts["g"], found.facts["sources"], found.origins["g"]) == (0.5, ["z+"], "the parameter g")


def test_an_archive_of_a_folder_is_read(tmp_path):
    (folder := tmp_path / "run").mkdir()
    saved(folder)
    archive = Path(shutil.make_archive(tmp_path / "run", "zip", tmp_path, "run"))
    assert pipeline.inspect(Source(archive, "run.zip", tmp_path / "cache", ())).kind == "optics"


def test_an_upload_cannot_link_to_another_file(tmp_path):
    (folder := tmp_path / "upload").mkdir()
    other = saved(tmp_path).path.rename(tmp_path / "other.h5")
    with pytest.raises(InputError, match="outside it"):
        pipeline.inspect(saved(folder, h5py.ExternalLink(str(other), "optics/data")))


def test_other_inputs_are_not_claimed(tmp_path):
    source = saved(tmp_path)
    source.path.write_bytes(source.path.read_bytes()[:900])
    assert not reader.recognises(source)
    with h5py.File(source.path, "w") as file:
        file["exchange/data"], file["optics/magnification"] = DATA, 10
    assert not reader.recognises(source)


numbers = st.floats() | st.integers(-5, 5)
words = st.text("zyx+-, 01.e[]qpatumo", max_size=8)
attributes = numbers | words | st.lists(numbers, max_size=4) | st.lists(words, min_size=1, max_size=3)


@given(st.dictionaries(st.sampled_from([*FACTS, "detectors"]), attributes, max_size=2))
def test_any_attributes_are_read_or_refused_in_one_line(changes):
    with tempfile.TemporaryDirectory() as folder:
        try:
            answer = str(reader.inspect(saved(Path(folder), **changes), reader.OpticsFacts()).facts)
        except InputError as error:
            answer = str(error)
    assert "\n" not in answer
    assert "damaged" not in answer
