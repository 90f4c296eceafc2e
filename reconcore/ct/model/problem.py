"""What the solvers are given, and what they report."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from reconcore.arrays import Doubles, Floats
from reconcore.ct.geometry import Geometry
from reconcore.ct.model.misfit import Misfit
from reconcore.ct.model.prior import Prior


@dataclass
class Problem:
    """A solver improves `image` in place. It gets `misfit.residual` as y, and subtracts Ax itself.

    Convergence is judged within `field` voxels of the axis, since a margin beyond is hardly determined.
    """

    geometry: Geometry
    image: Floats
    misfit: Misfit
    prior: Prior
    field: float = math.inf


class Step(NamedTuple):
    """Per run: the cost after an iteration, Σ Δx² of its change, and Σ x²."""

    cost: Doubles
    moved: Doubles
    held: Doubles
