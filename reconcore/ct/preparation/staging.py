"""Rows of a scan kept uncompressed in a job's work folder, where any slab of them is cheap to read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from reconcore.arrays import Integers
from reconcore.ct.preparation.blocks import in_rounds, read_tile, tiles
from reconcore.files import written_whole
from reconcore.formats.stacks import Stack
from reconcore.progress import Progress

# Chunks up to this tall are decoded at most a little more than once when slabs are read straight from them.
TALLEST_GRAIN = 4


class Stage(BaseModel):
    """A file of bare (frame, row, column) values that holds the rising `rows` of a stack of `shape`."""

    name: str
    shape: tuple[int, int, int]
    rows: list[int]
    dtype: str

    def offset(self, frame: int, position: int) -> int:
        return (frame * len(self.rows) + position) * self.shape[2] * np.dtype(self.dtype).itemsize


@dataclass(frozen=True)
class Staged:
    """A stage as a `Stack`. It is read rather than mapped, so that it adds nothing to a job's memory."""

    stage: Stage
    folder: Path

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.stage.shape

    @property
    def grain(self) -> tuple[int, int]:
        return 1, 1

    def read(self, frames: slice, rows: slice) -> NDArray[Any]:
        """Rows between the first and the last that were not staged read as zeros."""
        along, down = range(self.shape[0])[frames], range(self.shape[1])[rows]
        kept = np.array(self.stage.rows)
        first, stop = np.searchsorted(kept, [down.start, down.stop]).tolist()
        if first == stop or (kept[first], kept[stop - 1]) != (down[0], down[-1]):
            raise IndexError(f"Rows {down.start} to {down.stop} were not prepared for this job.")
        block = np.empty((len(along), stop - first, self.shape[2]), self.stage.dtype)
        with (self.folder / self.stage.name).open("rb") as file:
            for frame, values in zip(along, block, strict=True):
                file.seek(self.stage.offset(frame, first))
                if file.readinto(values.data) != values.nbytes:
                    raise OSError(f"{file.name} is cut short.")
        if stop - first == len(down):
            return block
        spread = np.zeros((len(along), len(down), self.shape[2]), block.dtype)
        spread[:, kept[first:stop] - down.start] = block
        return spread


@contextmanager
def writing(stage: Stage, folder: Path) -> Iterator[Callable[[Integers, int, NDArray[Any]], None]]:
    """Yield `put(frames, position of the first row, block)`, which threads may call at the same time."""
    with written_whole(folder / stage.name) as draft:
        with draft.open("wb") as file:
            file.truncate(stage.offset(stage.shape[0], 0))

        def put(frames: Integers, position: int, block: NDArray[Any]) -> None:
            with draft.open("r+b") as file:
                for frame, values in zip(frames.tolist(), block, strict=True):
                    file.seek(stage.offset(frame, position))
                    file.write(np.ascontiguousarray(values, stage.dtype).data)

        yield put


def is_costly(stack: Stack) -> bool:
    """Whether reading slab by slab would decode the same chunks again and again."""
    return stack.grain[1] > TALLEST_GRAIN


def restage(stack: Stack, rows: Integers, dtype: str, folder: Path, progress: Progress) -> Stage:
    """Copy `rows` of every frame, in one pass over the stack."""
    stage = Stage(name="projections.raw", shape=stack.shape, rows=rows.tolist(), dtype=dtype)
    frames = np.arange(stack.shape[0])
    progress.update(0, "Reading the projections")
    with writing(stage, folder) as put:

        def copy(tile: tuple[slice, slice]) -> None:
            along, down = tile
            put(frames[along], down.start, read_tile(stack, frames[along], rows[down]))

        in_rounds(copy, tiles(stack, frames, rows), progress)
    return stage
