"""Telling fluorescence files from others. Every command asks, so this is quick and light to import."""

from contextlib import ExitStack, suppress
from typing import Literal

from reconcore.formats.hdf5.tree import Files, Node
from reconcore.formats.reading import Reading
from reconcore.source import Source


def layout_of(root: Node) -> Literal["maps", "exchange", "xrftomo"] | None:
    names = set(root.names())
    exchange = root.find("exchange")
    inside = set(exchange.names()) if exchange else set()
    if "MAPS" in names and not {"elements", "data"} <= inside:
        return "maps"
    if inside & {"elements", "spectra"} or (exchange and "detector_side" in exchange.item.attrs):
        return "exchange"
    return "xrftomo" if {"data", "elements"} <= names else None


def is_fluorescence(source: Source) -> bool:
    """What cannot be opened is left to the reader of last resort, which says why."""
    with suppress(Exception), ExitStack() as exits:
        files = Files(reading := Reading(source, exits))
        for path in reading.first_hdf5_files():
            with suppress(Exception):
                if layout_of(files.open(path)):
                    return True
    return False
