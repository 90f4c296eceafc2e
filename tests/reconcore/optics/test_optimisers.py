"""The optimisers, on problems without physics."""

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

from reconcore.optimize.adaptive_sampling import Estimate, NoiseMeter, Schedule, descend
from reconcore.optimize.averaging import Average
from reconcore.optimize.weighted_tv import WeightedTv


class NoisyQuadratic:
    """½ |x − 1|², whose gradient has unit variance for one sample."""

    def __init__(self):
        self.spent, self.random = 0, np.random.default_rng(0)

    def estimate(self, x, samples):
        self.spent += samples
        first, second = x - 1 + self.random.normal(0, np.sqrt(2 / samples), (2, *x.shape))
        return Estimate(first, second, np.sum(first * second) / 2, np.empty(0))

    def metric(self, x, samples, spare):
        return np.ones_like(x)

    def prox(self, start, reach, previous):
        return start


@pytest.mark.parametrize("strategy", [1, 2, 3])
def test_the_average_is_as_good_as_its_samples_allow_and_knows_its_error(strategy):
    schedule, start = Schedule(1_000_000, 2, 1000, 0.2, strategy), np.zeros(400)
    average, iterates = (
        Average(schedule.budget, start.shape),
        list(descend(NoisyQuadratic(), start, schedule)),
    )
    for iterate in iterates:
        average.add(iterate.x, iterate.samples, iterate.spent)
    samples = [iterate.samples for iterate in iterates]
    assert (samples[0], samples[-1], samples) == (2, 1000, sorted(samples))
    assert 999_000 < iterates[-1].spent <= 1_000_000
    # The spread of 400 values is known to 3.5%, so these bounds are over three standard errors wide.
    assert np.std(average.mean()) == pytest.approx(schedule.budget**-0.5, rel=0.15)
    assert np.sqrt(np.mean(average.standard_error() ** 2)) == pytest.approx(np.std(average.mean()), rel=0.12)


@pytest.mark.parametrize("memory", [1, 30, 80])
def test_the_standard_error_holds_for_iterates_that_forget_slowly(memory):
    random, average = np.random.default_rng(0), Average(1000, (1000,))
    x, kept = random.normal(size=1000), np.exp(-1 / memory)
    for spent in range(1, 1001):
        x = kept * x + np.sqrt(1 - kept**2) * random.normal(size=1000)
        average.add(x, 1, spent)
    assert np.sqrt(np.mean(average.standard_error() ** 2)) == pytest.approx(np.std(average.mean()), rel=0.12)


@pytest.mark.parametrize("transient", [10, 400])
def test_the_average_leaves_out_a_transient_and_little_else(transient):
    random, average = np.random.default_rng(0), Average(1000, (1000,))
    for spent in range(1, 1001):
        average.add(random.normal(5 * (spent <= transient), 1, 1000), 1, spent)
    assert np.sqrt(np.mean(average.mean() ** 2)) == pytest.approx((1000 - transient) ** -0.5, rel=0.08)


@pytest.mark.parametrize("strategy", [1, 2, 3])
def test_the_sample_grows_only_once_noise_outweighs_the_gradient(strategy):
    iterates = descend(NoisyQuadratic(), np.full(2, 1e3), Schedule(10**12, 2, 10**6, 0.2, strategy))
    samples = [next(iterates).samples for _ in range(400)]
    assert samples[20] == 2
    assert samples[-1] > 50


def test_the_meter_reads_the_noise_without_the_true_gradient():
    problem, meter = NoisyQuadratic(), NoiseMeter()
    for _ in range(3000):
        meter.add(*problem.estimate(np.zeros(25), 4)[:2])
    assert meter.reading() == pytest.approx((0.5, 0.1), rel=0.05)


def test_total_variation_matches_scikit_image():
    image = np.random.default_rng(0).normal(size=(6, 7, 8))
    found = WeightedTv(image.shape, (1, 1, 1), 3000).prox(image, image * 0 + 2, image * 0 + 0.1)
    expected = denoise_tv_chambolle(image, weight=0.2, eps=0, max_num_iter=2000)
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_total_variation_moves_each_voxel_by_its_reach():
    start, reach = np.array([0.0, 10]).reshape(1, 2, 1), np.array([1.0, 4]).reshape(1, 2, 1)
    found = WeightedTv(start.shape, (0, 0.5, 0), 100).prox(start, reach, np.ones_like(start))
    np.testing.assert_allclose(found.ravel(), [0.5, 8])
