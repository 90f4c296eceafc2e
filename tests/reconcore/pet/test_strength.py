"""The strength of directional TV, as chosen on held-out counts."""

import numpy as np
import pytest

from reconcore.pet.columns import as_image
from reconcore.pet.counting import Counts
from reconcore.pet.geometry import Grid, Scanner
from reconcore.pet.holdout import HELD, Holdout
from reconcore.pet.model import Model
from reconcore.pet.simulator import Options, write_scan
from reconcore.pet.strength import TRUST, TYPICAL, Trials
from tests.reconcore.pet.support import distance, run


def model_of(prompts, background, factors, width):
    arrays = (np.ascontiguousarray(a.transpose(1, 2, 0), np.float32) for a in (prompts, background, factors))
    grid = Grid((len(prompts), width, width), 2.5, 2.5)
    return Model(Scanner.of_planes(prompts.shape, 2.5, 2.5), grid, Counts(*arrays))


@pytest.mark.parametrize("event", [1, 0.03])
def test_the_two_sets_have_the_mean_of_all_and_independent_noise(event):
    prompts = event * np.random.default_rng(1).poisson(3, (40, 50, 60))
    model = model_of(prompts, 0 * prompts, np.ones_like(prompts), 8)
    kept = Holdout(model, event).training.counts.prompts.ravel()
    held = (model.counts.prompts.ravel() - (1 - HELD) * kept) / HELD
    assert [kept.mean(), held.mean()] == pytest.approx([3 * event] * 2, rel=0.01)
    assert abs(np.corrcoef(kept, held)[0, 1]) < 0.01


def test_the_held_out_error_weighs_coarse_and_fine_faults_alike(small):
    scan = small[1]
    model = model_of(scan.prompts, scan.background, scan.multiplicative, 40)
    holdout, (_, y, x) = Holdout(model, 1), model.grid.axes

    def excess(period):
        fault = np.cos(2 * np.pi * x / period) * (np.hypot(y[:, None], x) < 40) * scan.truth.mean()
        less, same, more = (holdout.error(as_image(scan.truth + k * fault, model.grid)) for k in (-1, 0, 1))
        return (less + more - 2 * same) / np.sum(fault**2)

    # Without the ramp, the ratio would be that of the periods.
    assert 1 / 1.5 < excess(60) / excess(10) < 1.5


@pytest.mark.parametrize(("best", "found"), [(0.1, 1 / 1.7), (1.2, 1.2), (4, 4), (99, 1.7**4)])
def test_the_choice_leans_towards_the_vertex_within_bounds(best, found):
    factors = 1.7 ** np.arange(5)
    chosen = Trials(factors=factors, errors=np.log(factors / best) ** 2).chosen
    assert np.log(chosen / TYPICAL) == pytest.approx(TRUST * np.log(found / TYPICAL))


def test_the_strength_follows_how_well_the_anatomy_fits(tmp_path):
    strengths = {}
    for phantom in ("rods", "blobs"):
        options = Options(phantom=phantom, planes=4, width=56, bins=60, views=42, counts=2e6)
        truth = write_scan(path := tmp_path / f"{phantom}.h5", options).truth
        runs = [run(path, kappa=kappa, epochs=12) for kappa in (1, 0.35, 0.6, 1.7, 3)]
        errors = [distance(arrays["data"], truth) for arrays, _ in runs]
        assert errors[0] < 1.1 * min(errors)
        strengths[phantom] = runs[0][1]["resolved"]["strength"]
    assert strengths["rods"] > 2 * strengths["blobs"]


def test_the_recorded_strength_repeats_the_job_whatever_the_seed_or_cache(small, tmp_path):
    arrays, provenance = run(small[0], epochs=2)
    strength, report = provenance["resolved"]["strength"], provenance["report"]
    assert min(report["trial_errors"]) == 1
    assert len(report["trial_errors"]) == len(report["trial_strengths"]) >= 3
    (copy := tmp_path / "copy.h5").write_bytes(small[0].read_bytes())
    assert run(copy, epochs=1, seed=9)[1]["resolved"]["strength"] == strength
    again, given = run(copy, epochs=2, strength=strength)
    np.testing.assert_array_equal(again["data"], arrays["data"])
    assert "trial_errors" not in given["report"]
