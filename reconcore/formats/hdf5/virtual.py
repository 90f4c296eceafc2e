"""Virtual datasets, put together from their sources."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Flags, Integers
from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.hdf5.arrays import Array, Box, extent
from reconcore.formats.hdf5.tree import Node, UnreachableError
from reconcore.formats.messages import shown


@dataclass(frozen=True)
class _Axis:
    """Along one axis, `count` blocks of `block` indices each, `stride` apart."""

    start: int
    stride: int
    count: int
    block: int

    @property
    def size(self) -> int:
        return self.count * self.block

    def index(self, ranks: Any) -> Any:
        """The indices of the selected items with these ranks."""
        return self.start + ranks // self.block * self.stride + ranks % self.block

    def below(self, length: int) -> Integers:
        """The indices of the selected items along an axis of this length."""
        return self.index(np.arange(self.rank(length)))

    def rank(self, index: int) -> int:
        """How many selected items come before `index`."""
        whole, part = divmod(max(index - self.start, 0), self.stride)
        return min(whole * self.block + min(part, self.block), self.size)


@dataclass(frozen=True)
class _Piece:
    """Items `there` of `source` stand at `here`. `pairs` maps axes of `there` to those of `here`."""

    source: Array
    here: list[_Axis]
    there: list[_Axis]
    pairs: dict[int, int]

    def copy(self, box: Box, block: NDArray[Any]) -> None:
        spans = [
            (axis.rank(part.start), axis.rank(part.stop)) for axis, part in zip(self.here, box, strict=True)
        ]
        if any(start >= stop for start, stop in spans):
            return
        ranks = [np.arange(*span) for span in spans]
        into = [axis.index(r) - part.start for axis, r, part in zip(self.here, ranks, box, strict=True)]
        taken = [
            axis.index(ranks[self.pairs[number]] if number in self.pairs else np.zeros(1, np.int64))
            for number, axis in enumerate(self.there)
        ]
        values = self.source.read(tuple(slice(int(axis[0]), int(axis[-1]) + 1) for axis in taken))
        block[_picked(into)] = values[_picked([axis - axis[0] for axis in taken])].reshape([*map(len, into)])


def _picked(indices: list[Integers]) -> tuple[Any, ...]:
    """An index for these ascending positions along each axis: slices where possible, as they are faster."""
    if all(axis[-1] - axis[0] + 1 == len(axis) for axis in indices):
        return tuple(slice(axis[0], axis[-1] + 1) for axis in indices)
    return np.ix_(*indices)


def _unsupported(node: Node) -> InputError:
    return InputError(
        f"{node.label} is a virtual dataset with an irregular, reshaped or open-ended mapping; "
        "copy its values into a plain dataset."
    )


def _selected(node: Node, space: Any, shape: tuple[int, ...]) -> list[_Axis]:
    if space.get_select_type() == h5py.h5s.SEL_ALL:
        return [_Axis(0, max(size, 1), 1, max(size, 1)) for size in shape]
    if space.get_select_type() != h5py.h5s.SEL_HYPERSLABS or not space.is_regular_hyperslab():
        raise _unsupported(node)
    axes = list(zip(*space.get_regular_hyperslab(), strict=True))
    if any(h5py.h5s.UNLIMITED in axis for axis in axes):
        raise _unsupported(node)
    return [_Axis(start, max(stride, block), count, block) for start, stride, count, block in axes]


def _piece(node: Node, layout: Any, number: int, open_source: Callable[[Node], Array]) -> _Piece:
    # A percent sign is stored doubled, since a single one stands for a block's number.
    name = layout.get_virtual_filename(number).replace("%%", "%")
    path = layout.get_virtual_dsetname(number).replace("%%", "%")
    holder = node.root if name == "." else node.files.open(node.files.locate(node, name))
    if (found := holder.get(path)) is None or not found.is_dataset:
        raise UnreachableError(
            f"{node.label} takes its values from {shown(path)} in {holder.file_label}, "
            "which has no such dataset; check that the files belong together."
        )
    source = open_source(found)
    if max(source.shape, default=1) > limits.FRAMES or math.prod(source.shape[1:]) > limits.FRAME_PIXELS:
        raise InputError(f"{found.label} has shape {source.shape}, past the limits for a stack; split it.")
    here = _selected(node, layout.get_virtual_vspace(number), node.item.shape)
    space = layout.get_virtual_srcspace(number)
    there = _selected(node, space, source.shape)
    long_here, long_there = ([n for n, axis in enumerate(axes) if axis.size > 1] for axes in (here, there))
    fits = len(there) == len(source.shape) and all(
        axis.index(axis.size - 1) < size for axis, size in zip(there, source.shape, strict=True)
    )
    if not fits or math.prod(axis.size for axis in there) != math.prod(axis.size for axis in here):
        raise InputError(
            f"{node.label} expects other frames than the {source.shape} that {found.label} holds; "
            "check that this file is complete."
        )
    if [here[n].size for n in long_here] != [there[n].size for n in long_there]:
        raise _unsupported(node)
    return _Piece(source, here, there, dict(zip(long_there, long_here, strict=True)))


class Virtual:
    """A dataset that is mapped from regular blocks of others."""

    def __init__(self, node: Node, open_source: Callable[[Node], Array]) -> None:
        layout = node.item.id.get_create_plist()
        numbers = range(layout.get_virtual_count())
        # Before the shape is asked for, which makes the library open the sources of an open-ended mapping.
        for number in numbers:
            _selected(node, layout.get_virtual_vspace(number), ())
        self.shape, self.dtype = node.item.shape, node.item.dtype.newbyteorder("=")
        self._pieces = [_piece(node, layout, number, open_source) for number in numbers]
        grain = [1] * len(self.shape)
        for piece in self._pieces:
            for there, here in piece.pairs.items():
                grain[here] = min(max(grain[here], piece.source.grain[there]), self.shape[here])
        self.grain = tuple(grain)
        firsts = [piece.here[0] if piece.here else _Axis(0, 1, 1, 1) for piece in self._pieces]
        self._starts = np.array([axis.start for axis in firsts])
        self._stops = np.array([axis.index(axis.size - 1) + 1 for axis in firsts])

    def read(self, box: Box) -> NDArray[Any]:
        block = np.zeros(extent(box), self.dtype)
        first = box[0] if box else slice(0, 1)
        for number in np.flatnonzero((self._starts < first.stop) & (self._stops > first.start)):
            self._pieces[number].copy(box, block)
        return block

    def unwritten(self) -> Flags:
        if not self.shape or not self._pieces:
            return np.full(self.shape[:1] or 1, not self._pieces)
        # For each region of a frame that some piece fills, the frames in which it is filled.
        filled: dict[tuple[_Axis, ...], Flags] = defaultdict(lambda: np.zeros(self.shape[0], bool))
        absent = {source: source.unwritten() for source in {piece.source for piece in self._pieces}}
        for piece in self._pieces:
            frames = piece.here[0].below(self.shape[0])
            lacking = absent[piece.source][
                piece.there[0].below(len(absent[piece.source])) if piece.there else 0
            ]
            written = ~lacking[: len(frames)] if piece.pairs.get(0) == 0 else not lacking.any()
            filled[*piece.here[1:]][frames] |= written
        patterns, which = np.unique(list(filled.values()), axis=1, return_inverse=True)
        return ~np.array([self._fill_a_frame(compress(filled, pattern)) for pattern in patterns.T])[which]

    def _fill_a_frame(self, regions: Iterable[tuple[_Axis, ...]]) -> bool:
        frame = np.zeros(self.shape[1:], bool)
        for region in regions:
            frame[_picked([axis.below(size) for axis, size in zip(region, frame.shape, strict=True)])] = True
        return bool(frame.all())
