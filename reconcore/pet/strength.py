"""Choosing λ for directional TV, which depends on how well the anatomy fits as much as on the counts.

One solve on three quarters of the counts raises λ step by step, until its error on the rest turns upwards.
"""

from contextlib import suppress

import numpy as np
from pydantic import BaseModel

from reconcore.arrays import Floats
from reconcore.files import written_whole
from reconcore.pet.holdout import Holdout
from reconcore.pet.parameters import SpdhgParameters
from reconcore.pet.prior import Variation
from reconcore.pet.solving import Problem
from reconcore.pet.study import Study
from reconcore.pet.tuning import PLAIN
from reconcore.progress import Progress

# The trials' factors C of the unit strength. A parabola needs three, and most scans stop after four.
FIRST, STEP, FEWEST, USUAL, MOST = 1.1, 1.7, 3, 4, 6
SUBSETS = 42
# The first trial must outlast the blur of the start, which would pass for the work of a stronger prior.
FIRST_EPOCHS, LATER_EPOCHS = 8, 2
# C goes so far, in its logarithm, from the typical value to the trials' best. The rest is caution: trials are
# noisy, and a lesion that the anatomy lacks is too small to count for much in their error.
TYPICAL, TRUST = 1.7, 2 / 3
# Fewer events than this cannot tell one strength from another.
FEWEST_EVENTS = 1000
# The user is told if the anatomy leaves more than this unexplained.
DOUBTFUL = 0.5


class Trials(BaseModel):
    """The held-out `errors` at the `factors` C.

    `unexplained` is dTV over TV of a trial: near 0 if the anatomy has all its edges, and 1 if none.
    """

    factors: list[float] = []
    errors: list[float] = []
    unexplained: float | None = None

    @property
    def chosen(self) -> float:
        """C, from a parabola in log C through the least error and its neighbours."""
        if not self.errors:
            return PLAIN
        middle = int(np.clip(np.argmin(self.errors), 1, len(self.errors) - 2))
        weaker, error, stronger = self.errors[middle - 1 : middle + 2]
        fall, bend = weaker - stronger, weaker - 2 * error + stronger
        steps = np.clip(fall / (2 * bend) if bend > 0 else 2 * np.sign(fall), -2, 1)
        best = self.factors[middle] * STEP ** float(steps)
        return float(TYPICAL * (best / TYPICAL) ** TRUST)


def _run(study: Study, normals: Floats, progress: Progress) -> Trials:
    model, scales, trials = study.model, study.scales, Trials()
    if model.counts.totals[0] < FEWEST_EVENTS * scales.dispersion:
        return trials
    # With fewer subsets, an epoch gets less far.
    repeats = min(round(SUBSETS / min(len(model.views), SUBSETS)), 4)
    epochs = [repeats * count for count in (FIRST_EPOCHS, *[LATER_EPOCHS] * (MOST - 1))]
    progress.update(0, "Choosing the strength")
    study.pace.expect(progress, (3 + USUAL + 2 * sum(epochs[:USUAL])) * len(model.views))
    holdout = Holdout(model, scales.dispersion)
    # Longer primal steps than usual shed the start sooner. At low counts they would make the trials restless.
    asked = SpdhgParameters(subsets=SUBSETS, step_ratio=float(np.clip(0.5 / scales.clarity**0.5, 0.25, 0.7)))
    problem = Problem(holdout.training, scales, FIRST * scales.unit_strength, normals, asked)
    for index, count in enumerate(epochs):
        for _ in range(count):
            problem.epoch(shuffled=True)
        trials.factors.append(FIRST * STEP**index)
        trials.errors.append(holdout.error(problem.image))
        if len(trials.errors) == FEWEST:
            guided, plain = (Variation(model.grid, 1, 1, xi).cost(problem.image) for xi in (normals, None))
            trials.unexplained = guided / plain if plain else 1.0
        if len(trials.errors) >= FEWEST and trials.errors[-1] > min(trials.errors):
            break
        problem.strengthen(STEP)
    return trials


def try_strengths(study: Study, normals: Floats, eta: float, progress: Progress) -> Trials:
    """They hold for any κ and seed, and are kept for later jobs."""
    entry, trials = study.cache / f"trials-{eta}.json", None
    with suppress(OSError, ValueError):
        trials = Trials.model_validate_json(entry.read_bytes())
    if trials is None:
        trials = _run(study, normals, progress)
        with written_whole(entry) as draft:
            draft.write_text(trials.model_dump_json())
    if trials.unexplained and trials.unexplained > DOUBTFUL:
        study.dataset.reading.warn(
            f"The anatomy's edges explain only {1 - trials.unexplained:.0%} of the activity's variation; "
            "check the overlay, since misplaced anatomy does worse than prior=tv."
        )
    return trials
