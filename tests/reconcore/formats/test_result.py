from itertools import pairwise

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconcore.contract import Array, Part, Plan
from reconcore.formats.result import ResultWriter, read_array
from tests.reconcore.formats.results import PROVENANCE, noise


def writer_of(path, shape, axes, split, edges):
    parts = [Part(start=start, stop=stop, memory=0) for start, stop in pairwise(edges)]
    array = Array(shape=shape, axes=axes, units="1", split=split)
    return ResultWriter(path, Plan(arrays={"data": array}, parts=parts, files=[], resolved={})), parts


@given(st.sampled_from(["z", "zyx", "czyx", "xyzc", "zc"]), st.data())
def test_parts_of_any_size_and_order_give_the_array_that_hdf5_reads(tmp_path_factory, axes, data):
    path, split = tmp_path_factory.mktemp("bricks") / "result.h5", axes.index("z")
    sizes = {"z": [1, 15, 17, 50], "y": [1, 64, 67], "x": [3, 131], "c": [1, 3]}
    values = noise(*(data.draw(st.sampled_from(sizes[axis])) for axis in axes))
    length = values.shape[split]
    edges = sorted({0, length} | data.draw(st.sets(st.integers(0, length), max_size=4)))
    result, parts = writer_of(path, values.shape, tuple(axes), split, edges)
    for part in data.draw(st.permutations(parts)):
        result.put(part, {"data": values.take(range(part.start, part.stop), split).astype(np.float64)})
    result.finish(PROVENANCE)
    np.testing.assert_array_equal(read_array(path, "data"), values)
    with h5py.File(path) as file:
        assert file["entry/data/data"].id.get_storage_size() < 2 * values.nbytes


def test_a_part_that_does_not_fill_its_place_is_refused(tmp_path):
    result, parts = writer_of(tmp_path / "result.h5", (8, 4, 4), tuple("zyx"), 0, [0, 4, 8])
    with pytest.raises(ValueError, match=r"\(3, 4, 4\), but its place has \(4, 4, 4\)"):
        result.put(parts[1], {"data": noise(3, 4, 4)})


def test_a_result_with_a_gap_is_not_finished(tmp_path):
    result, parts = writer_of(tmp_path / "result.h5", (8, 4, 4), tuple("zyx"), 0, [0, 4, 8])
    result.put(parts[0], {"data": noise(4, 4, 4)})
    with pytest.raises(ValueError, match="plane 4 of data"):
        result.finish(PROVENANCE)
