"""Units as files spell them."""

import unicodedata

_METRES = {
    "m": 1,
    "cm": 1e-2,
    "mm": 1e-3,
    "um": 1e-6,
    "micron": 1e-6,
    "nm": 1e-9,
    "angstrom": 1e-10,
    "å": 1e-10,
}
_PREFIXES = {"centi": "c", "milli": "m", "micro": "u", "nano": "n", "kilo": "k", "mega": "m"}
# For each fact, what a value in each unit is multiplied by.
FACTORS = {
    "pixel_size_um": {unit: metres / 1e-6 for unit, metres in _METRES.items()},
    "distance_mm": {unit: metres / 1e-3 for unit, metres in _METRES.items()},
    "energy_kev": {"ev": 1e-3, "kev": 1.0, "mev": 1e3, "j": 6.241509074460763e15},
}


def spelled(unit: str) -> str:
    """The short ASCII name of a unit: "um" for "µm" with either micro sign, or for "Micrometres"."""
    name = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower().strip(" .()[]").replace("μ", "u")
    name = name.removesuffix("s").replace("metre", "m").replace("meter", "m").replace("electronvolt", "ev")
    if name in ("degree", "°"):
        return "deg"
    if name == "radian":
        return "rad"
    for prefix, short in _PREFIXES.items():
        if name in (prefix + "m", prefix + "ev"):
            return name.replace(prefix, short)
    return name
