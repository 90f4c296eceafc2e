"""From cleaned rows to a solved MBIR problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reconcore import stacks
from reconcore.arrays import Doubles, Flags, Floats
from reconcore.ct.filtering import smooth_views
from reconcore.ct.fourier import FourierProjector
from reconcore.ct.model.misfit import Huber, Misfit, Offsets
from reconcore.ct.model.prior import Prior
from reconcore.ct.model.problem import Problem
from reconcore.ct.model.solving import Effort, Outcome, coarse_to_fine, minimise, pick_solver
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
# Where the prior must stand in for missing views, a sharper one is worth its slower convergence.
USUAL_P, SPARSE_P, SPARSE_VIEWS_PER_COLUMN = 1.2, 1.1, 0.6


@dataclass
class Fitter:
    """Poses and solves the problems of one scan."""

    volume: Volume
    parameters: MbirParameters

    def __post_init__(self) -> None:
        calibration, asked = self.volume.calibration, self.parameters
        self.canvas = Canvas.of(self.volume.prepared, calibration, calibration.margin)
        geometry = self.canvas.geometry
        sparse = geometry.views < SPARSE_VIEWS_PER_COLUMN * self.volume.prepared.width
        self.p = asked.p or (SPARSE_P if sparse or geometry.lacks_a_wedge else USUAL_P)
        solver = pick_solver(geometry, asked.kappa) if asked.solver == "auto" else asked.solver
        self.effort = Effort(solver, asked.tolerance, asked.max_iterations, calibration.level, asked.seed)

    def prior(self, strengths: Doubles, slices: int) -> Prior:
        return Prior.of(strengths, slices, self.p, self.volume.calibration.level)

    def side_by_side(self, rows: Rows, strengths: Doubles) -> tuple[Rows, Prior]:
        """A copy of `rows` for each strength. An odd last row is repeated, since runs must be even."""
        count = rows.measured.shape[1]
        picks = np.minimum(np.arange(count + count % 2), count - 1)
        prior = self.prior(strengths, picks.size)
        return rows.take(np.tile(picks, strengths.size)), prior if count > 1 else replace(prior, axial=0)

    def _offsets(self, rows: Rows, kappas: Doubles) -> Offsets | None:
        if not self.parameters.rings:
            return None
        calibration, stripes = self.volume.calibration, rows.stripes
        error = calibration.noise**2 / np.maximum(rows.weight.sum(axis=0), 1e-12)
        bar = SIGNIFICANT * np.sqrt(calibration.offset_spread**2 + error) + stripes.leeway
        # Offsets get dearer with the prior, or a large κ would move the sample itself into them.
        dearer = np.maximum(kappas, 1)[:, None] ** self.p
        tables = (stripes.offsets, stripes.variance / dearer, dearer * bar**2 / (stripes.variance + error))
        return Offsets(*(self.canvas.pack(table[None].astype(np.float32))[:, 0] for table in tables))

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

    def _pose(
        self,
        rows: Rows,
        prior: Prior,
        offsets: Offsets | None,
        held_out: Flags | None,
        projector: FourierProjector,
        progress: Progress,
    ) -> Problem:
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
        misfit = Misfit(measured, root_weight, huber, offsets)
        return Problem(canvas.geometry, image, misfit, prior, self.volume.prepared.width / 2)

    def fit(
        self,
        rows: Rows,
        prior: Prior,
        progress: Progress,
        kappas: Sequence[float] | None = None,
        held_out: Flags | None = None,
        shown: int | None = None,
    ) -> tuple[Problem, Outcome]:
        """`kappas` has each run's κ, if above 1. Views `held_out` get no weight. The slice `shown` is
        reported as it forms."""
        offsets = self._offsets(rows, np.ones(1) if kappas is None else np.array(kappas)[prior.run])
        projector = FourierProjector(self.canvas.geometry)
        problem = self._pose(rows, prior, offsets, held_out, projector, progress.span(0, 0.15))
        # The problem has its own copy of the rays.
        del rows

        def picture() -> Floats:
            return self.canvas.slices(problem.image, shown or 0, (shown or 0) + 1, self.volume.scale)[0]

        solving = progress.span(0.15, 1)
        return problem, minimise(problem, self.effort, solving, projector, None if shown is None else picture)
