"""What results and raw frames have in common for a viewer: channels of (z, y, x), read a window at a time."""

from dataclasses import dataclass
from typing import Literal, Protocol

from pydantic import Field

from reconcore.arrays import Floats
from reconcore.errors import InputError
from service.api.documents import Outgoing
from service.catalog.errors import NotFoundError

Axis = Literal["z", "y", "x"]
AXES: tuple[Axis, ...] = ("z", "y", "x")


class ArrayView(Outgoing):
    name: str
    axes: list[str] = Field(description="The array's own axes, as stored.")
    units: str
    shape: tuple[int, int, int] = Field(description="Along z, y and x. Other axes count as channels.")
    channels: list[str] = Field([], description="Their names; empty if there is only one.")
    voxel_size_um: tuple[float, float, float] | None = Field(None, description="Along z, y and x.")
    affine: list[list[float]] | None = Field(None, description="From (x, y, z) indices to scanner axes.")
    first_slice: int = Field(0, description="The number in the whole scan of the plane at z = 0.")
    angles_deg: list[float] | None = Field(None, description="Of each projection.")

    def plane_shape(self, axis: Axis) -> tuple[int, int]:
        rows, columns = (size for other, size in zip(AXES, self.shape, strict=True) if other != axis)
        return rows, columns


@dataclass(frozen=True)
class Cut:
    """Every `step`-th row and column of a window (top, left, height, width) that lies within its plane."""

    array: str
    channel: int
    axis: Axis
    index: int
    window: tuple[int, int, int, int]
    step: int = 1


class Arrays(Protocol):
    def describe(self) -> list[ArrayView]: ...

    def read(self, cut: Cut) -> Floats: ...


def find(arrays: Arrays, name: str) -> ArrayView:
    views = {view.name: view for view in arrays.describe()}
    if name not in views:
        raise NotFoundError(f"There is no array called {name[:80]!r}; choose from {', '.join(views)}.")
    return views[name]


def cut_of(
    view: ArrayView,
    channel: int,
    axis: Axis,
    index: int,
    window: tuple[int, int, int, int] | None = None,
    step: int = 1,
) -> Cut:
    """A checked cut. A window is cut off at the plane's edges."""
    counts = {"plane": (index, view.shape[AXES.index(axis)]), "channel": (channel, len(view.channels) or 1)}
    for noun, (number, count) in counts.items():
        if not 0 <= number < count:
            raise NotFoundError(f"There is no {noun} {number}; choose from 0 to {count - 1}.")
    rows, columns = view.plane_shape(axis)
    top, left, height, width = window or (0, 0, rows, columns)
    if top >= rows or left >= columns:
        raise InputError(f"The window starts outside the plane of {rows} × {columns}.", "top", "left")
    inside = (top, left, min(height, rows - top), min(width, columns - left))
    return Cut(view.name, channel, axis, index, inside, step)


def coarse(view: ArrayView, channel: int, axis: Axis, index: int, side: int) -> Cut:
    """A whole plane, thinned to at most `side` values each way."""
    return cut_of(view, channel, axis, index, step=-(-max(view.plane_shape(axis)) // side))
