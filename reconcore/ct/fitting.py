"""From cleaned rows to a solved MBIR problem."""

from dataclasses import dataclass

import numpy as np

from reconcore import stacks
from reconcore.arrays import Doubles, Flags, Floats
from reconcore.ct.filtering import smooth_views
from reconcore.ct.fourier import FourierProjector
from reconcore.ct.model.misfit import Huber, Misfit, Offsets
from reconcore.ct.model.prior import Prior
from reconcore.ct.model.problem import Problem
from reconcore.ct.model.solving import Effort, coarse_to_fine, pick_solver
from reconcore.ct.parameters import MbirParameters
from reconcore.ct.slab import Canvas, Rows
from reconcore.ct.stripes import SIGNIFICANT
from reconcore.ct.volume import Volume
from reconcore.progress import Progress

# FBP is a poor start where it has to be blurred this much.
POOR_BLUR = 1.5
START_BLUR = 0.8
# The width of the blur that separates what lies beyond the margin, as a share of the slice's.
OUTSIDE_BLUR = 1 / 40


@dataclass
class Fitter:
    """Sets up the problems of one scan."""

    volume: Volume
    parameters: MbirParameters

    def __post_init__(self) -> None:
        calibration, asked = self.volume.calibration, self.parameters
        self.canvas = Canvas.of(self.volume.prepared, calibration, calibration.margin)
        solver = pick_solver(self.canvas.geometry, asked.kappa) if asked.solver == "auto" else asked.solver
        self.effort = Effort(solver, asked.tolerance, asked.max_iterations, calibration.level, asked.seed)

    def prior(self, strengths: Doubles, slices: int) -> Prior:
        return Prior.of(strengths, slices, self.parameters.p, self.volume.calibration.level)

    def _offsets(self, rows: Rows) -> Offsets | None:
        if not self.parameters.rings:
            return None
        calibration, stripes = self.volume.calibration, rows.stripes
        error = calibration.noise**2 / np.maximum(rows.weight.sum(axis=0), 1e-12)
        bar = SIGNIFICANT * np.sqrt(calibration.offset_spread**2 + error) + stripes.leeway
        # Offsets get dearer with the prior, or a large κ would move the sample itself into them.
        dearer = max(self.parameters.kappa, 1) ** self.parameters.p
        tables = (stripes.offsets, stripes.variance / dearer, dearer * bar**2 / (stripes.variance + error))
        return Offsets(*(self.canvas.pack(table[None])[:, 0] for table in tables))

    def _first_image(self, mended: Floats, projector: FourierProjector, held_out: Flags | None) -> Floats:
        blur = START_BLUR * self.volume.calibration.blur
        return self.canvas.filtered_back_projection(mended, projector, blur, held_out)

    def _leave_out_the_outside(
        self, image: Floats, projector: FourierProjector, mended: Floats, measured: Floats
    ) -> None:
        """Take off the shadow of what lies beyond the margin: the smooth part of what `image` leaves."""
        shadow, minus = stacks.zeros(*mended.shape[:3]), stacks.per_lane(-1, len(mended))
        projector.project(image, shadow)
        stacks.apply(np.subtract, mended, shadow, out=shadow)
        smooth_views(shadow, self.canvas.detector, OUTSIDE_BLUR * self.volume.prepared.width)
        stacks.add_scaled(mended, shadow, minus)
        stacks.add_scaled(measured, shadow, minus)

    def pose(
        self,
        rows: Rows,
        prior: Prior,
        projector: FourierProjector,
        progress: Progress,
        held_out: Flags | None = None,
    ) -> Problem:
        """The problem with its first image. `held_out` marks views that get no weight."""
        canvas, calibration, asked = self.canvas, self.volume.calibration, self.parameters
        measured, mended, root_weight = (
            canvas.pack(array) for array in (rows.measured, rows.mended, rows.weight)
        )
        stacks.apply(np.sqrt, root_weight, out=root_weight)
        stacks.apply(np.divide, root_weight, calibration.noise, out=root_weight)
        if held_out is not None:
            root_weight[:, held_out] = 0
        progress.update(0)
        image = self._first_image(mended, projector, held_out)
        if calibration.reach:
            self._leave_out_the_outside(image, projector, mended, measured)
        stacks.apply(np.maximum, image, 0.0, out=image)
        progress.update(0.1)
        if calibration.reach or calibration.blur > POOR_BLUR or canvas.geometry.lacks_a_wedge:
            image = coarse_to_fine(canvas.geometry, image, mended, root_weight, prior, self.effort, progress)
        huber = Huber.of(asked.T, asked.delta, mended, root_weight) if asked.zingers else None
        misfit = Misfit(measured, root_weight, huber, self._offsets(rows))
        return Problem(canvas.geometry, image, misfit, prior, self.volume.prepared.width / 2)
