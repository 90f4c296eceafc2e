"""What the solvers are given, and what they report."""

from dataclasses import dataclass
from typing import NamedTuple

from reconcore.arrays import Doubles, Floats
from reconcore.ct.geometry import Geometry
from reconcore.ct.model.misfit import Misfit
from reconcore.ct.model.prior import Prior


@dataclass
class Problem:
    """A solver improves `image` in place. It gets `misfit.residual` as y, and subtracts Ax itself."""

    geometry: Geometry
    image: Floats
    misfit: Misfit
    prior: Prior


class Step(NamedTuple):
    """Per run: the cost after an iteration, Σ Δx² of its change, and Σ x²."""

    cost: Doubles
    moved: Doubles
    held: Doubles
