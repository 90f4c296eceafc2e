"""Finding the scan in an input, by content."""

from reconcore.errors import InputError
from reconcore.formats.ct import exchange
from reconcore.formats.ct.draft import Draft
from reconcore.formats.facts import ScanFacts
from reconcore.formats.folders import content
from reconcore.formats.hdf5.tree import Files
from reconcore.formats.reading import Reading


def read_draft(reading: Reading, facts: ScanFacts) -> Draft:
    path = reading.source.path
    for file in reading.walk(path) if path.is_dir() else [path]:
        if content(file) == "hdf5" and (groups := exchange.entries(Files(reading).open(file))):
            return exchange.read(groups[0], facts.angles_deg and len(facts.angles_deg) or None)
    raise InputError(f"{reading.source.name} is not an HDF5 file with /exchange/data; give a CT scan.")
