"""The EPICS process variables that a MAPS file records, and finding the rotation among them."""

import re
from typing import NamedTuple

import numpy as np

from reconcore.arrays import Doubles
from reconcore.errors import InputError
from reconcore.formats.hdf5.datasets import values
from reconcore.formats.hdf5.tree import Node, as_text
from reconcore.formats.messages import listed, shown
from reconcore.formats.reading import Reading
from reconcore.formats.text import as_number
from reconcore.formats.xrf.tomogram import names_in

THETA = "MAPS/Scan/theta"
_USUAL = ("2xfm:m58", "2xfm:m60", "2xfm:m53")
_ROTATION = re.compile(r"rot|theta", re.IGNORECASE)
_MOTOR = re.compile(r":m\d+$")
_MONOCHROMATOR = re.compile(r"bragg_?e|mono.*energy", re.IGNORECASE)
# A rotation covers at least this many degrees; a stage that only recentres the sample does not.
_LEAST_TURN = 20


class Variable(NamedTuple):
    value: float
    description: str


Variables = dict[str, Variable]


def read_variables(group: Node) -> Variables:
    """Those with numbers for values, by their names without .VAL."""
    rows: list[list[str]] = []
    if (names := group.find("Scan/Extra_PVs/Names")) and (texts := group.find("Scan/Extra_PVs/Values")):
        described = group.find("Scan/Extra_PVs/Description")
        rows = [names_in(node) for node in (names, texts, described) if node]
    elif (table := group.find("extra_pvs")) and (cells := values(table)).ndim == 2 and len(cells) > 1:
        rows = [[as_text(cell) for cell in row] for row in cells[:3]]
    elif lines := group.find("extra_pvs_as_csv"):
        pairs = [line.partition(",") for line in names_in(lines)]
        rows = [[pair[0] for pair in pairs], [pair[2] for pair in pairs]]
    found = {}
    for name, text, *description in zip(*rows, strict=False):
        if (value := as_number(text)) is not None and np.isfinite(value):
            found[name.strip().removesuffix(".VAL")] = Variable(value, "".join(description))
    return found


def beam_energy(variables: Variables) -> tuple[float, str] | None:
    """A monochromator's energy in keV, and its variable. An undulator's is only near the beam's."""
    for name, (value, description) in variables.items():
        if _MONOCHROMATOR.search(f"{name} {description}") and 1 < value < 150:
            return value, f"the process variable {shown(name)}"
    return None


def _find_rotation(reading: Reading, files: list[Variables]) -> str:
    common = [name for name in files[0] if all(name in file for file in files)]
    series = {name: [file[name].value for file in files] for name in common}
    turning = [
        name
        for name, seen in series.items()
        if _LEAST_TURN <= np.ptp(seen) <= 1440 and 2 * len(set(seen)) > len(seen)
    ]
    described = [name for name in turning if _ROTATION.search(f"{name} {files[0][name].description}")]
    for candidates in (
        [name for name in turning if name == THETA],
        described,
        [name for name in turning if name in _USUAL],
    ):
        # A motor's setting and its readback are one rotation.
        if candidates and all(
            np.allclose(series[name], series[candidates[0]], atol=0.1) for name in candidates
        ):
            return candidates[0]
    if len(motors := [name for name in turning if _MOTOR.search(name)]) == 1:
        reading.warn(
            f"{shown(motors[0])} is the only motor that moves far, so it was taken for the rotation; check "
            "that."
        )
        return motors[0]
    hint = f"several could be ({listed(turning)})" if turning else "none turns from file to file"
    raise InputError(
        f"The rotation's process variable in {reading.source.name} is unclear, as {hint}; "
        "give angle_pv, angles_deg or angle_range_deg.",
        "angle_pv",
        "angle_range_deg",
    )


def rotation(reading: Reading, files: dict[str, Variables], named: str | None) -> Doubles:
    """Each file's angle. `files` are keyed by their labels."""
    name = named.removesuffix(".VAL") if named else _find_rotation(reading, list(files.values()))
    for label, variables in files.items():
        if name not in variables:
            raise InputError(f"{label} records no number for {shown(named)}; correct angle_pv.", "angle_pv")
    reading.origins["angles_deg"] = f"/{name}" if name == THETA else f"the process variable {shown(name)}"
    return np.array([variables[name].value for variables in files.values()])
