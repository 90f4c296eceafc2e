"""Fluorescence scans in every layout, behind one function."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from reconcore.arrays import Doubles
from reconcore.errors import InputError
from reconcore.formats.archive import unpacked
from reconcore.formats.folders import HDF5_NAME
from reconcore.formats.hdf5.tree import Files
from reconcore.formats.messages import counted, damage_reported, listed
from reconcore.formats.reading import Reading
from reconcore.formats.xrf.facts import MOST_ANGLES, TomogramFacts
from reconcore.formats.xrf.maps import read_maps
from reconcore.formats.xrf.recognition import layout_of
from reconcore.formats.xrf.stacked import holds_chambers, read_stacked
from reconcore.formats.xrf.tomogram import Tomogram
from reconcore.source import Source

MOST = {"angles": MOST_ANGLES, "rows": 4096, "columns": 8192}
MOST_POSITIONS = 2**27
MOST_BINS = 16_384
LEAST_COLUMNS = 8
_NEEDED = {
    "energy_kev": "the beam's energy",
    "pixel_size_um": "the scan's step",
    "detector_side": "the side of the detector (low or high)",
}


@dataclass(frozen=True)
class Opened:
    """A scan, with its facts settled. `reading` has its files, its warnings and the facts' origins."""

    tomogram: Tomogram
    angles_deg: Doubles
    facts: TomogramFacts
    reading: Reading


def _read(reading: Reading, facts: TomogramFacts) -> Tomogram:
    source, files = reading.source, Files(reading)
    paths = [source.path]
    if source.path.is_dir():
        paths = [path for path in reading.walk(source.path) if HDF5_NAME.search(path.name)]
        paths = [path for path in paths if path.suffix[-2] != "5"] or paths
        if len(paths) > MOST_ANGLES:
            raise InputError(
                f"{source.name} has {len(paths):,} HDF5 files, and the limit is {MOST_ANGLES:,}; give one "
                "scan."
            )
    layouts = [(root, layout_of(root)) for root in map(files.open, paths)]
    rasters = [root for root, layout in layouts if layout == "maps"]
    stacks = [root for root, layout in layouts if layout in ("exchange", "xrftomo")]
    stacks.sort(key=holds_chambers)
    paired = len(stacks) == 2 and holds_chambers(stacks[1]) and not holds_chambers(stacks[0])
    used = rasters if len(rasters) > 1 or not stacks else stacks
    if not used or (used is stacks and len(stacks) > 1 and not paired):
        names = listed(reading.relative(root.path) for root in stacks)
        raise InputError(
            f"{source.name} holds {counted(len(stacks), 'fluorescence scan')} ({names}); give one of them."
        )
    if others := [
        path
        for path in paths
        if path not in {root.path for root in used} and reading.relative(path) not in files.linked
    ]:
        reading.warn(f"Not read as part of the scan: {listed(map(reading.relative, others))}.")
    for root in used:
        reading.note_file(root.path)
    if used is rasters:
        return read_maps(reading, rasters, facts)
    if facts.angle_pv:
        raise InputError(f"{source.name} has no process variables; leave out angle_pv.", "angle_pv")
    return read_stacked(stacks[0], facts.maps == "spectra", stacks[1] if paired else None)


def _check_size(name: str, tomogram: Tomogram) -> None:
    for (what, most), count in zip(MOST.items(), tomogram.shape, strict=True):
        if count > most:
            raise InputError(
                f"{name} has {count:,} {what}, and the limit is {most:,}; crop, bin or split the scan."
            )
    if (count := math.prod(tomogram.shape)) > MOST_POSITIONS:
        raise InputError(
            f"{name} has {count:,} positions, and the limit is {MOST_POSITIONS:,}; split its rows."
        )
    if tomogram.shape[0] == 1:
        raise InputError(f"{name} is a single raster, with no other angles; give a whole tomogram.")
    if tomogram.shape[2] < LEAST_COLUMNS:
        raise InputError(
            f"{name} has {counted(tomogram.shape[2], 'column')}, and needs {LEAST_COLUMNS}; check the "
            "order of its axes."
        )
    energies = tomogram.energies_kev
    if energies is not None and not (
        8 <= len(energies) <= MOST_BINS and (np.diff(energies) > 0).all() and energies[-1] < 1000
    ):
        raise InputError(
            f"The energies of the spectra in {name} must be 8 to {MOST_BINS:,} rising values in keV; "
            "correct them."
        )


def _angles(reading: Reading, tomogram: Tomogram, facts: TomogramFacts) -> Doubles:
    name, count, angles = reading.source.name, tomogram.shape[0], tomogram.angles_deg
    if facts.angles_deg is not None:
        angles, reading.origins["angles_deg"] = np.array(facts.angles_deg), "the parameter angles_deg"
    elif facts.angle_range_deg is not None:
        angles = np.linspace(*facts.angle_range_deg, count)
        reading.origins["angles_deg"] = "the parameter angle_range_deg"
    if angles is None:
        fault = "has no angles"
    elif len(angles) != count:
        fault = f"has {counted(count, 'projection')} but {counted(len(angles), 'angle')}"
    elif not (np.abs(angles) < 1e6).all():
        fault = "has angles that are not usable numbers"
    elif len(np.unique(np.round(angles % 180) % 180)) < 3:
        fault = "has fewer than three different angles"
    else:
        turned = np.sort(angles % 180)
        if (gap := np.diff(turned, append=turned[0] + 180).max()) > 45:
            reading.warn(
                f"The angles leave a gap of {gap:.0f}°, so edges along those directions will be blurred."
            )
        return angles
    raise InputError(f"{name} {fault}; give angles_deg or angle_range_deg.", "angles_deg", "angle_range_deg")


def _settle(reading: Reading, tomogram: Tomogram, asked: TomogramFacts) -> TomogramFacts:
    name, settled = reading.source.name, {}
    for fact in TomogramFacts.model_fields:
        if (value := getattr(asked, fact)) is not None:
            settled[fact] = value
            reading.origins.setdefault(fact, f"the parameter {fact}")
        elif fact in tomogram.stated:
            settled[fact], reading.origins[fact] = tomogram.stated[fact]
    try:
        facts = TomogramFacts.parse(settled)
    except InputError as error:
        cause = str(error).removeprefix("Bad parameters: ").replace("parameter ", "").rstrip(".")
        raise InputError(
            f"{name} states a fact that cannot be used ({cause}); give it as a parameter.", *error.parameters
        ) from None
    if missing := [fact for fact in _NEEDED if getattr(facts, fact) is None]:
        what = " or ".join(_NEEDED[fact] for fact in missing)
        raise InputError(f"{name} does not state {what}; give {' and '.join(missing)}.", *missing)
    return facts


@contextmanager
def open_tomogram(source: Source, facts: TomogramFacts) -> Iterator[Opened]:
    """The scan in a file, folder or archive, with `facts` in place of its own."""
    with ExitStack() as exits:
        reading = Reading(unpacked(source), exits)
        with damage_reported(source.name):
            tomogram = _read(reading, facts)
            _check_size(source.name, tomogram)
            opened = Opened(
                tomogram, _angles(reading, tomogram, facts), _settle(reading, tomogram, facts), reading
            )
        yield opened
