"""Scans that are saved as one named item a frame, whether those are files or datasets."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.ct.draft import Draft
from reconcore.formats.ct.frame_names import Series
from reconcore.formats.ct.scan import Batch
from reconcore.formats.messages import counted, listed, shown
from reconcore.formats.reading import Reading
from reconcore.formats.stacks import Joined, Stack

Opener = Callable[[Sequence[str]], Sequence[Stack]]


def described(names: Sequence[str]) -> str:
    return shown(names[0]) if len(names) == 1 else f"{shown(names[0])} to {shown(names[-1])}"


def joined(reading: Reading, names: Sequence[str], open_frames: Opener) -> Stack:
    what = f"{described(names)} in {reading.source.name}"
    limits.check_stack(what, (len(names), 1, 1), 1)
    stacks = open_frames(names)
    for name, stack in zip(names, stacks, strict=True):
        if stack.shape[1:] != stacks[0].shape[1:]:
            raise InputError(
                f"{shown(name)} in {reading.source.name} has frames of {stack.shape[1:]} pixels, but "
                f"{shown(names[0])} of {stacks[0].shape[1:]}; save all with the same cropping and binning."
            )
    whole = Joined(stacks)
    limits.check_stack(what, whole.shape, whole.dtype.itemsize)
    return whole


def check_numbering(reading: Reading, scan: Series) -> None:
    for (one, number), (other, following) in pairwise(zip(scan.names, scan.numbers, strict=False)):
        if number == following:
            raise InputError(
                f"{shown(one)} and {shown(other)} in {reading.source.name} have the same frame number; "
                "remove one of them."
            )


def note_losses(reading: Reading, draft: Draft, scan: Series, planned: int | None = None) -> None:
    """Record the frames that the numbering lacks. `planned` is their number by the scan's settings."""
    slots, count = scan.slots(), len(scan.names)
    if draft.projections.shape[0] != count:
        if slots is not None:
            reading.warn(
                f"The numbering of {described(scan.names)} has gaps; if files are missing, "
                "only a list of angles is right, not a range."
            )
        return
    if planned and count < planned <= limits.FRAMES and scan.numbers[-1] < planned:
        slots = np.array(scan.numbers, np.int64)
    elif slots is not None:
        planned = int(slots[-1]) + 1
    else:
        return
    draft.slots, draft.planned = slots, planned
    lost = np.setdiff1d(np.arange(planned), slots)
    reading.warn(
        f"By their numbering, {len(lost):,} of {counted(planned, 'projection')} are missing (at places "
        f"{listed(lost)}, counted from 0); the others keep their own angles."
    )


def add_fields(reading: Reading, draft: Draft, fields: Sequence[Series], open_frames: Opener) -> None:
    """Add the series of flats and darks, a batch for each time at which they were taken."""
    slots = np.arange(draft.projections.shape[0]) if draft.slots is None else draft.slots
    for role, batches in (("flat", draft.flats), ("dark", draft.darks)):
        own = [series for series in fields if series.role == role]
        for series in own:
            taken = defaultdict(list)
            for name, position in zip(series.names, series.positions(slots), strict=True):
                taken[position].append(name)
            batches += [Batch(joined(reading, names, open_frames), at) for at, names in taken.items()]
        batches.sort(key=lambda batch: batch.position or 0)
        if own:
            reading.origins[f"{role}s"] = listed(described(series.names) for series in own)
