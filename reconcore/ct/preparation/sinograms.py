"""Reading corrected rows of a prepared scan."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from reconcore.arrays import Floats
from reconcore.contract import Task
from reconcore.ct.preparation.blocks import gather
from reconcore.ct.preparation.correction import Corrector
from reconcore.ct.preparation.dataset import load_references
from reconcore.ct.preparation.prepared import FILL_ROWS, Prepared
from reconcore.ct.preparation.staging import Staged
from reconcore.ct.scan_parameters import ScanParameters
from reconcore.formats.ct.opening import open_scan
from reconcore.formats.stacks import Stack


@contextmanager
def _projections(task: Task[ScanParameters], prepared: Prepared) -> Iterator[Stack]:
    if prepared.stage:
        yield Staged(prepared.stage, task.workdir)
    else:
        with open_scan(task.source, task.parameters) as scan:
            yield scan.projections


def _corrected(
    stack: Stack, prepared: Prepared, workdir: Path, rows: range
) -> tuple[Floats, Floats, set[str]]:
    raw, correction = gather(stack, np.arange(stack.shape[0]), rows), prepared.correction
    corrector = Corrector(correction, load_references(workdir)[:, rows], raw[correction.probes])
    return *corrector.sinograms(raw, np.array(prepared.views)), corrector.repairs


def _retrieved(stack: Stack, prepared: Prepared, rows: range) -> tuple[Floats, Floats]:
    """The filter has mixed many pixels into each, so a ray's weight is its transmission alone."""
    attenuation = gather(stack, np.arange(stack.shape[0]), rows)[prepared.views]
    weight = np.negative(attenuation)
    return attenuation, np.exp(weight, out=weight)


def _from_neighbours(stack: Stack, prepared: Prepared, workdir: Path, row: int) -> Floats:
    """A dead row's (view, column) attenuation: a mean of the live rows nearby, the nearest counting most."""
    rows = range(max(row - FILL_ROWS, 0), min(row + FILL_ROWS + 1, prepared.rows))
    attenuation, weight, _ = _corrected(stack, prepared, workdir, rows)
    share = weight.any(axis=2) * 100.0 ** -np.abs(np.array(rows) - row)
    share /= np.maximum(share.sum(axis=1, keepdims=True), 1e-30)
    return np.einsum("vr,vrc->vc", share.astype(np.float32), attenuation)


def read_sinograms(
    task: Task[ScanParameters], prepared: Prepared, start: int, stop: int, warnings: list[str] | None = None
) -> tuple[Floats, Floats]:
    """Line integrals and weights (view, row, column) for the rows from `start` to `stop`.

    The rows lie within `MARGIN_ROWS` of the job's slices, or within a band. A weight is proportional to the
    inverse variance and about 1 in air; it is 0 where the ray was interpolated. The plan has seen only some
    rows, so repairs made in these are added to `warnings`.
    """
    if not 0 <= start < stop <= prepared.rows:
        raise IndexError(f"Rows {start} to {stop} are not within the detector's {prepared.rows}.")
    with _projections(task, prepared) as stack:
        if prepared.retrieved:
            return _retrieved(stack, prepared, range(start, stop))
        attenuation, weight, repairs = _corrected(stack, prepared, task.workdir, range(start, stop))
        if repairs:
            empty = weight.max(axis=2) == 0
            for row in np.flatnonzero(empty.any(axis=0)).tolist():
                filled = _from_neighbours(stack, prepared, task.workdir, start + row)
                attenuation[empty[:, row], row] = filled[empty[:, row]]
    if warnings is not None:
        warnings += sorted(repairs.difference(warnings))
    return attenuation, weight
