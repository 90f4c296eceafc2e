"""Scans in TIFF: a folder of frames, a file of many pages, or sinograms."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from reconcore.errors import InputError
from reconcore.formats.ct import tomcat
from reconcore.formats.ct.draft import Angles, Draft, Quantity
from reconcore.formats.ct.frame_names import Series, belongs, series_of, shared_count
from reconcore.formats.ct.scan import Batch
from reconcore.formats.ct.series import add_fields, check_numbering, described, joined, note_losses
from reconcore.formats.ct.sidecars import Sidecars
from reconcore.formats.messages import counted, listed, shown
from reconcore.formats.reading import Reading
from reconcore.formats.stacks import Stack, Transposed
from reconcore.formats.tiff import TiffStack, open_tiffs

# A series this many times as long as every other is the scan.
_DOMINANT = 4
_MOST_SERIES = 1000


class TiffFolder:
    """`tiffs` and `others` map names within the input to paths."""

    def __init__(self, reading: Reading, tiffs: Mapping[str, Path], others: Mapping[str, Path]) -> None:
        self._reading, self._tiffs, self._others = reading, tiffs, others
        self.series = series_of(list(tiffs))
        self._firsts: dict[str, TiffStack] = {}
        if len(self.series) > _MOST_SERIES:
            raise InputError(
                f"{reading.source.name} has {len(self.series):,} differently named series of TIFF files; "
                "give the folder of one scan, with names that differ only in the frame number."
            )

    def _first(self, series: Series) -> TiffStack:
        if series.title not in self._firsts:
            path = self._tiffs[series.title]
            self._firsts[series.title] = TiffStack(path, self._reading.label(path))
        return self._firsts[series.title]

    def _shape(self, series: Series) -> tuple[int, ...]:
        """Roughly. A file that cannot be read matters only if its series is used."""
        try:
            pages, rows, columns = self._first(series).shape
        except InputError:
            return (len(series.names), 0, 0)
        return (pages * len(series.names), rows, columns)

    def _open(self, names: Sequence[str]) -> Sequence[Stack]:
        paths = [self._tiffs[name] for name in names]
        for path in paths:
            self._reading.note_file(path)
        return open_tiffs(paths, self._reading.label)

    def candidates(self) -> list[Series]:
        """The series that could be projections, the longest first."""
        ranked = sorted(self.series, key=lambda series: -self._shape(series)[0])
        plain = [series for series in ranked if series.role is None]
        longest = ranked[0]
        strays = all(self._shape(series)[0] == 1 and "sino" not in series.title.lower() for series in plain)
        misnamed = longest.role and longest.names_a_sample and self._shape(longest)[0] > 1
        return [longest, *plain] if misnamed and strays else plain

    def likely(self) -> list[Series]:
        """The candidates that are left when those unlike the flats, and a few stray images, are set aside."""
        found = self.candidates()
        sizes = {self._shape(series)[1:] for series in self.series if series not in found}
        found = [series for series in found if self._shape(series)[1:] in sizes | {(0, 0)}] or found
        return [one for one in found if _DOMINANT * self._shape(one)[0] > self._shape(found[0])[0]]

    def _are_sinograms(
        self, scan: Series, stack: Stack, fields: list[Series], angle_count: int | None
    ) -> bool:
        count, rows, _ = stack.shape
        like_fields = any(self._shape(series)[1:] == stack.shape[1:] for series in fields)
        if count == 1 and like_fields and angle_count != rows:
            raise InputError(
                f"{shown(scan.title)} is a single frame of the size of its flats or darks; "
                "give the whole folder, with every projection."
            )
        if count == 1 or angle_count == count or like_fields:
            return count == 1
        return angle_count == rows or any(word.startswith("sino") for word in scan.words)

    def read(self, scan: Series, angle_count: int | None) -> Draft:
        reading, rivals = self._reading, [scan, *self.likely()]
        check_numbering(reading, scan)
        fields = [
            replace(series, names=names)
            for series in self.series
            if series.role and series is not scan
            if (names := [name for name in series.names if belongs(name, scan, rivals)])
        ]
        if unused := [series.title for series in self.candidates() if series is not scan]:
            reading.warn(
                f"The projections are {described(scan.names)}; other images were ignored: {listed(unused)}."
            )
        if scan.role:
            reading.warn(
                f"{described(scan.names)} are named like {scan.role}s, but were taken as projections."
            )
        near = {name: path for name, path in self._others.items() if belongs(name, scan, rivals)}
        sidecars = Sidecars(reading, near, scan.title)
        if not fields and len(scan.names) > 1 and (log := sidecars.tomcat_log()):
            draft = tomcat.read(reading, scan, log, self._open)
            count = draft.projections.shape[0]
            draft.angles = lambda: sidecars.angles(count) or log.angles()
        else:
            draft = self._read_series(scan, fields, sidecars, angle_count)
        if (size := self._first(scan).pixel_size) is not None:
            calibration = Quantity(size[0], f"the ImageJ calibration of {shown(scan.title)}", size[1])
            draft.quantities.setdefault("pixel_size_um", []).append(calibration)
        return draft

    def _read_series(
        self, scan: Series, fields: list[Series], sidecars: Sidecars, angle_count: int | None
    ) -> Draft:
        reading, stack = self._reading, joined(self._reading, scan.names, self._open)
        reading.origins["projections"] = described(scan.names)
        count, rows, _ = stack.shape
        if angle_count is None:
            with suppress(InputError):
                angle_count = len(found.values) if (found := sidecars.angles(count, rows)) else None
        sinograms, settings = self._are_sinograms(scan, stack, fields, angle_count), sidecars.als_settings()

        def angles() -> Angles | None:
            found = sidecars.angles(rows if sinograms else count)
            if found is None and settings:
                found = settings.angles(count)
            if count == 1 and (found is None or len(found.values) != rows):
                listing = f"{counted(len(found.values), 'angle')} in {found.origin}" if found else "no angles"
                raise InputError(
                    f"{shown(scan.title)} is a single image, which as a sinogram has "
                    f"{counted(rows, 'projection')} but {listing}; give angles_deg or angle_range_deg, "
                    "or the whole folder if this is one frame of a scan.",
                    "angles_deg",
                    "angle_range_deg",
                )
            return found

        if sinograms:
            reading.warn(f"{described(scan.names)} was read in sinogram order, with an image row per angle.")
            if scan.slots() is not None:
                reading.warn("The numbering of the sinograms has gaps, which the volume does not show.")
            draft = Draft("TIFF sinogram", Transposed(stack), angles)
        else:
            draft = Draft("ALS 8.3.2 TIFF" if settings else "TIFF", stack, angles)
            if count == len(scan.names) and (places := shared_count(scan, fields)) is not None:
                draft.places, draft.total = places, sum(len(series.names) for series in (scan, *fields))
            else:
                note_losses(reading, draft, scan, settings.planned if settings else None)
        draft.quantities = settings.quantities() if settings else {}
        add_fields(reading, draft, fields, self._open)
        if sinograms:
            draft.flats = [self._like_sinograms(batch, count) for batch in draft.flats]
            draft.darks = [self._like_sinograms(batch, count) for batch in draft.darks]
        return draft

    def _like_sinograms(self, batch: Batch, rows: int) -> Batch:
        """Flats or darks may have been cut into an image for each detector row, as the projections were."""
        if batch.frames.shape[1] == rows or batch.frames.shape[0] != rows:
            return batch
        self._reading.warn("Flats or darks were also read in sinogram order, with an image row per frame.")
        return replace(batch, frames=Transposed(batch.frames))
