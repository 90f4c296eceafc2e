"""All that the slices of one scan share, in a form that a plan can hand to its parts."""

from dataclasses import replace

import numpy as np
from pydantic import BaseModel

from reconcore.arrays import Doubles
from reconcore.xrf.alignment import open_beam
from reconcore.xrf.fitting import Effort, Fit, usual_levels
from reconcore.xrf.instrument import Beliefs, Instrument
from reconcore.xrf.noise import Noise
from reconcore.xrf.parameters import JrtParameters
from reconcore.xrf.prior import Prior
from reconcore.xrf.projector import Geometry, Projector

SMALLEST_GRID = 8
# What a plan leaves in the work folder.
SIGNALS_FILE, DENSITIES_FILE = "signals.npy", "densities.npy"


def detector_slopes(distance_mm: float | None, diameter_mm: float | None, count: int) -> tuple[float, ...]:
    """Evenly spaced directions with the same spread as a disc's, which is half its radius."""
    if count == 1 or not distance_mm or not diameter_mm:
        return (0.0,)
    steps = np.linspace(-1, 1, count)
    return tuple((steps / steps.std() * diameter_mm / 4 / distance_mm).tolist())


class Setting(BaseModel):
    """The geometry and `mix`, which is per pixel. `present` indexes the components that the model holds."""

    size: int
    angles: list[float]
    slopes: tuple[float, ...]
    low: bool
    mix: list[list[float]]
    present: list[int]

    @property
    def geometry(self) -> Geometry:
        return Geometry(self.size, np.array(self.angles), self.slopes, self.low)

    def projector(self, memory: float) -> Projector:
        return Projector(self.geometry, np.array(self.mix), memory)

    def effort(self, asked: JrtParameters) -> Effort:
        most = 1 + int(np.log2(self.size / SMALLEST_GRID))
        levels = min(asked.levels or usual_levels(self.size), most)
        return Effort(levels, asked.solver == "mgopt", asked.tolerance, asked.max_iterations)


def beam_levels(data: Doubles, level: float) -> Doubles:
    """(slice, angle): the open beam over `level`, or 1 where there is no transmission."""
    return np.nan_to_num(open_beam(data[0]) / level, nan=1.0)


class Calibration(BaseModel):
    """What the richest `slices` told of the instrument, the noise (α, least, floor) and the prior (λ, s)."""

    slices: list[int]
    gains: list[float]
    beam: list[list[float]]
    centers: list[float]
    lag: float
    noise: list[list[float]]
    prior: list[list[float]]
    scale_errors: list[float]
    unexplained: list[float]

    def fit(self, projector: Projector, data: Doubles, index: int, kappa: float) -> Fit:
        """The fit of one slice, in which only the beam's level is left to find beside the densities."""
        instrument = Instrument(
            np.array(self.gains), beam_levels(data, self.gains[0]), np.array(self.centers), self.lag
        )
        if index in self.slices:
            instrument = replace(instrument, beam=np.array([self.beam[self.slices.index(index)]]))
        elif np.isnan(data[0]).all():
            instrument = replace(instrument, beam=np.mean(self.beam, axis=0, keepdims=True))
        beliefs = Beliefs(
            instrument, projector.geometry.angles, np.zeros(len(data), bool), False, False, None
        )
        strength, step = np.array(self.prior)
        return Fit(
            projector,
            data,
            beliefs,
            Noise(*np.array(self.noise)),
            Prior(strength, step, 0 * step),
            False,
            kappa,
        )
