"""One angle in degrees for each projection, from the user or from whatever the file saved."""

import numpy as np

from reconcore.arrays import Doubles
from reconcore.errors import InputError
from reconcore.formats.ct.draft import Angles, Draft
from reconcore.formats.ct.facts import ScanFacts
from reconcore.formats.messages import counted, shown
from reconcore.formats.reading import Reading
from reconcore.formats.units import spelled

# Angles closer than this, in degrees, are a motor standing still.
_STILL = 0.1
_TURN = 2 * np.pi * 1.05
# Unlabelled values that span less than this are hardly a scan in degrees.
_NARROWEST = 45
_WIDE = 170
_EXACT = 3e-5
_LARGEST = 1e9
_GOLDEN = np.pi * (np.sqrt(5) - 1) / 2 * np.array([1, 2, np.sqrt(5) - 1])


def refusal(cause: str) -> InputError:
    """An error about angles, which either of the two parameters settles."""
    return InputError(f"{cause}; give angles_deg or angle_range_deg.", "angles_deg", "angle_range_deg")


def _idle_entries(values: Doubles) -> int:
    """How many entries at the start are flats and darks, taken while the motor stood still."""
    steps = np.abs(np.diff(values))
    moves = steps > np.ptp(values) / len(values) / 20
    if not (repeats := int(np.argmax(moves))):
        return 0
    # If the scan steps on from that very angle, the last of the run is its first projection.
    return repeats if steps[repeats] <= 1.5 * np.median(steps[moves]) else repeats + 1


def _matched(reading: Reading, draft: Draft, values: Doubles, origin: str) -> Doubles:
    """The entries of a list that belong to the projections."""
    count = draft.projections.shape[0]
    if len(values) == count:
        return values
    if draft.places is not None and len(values) == draft.total:
        return values[draft.places]
    if draft.slots is not None and len(values) in (draft.planned, draft.slots[-1] + 1):
        return values[draft.slots]
    start, stop = (
        (_idle_entries(values), len(values) - _idle_entries(values[::-1])) if len(values) > count else (0, 0)
    )
    if stop - start in (count, draft.planned):
        reading.warn(
            f"{origin} has {len(values):,} angles for {count:,} projections; the repeated angles at its "
            "ends were taken to be those of flats and darks, and left out."
        )
        return _matched(reading, draft, values[start:stop], origin)
    raise refusal(
        f"{reading.source.name} has {counted(count, 'projection')} but {counted(len(values), 'angle')} "
        f"in {origin}"
    )


def _spans(values: Doubles, *targets: float) -> bool:
    """Whether the values cover one of these ranges, with or without its end point."""
    span = np.ptp(values)
    return any(target * (0.98 - 1 / len(values)) <= span <= target * 1.02 for target in targets)


def _wind_in_radians(values: Doubles) -> bool:
    """Whether the values go round several times in a pattern that only radians explain."""
    if np.abs(np.abs(np.diff(values))[:, None] - _GOLDEN).max(axis=0).min() < _EXACT:
        return True
    # A plan in degrees covers a whole number of them, with or without its end point.
    span = np.ptp(values)
    if any(abs(cover - round(cover)) < 1e-3 for cover in (span, span * len(values) / (len(values) - 1))):
        return False
    gaps = np.diff(np.sort(values % np.pi), append=np.min(values % np.pi) + np.pi)
    steps = gaps[gaps > _EXACT]
    return bool(span < _WIDE and len(steps) >= 12 and np.ptp(steps) < _EXACT)


def _in_degrees(reading: Reading, values: Doubles, angles: Angles) -> Doubles:
    unit, span = spelled(angles.unit), np.ptp(values)
    about = f"The angles in {angles.origin}"
    if unit == "rad":
        if not _spans(values, 180, 360) or _wind_in_radians(values):
            return np.degrees(values)
        reading.warn(f"{about} are labelled radians but span {span:.4g}, so they were taken as degrees.")
        return values
    if unit == "mrad":
        return np.degrees(values / 1000)
    if unit == "deg":
        if not _spans(values, np.pi, 2 * np.pi):
            return values
        reading.warn(f"{about} are labelled degrees but span {span:.4g}, so they were taken as radians.")
        return np.degrees(values)
    if np.radians(_NARROWEST) <= span <= _TURN or (span > _TURN and _wind_in_radians(values)):
        reading.warn(f"{about} have no known unit and span {span:.4g}, so they were taken as radians.")
        return np.degrees(values)
    if _STILL <= span < _NARROWEST:
        raise refusal(f"{about} have no known unit and span {span:.4g}, which could be degrees or radians")
    if unit:
        reading.warn(f"{about} have the unknown unit {shown(angles.unit)!r}, and were taken as degrees.")
    elif span < _WIDE:
        reading.warn(f"{about} have no unit and span {span:.4g}, and were taken as degrees.")
    return values


def _given(draft: Draft, facts: ScanFacts) -> Angles | None:
    if facts.angles_deg is not None:
        return Angles(np.array(facts.angles_deg), "the parameter angles_deg")
    if facts.angle_range_deg is None:
        return None
    slots = np.arange(draft.projections.shape[0]) if draft.slots is None else draft.slots - draft.slots[0]
    first, last = np.clip(facts.angle_range_deg, -2 * _LARGEST, 2 * _LARGEST)
    return Angles(np.linspace(first, last, slots[-1] + 1)[slots], "the parameter angle_range_deg")


def _saved(reading: Reading, draft: Draft) -> Angles:
    try:
        angles = draft.angles()
    except InputError as error:
        if error.parameters:
            raise
        cause = f"{str(error).rstrip('.')}, or give angles_deg or angle_range_deg."
        raise InputError(cause, "angles_deg", "angle_range_deg") from error
    if angles is None:
        count = counted(draft.projections.shape[0], "projection")
        raise refusal(f"{reading.source.name} has {count} but no angles")
    return angles


def settle_angles(reading: Reading, draft: Draft, facts: ScanFacts) -> Doubles:
    given = _given(draft, facts)
    angles = given or _saved(reading, draft)
    with np.errstate(invalid="ignore", over="ignore"):
        values = _matched(reading, draft, angles.values, angles.origin)
    if (bad := np.flatnonzero(~(np.abs(values) <= _LARGEST))).size:
        raise refusal(f"The angle of projection {bad[0]:,} in {angles.origin} is {values[bad[0]]:g}")
    degrees = values if given else _in_degrees(reading, values, angles)
    if np.ptp(degrees) < _STILL:
        raise refusal(f"The angles in {angles.origin} are all equal, at {degrees[0]:.4g}°")
    if np.ptp(degrees) <= _TURN:
        reading.warn(
            f"The angles in {angles.origin} span only {np.ptp(degrees):.3g}°; "
            "if they are radians, give angles_deg in degrees."
        )
    reading.origins["angles_deg"] = angles.origin
    return degrees
