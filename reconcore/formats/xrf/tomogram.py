"""A fluorescence scan, whatever its layout."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.errors import InputError
from reconcore.formats.hdf5.arrays import Array
from reconcore.formats.hdf5.datasets import open_numbers, values
from reconcore.formats.hdf5.tree import Node, as_text

# Reads some rows of one angle as (row, column), or as (row, column, energy) for spectra.
Plane = Callable[[int, slice], Floats]

# The names that ion chambers go by, in lower case.
UPSTREAM, DOWNSTREAM, RATIO = "us_ic", "ds_ic", "abs_ic"


@dataclass
class Tomogram:
    """`shape` is (angle, row, column). There are either `maps`, by channel, or `spectra` at `energies_kev`.

    `monitor` is the beam upstream, by which the other signals have yet to be divided. `stated` holds the
    facts that the files give, each with its origin.
    """

    format: str
    shape: tuple[int, int, int]
    angles_deg: Doubles | None = None
    maps: dict[str, Plane] = field(default_factory=dict)
    spectra: Plane | None = None
    energies_kev: Doubles | None = None
    transmission: Plane | None = None
    monitor: Plane | None = None
    row_step_um: float | None = None
    stated: dict[str, tuple[Any, str]] = field(default_factory=dict)

    def take_chambers(self, scalers: dict[str, Plane]) -> None:
        """Find the ion chambers among named signals."""
        named = {name.lower(): plane for name, plane in scalers.items()}
        self.monitor = named.get(UPSTREAM)
        self.transmission = self.transmission or named.get(DOWNSTREAM)
        if self.transmission is None and (ratio := named.get(RATIO)):
            monitor = self.monitor
            self.transmission = (lambda *at: ratio(*at) * monitor(*at)) if monitor else ratio


def names_in(node: Node) -> list[str]:
    return [as_text(name) for name in values(node).flat]


def numeric(node: Node, *axes: str) -> Array:
    """A dataset of numbers with these axes."""
    array = open_numbers(node)
    if len(array.shape) != len(axes) or 0 in array.shape:
        raise InputError(f"{node.label} has shape {array.shape}; save it as ({', '.join(axes)}).")
    if array.unwritten().any():
        raise InputError(f"{node.label} was never fully written and would read as zeros; save it again.")
    return array


def block(array: Array, *at: int | slice) -> Floats:
    """array[at], as float32. Values too large for that become infinite, and are masked later."""
    at = (*at, *[slice(None)] * (len(array.shape) - len(at)))
    box = tuple(
        slice(*index.indices(size)[:2]) if isinstance(index, slice) else slice(index, index + 1)
        for index, size in zip(at, array.shape, strict=True)
    )
    with np.errstate(over="ignore", invalid="ignore"):
        read = array.read(box).astype(np.float32)
    return read[tuple(slice(None) if isinstance(index, slice) else 0 for index in at)]
