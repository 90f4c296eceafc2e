"""SLS TOMCAT: darks, flats and projections in one sequence of files, which a log tells apart."""

import re

import numpy as np

from reconcore.errors import InputError
from reconcore.formats.ct.draft import Angles, Draft, Quantity
from reconcore.formats.ct.frame_names import Series
from reconcore.formats.ct.quantities import stated_number
from reconcore.formats.ct.scan import Batch
from reconcore.formats.ct.series import Opener, described, joined, note_losses
from reconcore.formats.messages import counted, shown
from reconcore.formats.reading import Reading

# As in "Actual pixel size [um]   : 0.65".
_LINE = re.compile(r"([^\[:]+)(?:\[([^\]]*)\])?\s*:(.*)")


class Log:
    """The settings in a log. It is TOMCAT's if it has the number of projections."""

    def __init__(self, reading: Reading, name: str, lines: list[str]) -> None:
        self._reading, self.name = reading, shown(name)
        matches = [match for line in lines if (match := _LINE.match(line[:300]))]
        self._settings = {
            " ".join(m[1].lower().split()): (m[3].strip(), m[2] or "") for m in reversed(matches)
        }

    def __bool__(self) -> bool:
        return all(f"number of {kind}" in self._settings for kind in ("projections", "flats"))

    def count(self, kind: str) -> int:
        text = self._settings.get(f"number of {kind}", ("0", ""))[0]
        if not re.fullmatch(r"[0-9]{1,9}", text):
            raise InputError(f"The number of {kind} in {self.name} is {shown(text, 40)!r}; make it a count.")
        return int(text)

    def quantities(self, key: str, usual: str = "") -> list[Quantity]:
        text, unit = self._settings.get(key.lower(), ("", ""))
        value = stated_number(self._reading, text, origin := f"{key} in {self.name}")
        return [] if value is None else [Quantity(value, origin, unit, usual)]

    def angles(self) -> Angles | None:
        count = self.count("projections")
        first, last, step = (
            next((found.value for found in self.quantities(key)), None)
            for key in ("Rot Y min position", "Rot Y max position", "Angular step")
        )
        if last is None:
            return None if step is None else Angles((first or 0) + step * np.arange(count), self.name, "deg")
        span = last - (first or 0)
        # The step is printed to three decimals, which may be enough to show that the end is left out.
        open_ended = step is not None and abs(step - span / count) < 6e-4 < abs(
            step - span / max(count - 1, 1)
        )
        return Angles(np.linspace(first or 0, last, count, endpoint=not open_ended), self.name, "deg")


def read(reading: Reading, scan: Series, log: Log, open_frames: Opener) -> Draft:
    darks, flats, projections = log.count("darks"), log.count("flats"), log.count("projections")
    if log.count("inter-flats"):
        raise InputError(
            f"{log.name} says that flats were taken between projections; "
            "sort the frames into folders named projections, flats and darks."
        )
    slots = scan.slots()
    places = np.arange(len(scan.names)) if slots is None else slots
    edges = np.cumsum([0, darks, flats, projections, flats])
    if places[-1] + 1 not in edges[3:] or not projections:
        raise InputError(
            f"{reading.source.name} has {counted(len(scan.names), 'frame')}, but {log.name} counts {darks:,} "
            f"darks, {flats:,} flats and {projections:,} projections; restore the frames or correct the log."
        )
    cuts = np.searchsorted(places, edges)
    dark, early, middle, late = (scan.names[cuts[part] : cuts[part + 1]] for part in range(4))
    if not middle:
        raise InputError(
            f"{reading.source.name} has none of the projections that {log.name} counts; add them."
        )
    draft = Draft(
        "SLS TOMCAT TIFF",
        joined(reading, middle, open_frames),
        log.angles,
        flats=[
            Batch(joined(reading, n, open_frames), at) for n, at in ((early, 0), (late, len(middle))) if n
        ],
        darks=[Batch(joined(reading, dark, open_frames), 0)] if dark else [],
        places=np.arange(cuts[2], cuts[3]),
        total=len(scan.names),
        quantities={
            "pixel_size_um": log.quantities("Actual pixel size", "µm"),
            "energy_kev": log.quantities("Beam energy"),
        },
    )
    note_losses(reading, draft, Series(middle, (places[cuts[2] : cuts[3]] - edges[2]).tolist()), projections)
    for name, parts in (("projections", [middle]), ("flats", [early, late]), ("darks", [dark])):
        if any(parts):
            reading.origins[name] = " and ".join(described(names) for names in parts if names)
    return draft
