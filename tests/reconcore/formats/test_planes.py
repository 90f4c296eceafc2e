import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from reconcore.errors import InputError
from reconcore.formats import planes
from tests.reconcore.formats.results import noise, save_result

VALUES, EXTRA = noise(2, 19, 70, 67), noise(3, 4, 5)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return save_result(
        tmp_path_factory.mktemp("planes"),
        VALUES,
        ("component", *"zyx"),
        {"a_mask": EXTRA},
        labels={"component": ["Si", "W"]},
        voxel_size_um=(3, 2, 1),
    )


def test_arrays_are_described_with_the_main_one_first(result):
    arrays = planes.describe(result)
    assert list(arrays) == ["data", "a_mask"]
    main = arrays["data"]
    assert (main.shape, main.axes, main.units) == (VALUES.shape, ("component", *"zyx"), "1/cm")
    assert (main.labels, main.voxel_size_um) == ({"component": ["Si", "W"]}, (3, 2, 1))


@given(
    axis=st.integers(0, 2),
    index=st.integers(0, 18),
    channel=st.integers(0, 1),
    window=st.tuples(st.integers(0, 18), st.integers(0, 66), st.integers(1, 99), st.integers(1, 99)),
    step=st.integers(1, 9) | st.just(10**30),
)
def test_a_plane_is_what_numpy_would_cut(result, axis, index, channel, window, step):
    top, left, height, width = window
    expected = VALUES[channel].take(index, axis)[top : top + height : step, left : left + width : step]
    plane = planes.read_plane(result, index, "zyx"[axis], "data", channel, window, step)
    np.testing.assert_array_equal(plane, expected, strict=True)


def test_other_arrays_and_the_raw_values_can_be_fetched(result):
    plane = planes.read_plane(result, 1, array="a_mask")
    np.testing.assert_array_equal(np.load(io.BytesIO(planes.npy(plane))), EXTRA[1])


def test_trial_values_stand_in_for_z(tmp_path):
    result = save_result(
        tmp_path, EXTRA, ("center", *"yx"), labels={"center": [1, 2, 3.5]}, voxel_size_um=(2, 2)
    )
    np.testing.assert_array_equal(planes.read_plane(result, 2), EXTRA[2])
    assert planes.describe(result)["data"].labels == {"center": [1, 2, 3.5]}


def test_axes_are_found_by_name(tmp_path):
    values = noise(4, 5, 6, 2, 3)
    result = save_result(tmp_path, values, (*"xyz", "peak", "direction"))
    np.testing.assert_array_equal(planes.read_plane(result, 2, channel=4), values[:, :, 2, 1, 1].T)


@pytest.mark.parametrize(
    "fault",
    [
        {"index": 19},
        {"index": -1},
        {"channel": 2},
        {"axis": "t"},
        {"array": "../reconstruction"},
        {"step": 0},
        {"window": (70, 0, 5, 5)},
        {"window": (0, 0, 0, 5)},
    ],
)
def test_a_bad_argument_is_named(result, fault):
    with pytest.raises(InputError) as caught:
        planes.read_plane(result, **{"index": 0} | fault)
    assert caught.value.parameters == tuple(fault)
    assert isinstance(caught.value, planes.NoSuchPlaneError) == bool({"index", "channel"} & set(fault))


def picture(*arguments):
    return np.array(Image.open(io.BytesIO(planes.png(*arguments))))


def test_outliers_do_not_move_the_grey_window():
    ramp = np.tile(np.linspace(0, 1, 100, dtype=np.float32), (100, 1))
    ramp[0, :4] = 1e30, -1e30, np.nan, np.inf
    np.testing.assert_allclose(picture(ramp)[50], np.linspace(0, 255, 100), atol=1)


def test_a_lone_speck_and_a_constant_plane_can_be_shown():
    plane = np.full((100, 100), 7, np.float32)
    assert not picture(plane).any()
    plane[3, 4] = 8
    assert (picture(plane)[3, 4], picture(plane).sum()) == (255, 255)
    assert picture(plane, (6, 11))[0, 0] == 51


def test_one_window_serves_the_whole_volume(tmp_path):
    values = noise(10, 40, 40) * np.arange(10, dtype=np.float32)[:, None, None]
    assert planes.volume_window(save_result(tmp_path, values)) == pytest.approx((0, 9), abs=0.2)
