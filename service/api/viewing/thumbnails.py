"""One small picture that stands for a result, whatever its kind."""

import numpy as np
from PIL import Image, ImageDraw

from reconcore.arrays import Floats
from reconcore.formats.planes import grey_window
from service.api.viewing.arrays import AXES, Arrays, ArrayView, Axis, coarse, cut_of

SIDE = 320
CURVE_COLOUR = (94, 214, 200)


def _unit(plane: Floats) -> Floats:
    low, high = grey_window(plane)
    return np.nan_to_num((plane - low) / (high - low)).clip(0, 1)


def _curve(values: Floats) -> Image.Image:
    # Drawn large and then shrunk, because Pillow does not smooth lines.
    width, height, margin = 3 * SIDE, 2 * SIDE, SIDE // 4
    heights = np.repeat(_unit(values), 2)
    places = np.repeat(np.linspace(margin, width - margin, values.size + 1), 2)[1:-1]
    points = list(
        zip(places.tolist(), (height - margin - heights * (height - 2 * margin)).tolist(), strict=True)
    )
    picture = Image.new("RGB", (width, height))
    ImageDraw.Draw(picture).line(points, CURVE_COLOUR, 14, "curve")
    return picture.reduce(3)


def _pixels(arrays: Arrays, views: dict[str, ArrayView], axis: Axis) -> Floats:
    """(row, column) or (row, column, rgb), from 0 to 1."""

    def middle(view: ArrayView, channel: int = 0) -> Floats:
        return arrays.read(coarse(view, channel, axis, view.shape[AXES.index(axis)] // 2, 2 * SIDE))

    data = views["data"]
    if "colour" in views:
        return _unit(np.dstack([middle(views["colour"], channel) for channel in range(3)]))
    if "component" in data.axes and len(data.channels) > 1:
        # Of more than three, the first is usually the matrix, which would drown the others.
        shown = range(1, 4) if len(data.channels) > 3 else range(len(data.channels))
        layers = [_unit(middle(data, channel).clip(0)) for channel in shown]
        return np.dstack([*layers, np.zeros_like(layers[0])][:3])
    grey = _unit(middle(data))
    if "anatomy" in views and views["anatomy"].shape == data.shape:
        heat = (3 * grey[..., None] - np.arange(3, dtype=np.float32)).clip(0, 1)
        return 0.7 * heat + 0.3 * _unit(middle(views["anatomy"]))[..., None]
    return grey


def thumbnail(arrays: Arrays) -> Image.Image:
    views = {view.name: view for view in arrays.describe()}
    data = views["data"]
    axis = AXES[data.shape.index(1)] if 1 in data.shape else "z"
    if data.shape.count(1) >= 2:
        return _curve(arrays.read(cut_of(data, 0, axis, 0)).ravel())
    pixels = _pixels(arrays, views, axis)
    row_axis = "y" if axis == "z" else "z"
    if data.affine and max((row["xyz".index(row_axis)] for row in data.affine[:3]), key=abs) > 0:
        pixels = pixels[::-1]
    sizes = [size for other, size in zip(AXES, data.voxel_size_um or (1, 1, 1), strict=True) if other != axis]
    extent = np.multiply(pixels.shape[:2], sizes)
    height, width = (max(round(length), 1) for length in extent * SIDE / extent.max())
    picture = Image.fromarray(np.rint(255 * pixels).astype(np.uint8))
    return picture.resize((width, height), Image.Resampling.BICUBIC)
