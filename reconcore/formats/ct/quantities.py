"""Pixel size, energy and distance, in the units of their parameters."""

import math

from reconcore.errors import InputError
from reconcore.formats.ct.draft import Quantity
from reconcore.formats.ct.facts import ScanFacts
from reconcore.formats.messages import shown
from reconcore.formats.reading import Reading
from reconcore.formats.text import as_number
from reconcore.formats.units import FACTORS, spelled

# No X-ray beamline runs at 1 MeV, so an unlabelled energy above this many keV is in eV.
_MOST_KEV = 1000


def stated_number(reading: Reading, text: str, origin: str) -> float | None:
    """A setting that was saved as text. None if it is empty, and with a warning if it is no number."""
    value = as_number(text)
    if value is not None and math.isfinite(value):
        return value
    if text:
        reading.warn(f"{origin} is {shown(text, 40)!r}, not a number, and was ignored.")
    return None


def _converted(reading: Reading, name: str, found: Quantity) -> float | None:
    if found.value < 0 or (found.value == 0 and name != "distance_mm"):
        return None  # Placeholders.
    unit = found.unit or found.usual
    if not unit and name == "energy_kev":
        unit = "eV" if found.value >= _MOST_KEV else "keV"
    if (factor := FACTORS[name].get(spelled(unit))) is None:
        fault = f"the unknown unit {shown(unit)!r}" if unit else "no unit"
        reading.warn(f"{found.origin} has {fault} and was ignored; give {name} if it is needed.")
        return None
    value = float(f"{found.value * factor:.12g}")
    try:
        ScanFacts.parse({name: value})
    except InputError:
        reading.warn(f"{found.origin} is an implausible {found.value:g} {unit} and was ignored; give {name}.")
        return None
    if not found.unit:
        reading.warn(
            f"{found.origin} has no unit and was taken as {found.value:g} {unit}; {name} overrides it."
        )
    if found.doubt:
        reading.warn(f"{found.origin} {found.doubt}; {name} overrides it.")
    reading.origins[name] = f"{found.origin} ({found.value:g} {shown(unit)})"
    return value


def settle_quantity(
    reading: Reading, name: str, facts: ScanFacts, candidates: list[Quantity]
) -> float | None:
    """The user's value, or else the first usable one of the file's."""
    if (given := getattr(facts, name)) is not None:
        reading.origins[name] = f"the parameter {name}"
        return given
    return next(
        (value for found in candidates if (value := _converted(reading, name, found)) is not None), None
    )
