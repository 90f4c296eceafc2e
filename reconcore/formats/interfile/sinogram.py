"""Sinograms: a block for each segment, in the header's order, of (axial, view) or (view, axial) rows."""

from typing import NamedTuple

from reconcore.arrays import Floats
from reconcore.errors import InputError
from reconcore.formats.interfile.header import Header
from reconcore.formats.messages import listed

_MIDDLE_AXES = (["view", "axial coordinate"], ["axial coordinate", "view"])


class RingDifferences(NamedTuple):
    """The range that a segment sums."""

    lowest: int
    highest: int


class Layout:
    """What a header says of its data. `segments` counts each one's axial positions, in the file's order."""

    def __init__(self, header: Header) -> None:
        axes = header.axes
        if axes == ["x", "y", "z"]:
            raise InputError(f"{header.label} describes an image, not a sinogram; give a .hs header.")
        outer = (["segment"], ["segment", "timing positions"])
        if axes[:1] != ["tangential coordinate"] or axes[1:3] not in _MIDDLE_AXES or axes[3:] not in outer:
            raise InputError(
                f"{header.label} has the axes ({listed(axes)}), not STIR's tangential coordinate, view, "
                "axial coordinate and segment; convert it with STIR."
            )
        self.views_outermost = axes[2] == "view"
        self.bins, self.views = header.size(1), header.size(axes.index("view") + 1)
        self.timing_positions = header.size(5) if len(axes) == 5 else 1
        keys = [f"{end} ring difference per segment" for end in ("minimum", "maximum")]
        keys.append(f"matrix size[{axes.index('axial coordinate') + 1}]")
        count, lists = header.size(4), [header.integers(key) for key in keys]
        for key, values in zip(keys, lists, strict=True):
            if len(values) != count:
                raise header.fault(key, f"one number for each of the {count:,} segments")
        if min(lists[2]) < 1:
            raise header.fault(keys[2], "sizes above 0")
        self.segments = {RingDifferences(low, high): size for low, high, size in zip(*lists, strict=True)}
        ends = [end for low, high in sorted(self.segments) for end in (low - 0.25, high + 0.25)]
        if len(self.segments) < count or ends != sorted(ends):
            raise header.fault(keys[0], "ranges that do not overlap, each with its minimum first")

    @property
    def shape(self) -> tuple[int, int, int]:
        return sum(self.segments.values()), self.views, self.bins


class Sinogram:
    def __init__(self, header: Header, layout: Layout) -> None:
        self._layout = layout
        planes, views, bins = layout.shape
        self._size = planes * views * bins
        self._data = header.data(self._size * layout.timing_positions)
        self._starts, start = {}, 0
        for segment, count in layout.segments.items():
            self._starts[segment], start = start, start + count * views * bins

    def read(self, segment: RingDifferences) -> Floats:
        """(axial, view, bin), summed over time of flight."""
        layout, planes = self._layout, self._layout.segments[segment]
        shape = (layout.views, planes) if layout.views_outermost else (planes, layout.views)
        total = self._data.read(self._starts[segment], (*shape, layout.bins))
        for timing in range(1, layout.timing_positions):
            total += self._data.read(timing * self._size + self._starts[segment], total.shape)
        return total.swapaxes(0, 1) if layout.views_outermost else total
