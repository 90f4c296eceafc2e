"""The child process that reads a scan's frames, because a damaged file can crash or hang its reader.

It is sent an `Opening` and then `Cut`s, as JSON. Each answer is `OK` and a payload, or `REFUSED` and a
sentence. It ends when its parent closes the connection or leaves it idle.
"""

import resource
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from pydantic import BaseModel, TypeAdapter

from reconcore.arrays import Floats
from reconcore.errors import InputError
from reconcore.formats.ct.facts import ScanFacts
from reconcore.formats.ct.scan import Batch, Scan
from reconcore.formats.planes import npy
from reconcore.source import Source
from service.api.viewing.arrays import ArrayView, Cut

OK, REFUSED = b"+", b"-"
IDLE_SECONDS = 120
REFERENCE_FRAMES = 8
BLOCK_VALUES = 2**24
CORRECTED, RECORDED = "Flat-field corrected", "As recorded"
CUT = TypeAdapter(Cut)


class Opening(BaseModel):
    source: Source
    facts: dict[str, Any]
    memory: int
    seconds: int


def _mean(batches: Sequence[Batch]) -> Floats | None:
    if not batches:
        return None
    return batches[0].frames.read(slice(REFERENCE_FRAMES), slice(None)).mean(0, np.float32)


class Frames:
    """Projections along z, and so sinograms along y."""

    def __init__(self, scan: Scan) -> None:
        self._stack, self._flat, dark = scan.projections, _mean(scan.flats), _mean(scan.darks)
        self._dark = np.zeros(self._stack.shape[1:], np.float32) if dark is None else dark
        self.view = ArrayView(
            name="projections",
            axes=["angle", "row", "column"],
            units="1",
            shape=self._stack.shape,
            channels=[] if self._flat is None else [CORRECTED, RECORDED],
            angles_deg=scan.angles_deg.tolist(),
        )

    def _recorded(self, frames: slice, rows: slice, columns: slice) -> Floats:
        band = slice(rows.start, rows.stop)
        run = (
            1 if frames.step > 1 else max(BLOCK_VALUES // ((rows.stop - rows.start) * self._dark.shape[1]), 1)
        )
        blocks = (
            self._stack.read(slice(first, min(first + run, frames.stop)), band)[:, :: rows.step, columns]
            for first in range(frames.start, frames.stop, max(run, frames.step))
        )
        return np.concatenate([block.astype(np.float32) for block in blocks])

    def read(self, cut: Cut) -> Floats:
        top, left, height, width = cut.window
        box, axis = (
            [slice(top, top + height, cut.step), slice(left, left + width, cut.step)],
            "zyx".index(cut.axis),
        )
        box.insert(axis, slice(cut.index, cut.index + 1, 1))
        values = self._recorded(*box)
        if self._flat is not None and self.view.channels[cut.channel] == CORRECTED:
            flat, dark = self._flat[box[1], box[2]], self._dark[box[1], box[2]]
            with np.errstate(all="ignore"):
                values = np.where(flat > dark, (values - dark) / (flat - dark), np.float32("nan"))
        return values.squeeze(axis)


def _serve(parent: Connection, opening: Opening) -> None:
    from reconcore.formats.ct.opening import open_scan

    facts = ScanFacts.parse(
        {name: opening.facts[name] for name in opening.facts.keys() & ScanFacts.model_fields}
    )
    signal.alarm(opening.seconds)
    with open_scan(opening.source, facts) as scan:
        frames = Frames(scan)
        parent.send_bytes(OK + frames.view.model_dump_json().encode())
        signal.alarm(0)
        while parent.poll(IDLE_SECONDS):
            signal.alarm(opening.seconds)
            parent.send_bytes(OK + npy(frames.read(CUT.validate_json(parent.recv_bytes()))))
            signal.alarm(0)


def main() -> None:
    with Connection(int(sys.argv[1])) as parent, suppress(EOFError, ConnectionError):
        opening = Opening.model_validate_json(parent.recv_bytes())
        resource.setrlimit(resource.RLIMIT_DATA, (opening.memory, opening.memory))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        try:
            _serve(parent, opening)
        except InputError as error:
            parent.send_bytes(REFUSED + str(error).encode(errors="replace"))


if __name__ == "__main__":
    main()
