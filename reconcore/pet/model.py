"""The measurement: expected prompts ȳ = Ax + r, where A blurs, projects and applies each bin's factor."""

import copy
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from reconcore.arrays import Floats
from reconcore.pet.blur import FWHM_PER_SIGMA, Blur
from reconcore.pet.columns import as_image, blank
from reconcore.pet.counting import Counts
from reconcore.pet.geometry import Grid, Scanner
from reconcore.pet.projector import Projector


class Model:
    """`tick` is called for every view that is projected, so that a job can be cancelled at any time."""

    def __init__(
        self,
        scanner: Scanner,
        grid: Grid,
        counts: Counts,
        resolution_mm: float = 0.0,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.scanner, self.grid, self.counts, self.tick = scanner, grid, counts, tick
        self.views = range(len(scanner.angles))
        self.support = as_image(grid.field_of_view, grid)
        self._projector = Projector(scanner, grid)
        self._blur = Blur(grid, resolution_mm / FWHM_PER_SIGMA) if resolution_mm else None
        self._sharp = blank(grid)

    def with_counts(self, counts: Counts) -> "Model":
        other = copy.copy(self)
        other.counts = counts
        return other

    def subsets(self, count: int) -> list[range]:
        """Interleaved views, so that each subset goes all round."""
        count = min(count, len(self.views))
        return [self.views[first::count] for first in range(count)]

    def project(self, image: Floats, views: range) -> Iterator[tuple[int, Floats]]:
        """Each view with the line integrals of the blurred image, as a new (bin, plane) array."""
        seen = self._blur(image) if self._blur else image
        for view in views:
            self.tick()
            yield view, self._projector.forward(seen, view)

    def forward(self, image: Floats, views: range) -> Iterator[tuple[int, Floats]]:
        """Each view with its Ax."""
        for view, lines in self.project(image, views):
            lines *= self.counts.factors[view]
            yield view, lines

    def backward(self, values: Iterable[tuple[int, Floats]], image: Floats) -> Floats:
        """Add Aᵀ of each view's values to `image`, and return it. They may be drawn from `forward`."""
        for view, lines in values:
            self.tick()
            self._projector.backward(
                lines * self.counts.factors[view], view, self._sharp if self._blur else image
            )
        if self._blur:
            image += self._blur(self._sharp)
            self._sharp.fill(0)
        return image

    def sensitivity(self, views: range) -> Floats:
        """Aᵀ1 over some views."""
        ones = np.ones(self.counts.factors.shape[1:], np.float32)
        image = self.backward(((view, ones) for view in views), blank(self.grid))
        image *= self.support
        return image

    def information(self, weights: Iterable[tuple[int, Floats]]) -> Floats:
        """Σₖ Aₖⱼ² wₖ for each voxel j, without the blur, which would hide some of the noise."""
        image = blank(self.grid)
        for view, lines in weights:
            self._projector.backward(lines * self.counts.factors[view] ** 2, view, image, squared=True)
        return image
