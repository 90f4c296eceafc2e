"""CT scans in every layout, behind one function."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from reconcore.errors import InputError
from reconcore.formats.archive import unpacked
from reconcore.formats.ct.angles import settle_angles
from reconcore.formats.ct.draft import Draft
from reconcore.formats.ct.facts import ScanFacts
from reconcore.formats.ct.quantities import settle_quantity
from reconcore.formats.ct.recognition import read_draft
from reconcore.formats.ct.scan import Scan
from reconcore.formats.messages import damage_reported
from reconcore.formats.reading import Reading
from reconcore.source import Source


def _check_shapes(name: str, draft: Draft) -> None:
    count, rows, columns = draft.projections.shape
    if count < 2 or columns < 2:
        raise InputError(
            f"{name} has projections of shape {draft.projections.shape}, and a scan needs at least "
            "two angles and two columns; give the whole scan."
        )
    for kind, batches in (("flats", draft.flats), ("darks", draft.darks)):
        for _, high, wide in (batch.frames.shape for batch in batches):
            if (high, wide) != (rows, columns):
                raise InputError(
                    f"{name} has projections of {rows:,} × {columns:,} pixels but {kind} of "
                    f"{high:,} × {wide:,}; save them with the same cropping and binning."
                )


def _settle(reading: Reading, draft: Draft, facts: ScanFacts) -> Scan:
    def measured(name: str) -> float | None:
        return settle_quantity(reading, name, facts, draft.quantities.get(name, []))

    _check_shapes(reading.source.name, draft)
    if facts.signal is not None:
        reading.origins["signal"] = "the parameter signal"
    return Scan(
        name=reading.source.name,
        format=draft.format,
        projections=draft.projections,
        angles_deg=settle_angles(reading, draft, facts),
        flats=draft.flats,
        darks=draft.darks,
        pixel_size_um=measured("pixel_size_um"),
        energy_kev=measured("energy_kev"),
        distance_mm=measured("distance_mm"),
        signal=facts.signal,
        offset=draft.offset,
        origins=reading.origins,
        warnings=reading.warnings,
        files=list(reading.files),
    )


@contextmanager
def open_scan(source: Source, facts: ScanFacts) -> Iterator[Scan]:
    """The scan in a file, folder or archive, with `facts` in place of its own. No projection is read yet.

    Whatever is wrong with the input raises an `InputError`, here or when its frames are read.
    """
    with ExitStack() as exits:
        reading = Reading(unpacked(source), exits)
        with damage_reported(source.name):
            scan = _settle(reading, read_draft(reading, facts), facts)
        yield scan
