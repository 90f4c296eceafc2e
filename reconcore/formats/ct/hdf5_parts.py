"""What the HDF5 layouts have in common."""

import numpy as np

from reconcore.arrays import Flags, Integers
from reconcore.errors import InputError
from reconcore.formats.ct.draft import Angles, Quantity
from reconcore.formats.ct.scan import Batch
from reconcore.formats.hdf5.datasets import number, numbers
from reconcore.formats.hdf5.tree import Node
from reconcore.formats.messages import counted, shown
from reconcore.formats.stacks import Selection, Stack


def unit_of(node: Node) -> str:
    return node.attribute("units") or node.attribute("unit") or node.attribute("Units")


def saved_angles(node: Node | None) -> Angles | None:
    return Angles(numbers(node), shown(node.name), unit_of(node)) if node else None


def quantities(group: Node, *paths: str, usual: str = "") -> list[Quantity]:
    """The numbers at those of `paths` that have one."""
    nodes = [node for path in paths if (node := group.find(path))]
    return [
        Quantity(value, shown(node.name), unit_of(node), usual)
        for node in nodes
        if (value := number(node)) is not None
    ]


def require_written(node: Node, unwritten: Flags) -> None:
    """Refuse projections that would read as zeros."""
    if unwritten.any():
        raise InputError(
            f"{node.label} has {unwritten.sum():,} of {counted(len(unwritten), 'frame')} that were never "
            f"written or mapped and would read as zeros, from frame {np.argmax(unwritten):,}; "
            "check that the scan finished, and copy it again."
        )


def batches(
    node: Node, stack: Stack, indices: Integers, positions: Integers | None, unwritten: Flags
) -> list[Batch]:
    """The frames `indices` of a stack of flats or darks, grouped by their positions among the projections."""
    written = ~unwritten[indices]
    if not written.all():
        node.files.reading.warn(
            f"{node.label} has {counted(int((~written).sum()), 'flat or dark frame')} never written, "
            "and so left out."
        )
    if positions is None:
        return [Batch(Selection(stack, indices[written]))] if written.any() else []
    return [
        Batch(Selection(stack, indices[written & (positions == position)]), int(position))
        for position in np.unique(positions[written])
    ]
