"""What a layout's reader hands over, before the angles are settled and the user's facts applied."""

from collections.abc import Callable
from dataclasses import dataclass, field

from reconcore.arrays import Doubles, Integers
from reconcore.formats.ct.scan import Batch
from reconcore.formats.stacks import Stack


@dataclass(frozen=True)
class Angles:
    """Angles as saved, with the unit that the file names, if any."""

    values: Doubles
    origin: str
    unit: str = ""


@dataclass(frozen=True)
class Quantity:
    """A measured fact as saved. `unit` is the file's word, and `usual` the layout's, for lack of one.

    `doubt` says why it may not be the value wanted.
    """

    value: float
    origin: str
    unit: str = ""
    usual: str = ""
    doubt: str = ""


@dataclass
class Draft:
    """`angles` is called only if the user gives none, so that giving them gets round any fault in them.

    If frames were lost, `slots` are the projections' places in the sequence of `planned` ones. If the layout
    keeps projections among `total` frames of every kind, `places` are their indices there. `quantities` lists
    the candidates for each fact, the best first.
    """

    format: str
    projections: Stack
    angles: Callable[[], Angles | None]
    flats: list[Batch] = field(default_factory=list)
    darks: list[Batch] = field(default_factory=list)
    slots: Integers | None = None
    planned: int | None = None
    places: Integers | None = None
    total: int | None = None
    quantities: dict[str, list[Quantity]] = field(default_factory=dict)
    offset: bool | None = None
