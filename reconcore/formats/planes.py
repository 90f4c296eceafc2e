"""Single planes of a result, for viewers."""

import io
from pathlib import Path

import numpy as np

from reconcore.arrays import Floats
from reconcore.contract import Array
from reconcore.errors import InputError
from reconcore.formats.messages import shown
from reconcore.formats.result import open_result, read_arrays
from reconcore.formats.volume import SPACE, Volume, open_volume

# The share of the values, at each end, that a grey window lets saturate.
_TAIL = 0.002
_SAMPLE_SIDE = 512
_SAMPLE_PLANES = 5


class NoSuchPlaneError(InputError):
    """The index or the channel is past the end."""


def describe(result: Path) -> dict[str, Array]:
    """The arrays of a result, with the main one first."""
    with open_result(result) as file:
        return read_arrays(file)


def _check_index(name: str, index: int, count: int, along: str = "") -> None:
    if not 0 <= index < count:
        raise NoSuchPlaneError(f"There is no {name} {index}{along}; choose from 0 to {count - 1}.", name)


def _plane(volume: Volume, channel: int, axis: int, index: int, box: list[slice], step: int) -> Floats:
    block = volume.block(channel, *[*box[:axis], slice(index, index + 1), *box[axis:]])
    # HDF5 is slower at strides than at reading all that lies between them.
    return np.ascontiguousarray(block.squeeze(axis)[::step, ::step])


def read_plane(
    result: Path,
    index: int,
    axis: str = "z",
    array: str = "data",
    channel: int = 0,
    window: tuple[int, int, int, int] | None = None,
    step: int = 1,
) -> Floats:
    """The plane at `index` along `axis`: (y, x), (z, x) or (z, y).

    `window` is (top, left, height, width) in the whole plane, and is cut off at its edges. Of that, every
    `step`-th row and column is returned.
    """
    if axis not in SPACE:
        raise InputError(f"There is no axis {shown(axis)!r}; choose z, y or x.", "axis")
    if step < 1:
        raise InputError(f"The step is {step}; give 1 or more.", "step")
    with open_volume(result, array) as volume:
        number = SPACE.index(axis)
        _check_index("index", index, volume.shape[number], f" along {axis}")
        _check_index("channel", channel, volume.channels)
        rows, columns = (size for other, size in enumerate(volume.shape) if other != number)
        top, left, height, width = window or (0, 0, rows, columns)
        if not (0 <= top < rows and 0 <= left < columns and height > 0 and width > 0):
            raise InputError(
                f"The window {window} is empty or starts outside the plane of {rows} × {columns}; "
                "give top, left, height and width within it.",
                "window",
            )
        box = [slice(top, min(top + height, rows)), slice(left, min(left + width, columns))]
        return _plane(volume, channel, number, index, box, min(step, max(rows, columns)))


def grey_window(values: Floats) -> tuple[float, float]:
    """The values to show as black and as white, which a few outliers do not move."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 1.0
    # An odd stride, so as not to sample a few columns only.
    sample = finite[:: finite.size // _SAMPLE_SIDE**2 | 1]
    low, high = map(float, np.quantile(sample, [_TAIL, 1 - _TAIL], method="nearest"))
    if low == high:
        low, high = float(finite.min()), float(finite.max())
    return low, high if high > low else low + max(abs(low), 1.0)


def volume_window(result: Path, array: str = "data", channel: int = 0) -> tuple[float, float]:
    """One grey window for all planes, from a few that are spread through the volume."""
    with open_volume(result, array) as volume:
        _check_index("channel", channel, volume.channels)
        depth, rows, columns = volume.shape
        indices = {(2 * n + 1) * depth // (2 * _SAMPLE_PLANES) for n in range(_SAMPLE_PLANES)}
        box, step = [slice(0, rows), slice(0, columns)], -(-max(rows, columns) // _SAMPLE_SIDE)
        return grey_window(np.stack([_plane(volume, channel, 0, i, box, step) for i in sorted(indices)]))


def png(plane: Floats, window: tuple[float, float] | None = None) -> bytes:
    """An 8-bit grey picture, by default in the plane's own `grey_window`."""
    from PIL import Image

    low, high = window or grey_window(plane)
    if not (np.isfinite([low, high]).all() and low < high):
        raise InputError(f"The grey window is {low:g} to {high:g}; give a low value, then a higher one.")
    with np.errstate(over="ignore"):
        grey = np.nan_to_num((plane.astype(np.float64) - low) / (high - low)).clip(0, 1)
    picture = io.BytesIO()
    Image.fromarray(np.rint(255 * grey).astype(np.uint8)).save(picture, "PNG", compress_level=1)
    return picture.getvalue()


def npy(plane: Floats) -> bytes:
    """The values themselves, in NumPy's format."""
    file = io.BytesIO()
    np.save(file, plane)
    return file.getvalue()
