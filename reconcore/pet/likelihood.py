"""The Poisson term KL(b; Ax + r) = Σ ȳ − b + b log(b/ȳ), as blocks for the primal-dual solver."""

import math

import numpy as np

from reconcore.arrays import Floats
from reconcore.jit import kernel
from reconcore.pet.columns import blank
from reconcore.pet.model import Model

# A bin whose A1 is below this share of a voxel's side cannot see the image, and is dropped.
BLIND = 1e-6
POWER_ITERATIONS = 4


@kernel
def _dual_step(lines: Floats, prompts: Floats, background: Floats, steps: Floats, dual: Floats) -> None:
    """y⁺ = (w + 1 − √((w − 1)² + 4Sb))/2 with w = y + S(Ax + r). `lines` goes from Ax to y⁺ − y."""
    one, half = np.float32(1), np.float32(0.5)
    for k in range(len(lines)):
        excess = half * (dual[k] + steps[k] * (lines[k] + background[k]) - one)
        pull = steps[k] * prompts[k]
        root = np.sqrt(excess * excess + pull)
        # Where the excess is large, root − excess would lose all its digits.
        new = one - (pull / (root + excess) if excess > 0 else root - excess)
        lines[k] = new - dual[k]
        dual[k] = new


@kernel
def _divergence(lines: Floats, prompts: Floats, background: Floats) -> float:
    total = 0.0
    for k in range(len(lines)):
        mean, seen = np.float64(lines[k]) + background[k], np.float64(prompts[k])
        total += mean - seen
        if seen > 0:
            # With no background, an unfinished image may leave a count unexplained; the cost stays finite.
            total += seen * math.log(seen / max(mean, 1e-9 * seen))
    return total


def misfit(model: Model, image: Floats) -> float:
    counts = model.counts
    return sum(
        _divergence(lines.ravel(), counts.prompts[view].ravel(), counts.background[view].ravel())
        for view, lines in model.forward(image, model.views)
    )


def drop_blind_bins(model: Model) -> None:
    """Ignore from now on the bins whose lines miss the image."""
    counts = model.counts
    for view, lengths in model.forward(model.support, model.views):
        blind = lengths < BLIND * model.grid.voxel_size
        for values in (counts.prompts, counts.background, counts.factors):
            values[view][blind] = 0


class Subset:
    """The term of some views. With `diagonal`, S = gain/(A1) and the load is Aᵀ1; else both are numbers."""

    def __init__(self, model: Model, views: range, diagonal: bool) -> None:
        self._model, self._views, self._diagonal = model, views, diagonal
        self._steps: dict[int, Floats] = {}
        self._dual = {view: np.zeros(model.counts.prompts[view].size, np.float32) for view in views}

    def choose_steps(self, gain: float) -> Floats | float:
        lengths = {
            view: lines.ravel() for view, lines in self._model.forward(self._model.support, self._views)
        }
        if self._diagonal:
            for view, line in lengths.items():
                self._steps[view] = np.divide(gain, line, out=line, where=line > 0)
            return self._model.sensitivity(self._views)
        # The mean of A1 keeps γ near the value that suits the diagonal steps.
        live = sum(np.count_nonzero(line) for line in lengths.values())
        typical = sum(float(line.sum()) for line in lengths.values()) / live if live else 1.0
        self._steps = {view: (line > 0) * np.float32(gain / typical) for view, line in lengths.items()}
        return self._squared_norm() / typical

    def _squared_norm(self) -> float:
        """A bound on ‖A‖² from above: the largest (AᵀAv)/v, which power iterations tighten."""
        model, bound = self._model, 0.0
        vector = model.support
        for _ in range(POWER_ITERATIONS):
            image = model.backward(model.forward(vector, self._views), blank(model.grid)) * model.support
            seen = vector > 0
            if not (bound := float(np.max(image[seen] / vector[seen], initial=0))):
                break
            vector = image / np.float32(bound)
        return bound

    def ascend(self, x: Floats, change: Floats) -> None:
        self._model.backward((self._step(*pair) for pair in self._model.forward(x, self._views)), change)

    def _step(self, view: int, lines: Floats) -> tuple[int, Floats]:
        prompts, background = self._model.counts.prompts[view], self._model.counts.background[view]
        _dual_step(lines.ravel(), prompts.ravel(), background.ravel(), self._steps[view], self._dual[view])
        return view, lines
