"""Posing the PET problem to the primal-dual solver."""

from reconcore.arrays import Floats
from reconcore.optimize.spdhg import Block, Spdhg
from reconcore.pet.columns import blank
from reconcore.pet.likelihood import Subset, misfit
from reconcore.pet.model import Model
from reconcore.pet.parameters import SpdhgParameters
from reconcore.pet.prior import Variation
from reconcore.pet.tuning import Scales


class Problem:
    """KL(b; Ax + r) + λ Σ|D∇x| over x ≥ 0, with λ = `strength`·κ. An epoch is one pass over the data."""

    def __init__(
        self,
        model: Model,
        scales: Scales,
        strength: float,
        normals: Floats | None,
        asked: SpdhgParameters,
    ) -> None:
        self._model, self.image = model, blank(model.grid)
        self.image[...] = scales.start
        subsets = model.subsets(subset_count(asked, len(model.views)))
        count, burden = len(subsets), scales.sensitivity
        probabilities: list[float] | None
        if asked.solver == "pdhg":
            probabilities, self._steps = None, 1
        elif asked.sampling == "balanced":
            probabilities, self._steps = [0.5 / count] * count + [0.5], 2 * count
        else:
            # Drawn no more often than a subset, the prior may weigh no more than one.
            probabilities, self._steps, burden = [1 / (count + 1)] * (count + 1), count + 1, burden / count
        self._prior = Variation(model.grid, strength * asked.kappa, burden, normals)
        blocks: list[Block] = [Subset(model, views, asked.steps == "diagonal") for views in subsets]
        gamma = scales.gamma(asked.kappa) * asked.step_ratio
        self._solver = Spdhg(
            self.image, model.support, [*blocks, self._prior], probabilities, gamma, asked.seed
        )

    def epoch(self, shuffled: bool = False) -> None:
        self._solver.run(self._steps, shuffled)

    def strengthen(self, factor: float) -> None:
        self._prior.strengthen(factor)

    def cost(self) -> float:
        return misfit(self._model, self.image) + self._prior.cost(self.image)


def subset_count(asked: SpdhgParameters, views: int) -> int:
    return 1 if asked.solver == "pdhg" else min(asked.subsets or views, views)
