"""The optimisers, on problems without physics."""

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

from reconcore.optimize.adaptive_sampling import Average, Estimate, NoiseMeter, Schedule, descend
from reconcore.optimize.weighted_tv import WeightedTv


class NoisyQuadratic:
    """½ |x − 1|², whose gradient has unit variance for one sample."""

    def __init__(self):
        self.spent, self.random = 0, np.random.default_rng(0)

    def estimate(self, x, samples):
        self.spent += samples
        first, second = x - 1 + self.random.normal(0, np.sqrt(2 / samples), (2, *x.shape))
        return Estimate(first, second, np.sum(first * second) / 2)

    def metric(self, x, samples, spare):
        return np.ones_like(x)

    def prox(self, start, reach, previous):
        return start


@pytest.mark.parametrize("strategy", [1, 2, 3])
def test_the_average_is_as_good_as_its_samples_allow_and_knows_its_error(strategy):
    schedule, start = Schedule(1_000_000, 2, 1000, 0.8, strategy), np.zeros(400)
    average, iterates = Average(schedule, start), list(descend(NoisyQuadratic(), start, schedule))
    for iterate in iterates:
        average.add(iterate)
    samples = [iterate.samples for iterate in iterates]
    assert (samples[0], samples[-1], samples) == (2, 1000, sorted(samples))
    assert 999_000 < iterates[-1].spent <= 1_000_000
    assert np.std(average.mean()) == pytest.approx(800_000**-0.5, rel=0.15)
    # Strategy 2's steps are so short that neighbouring batches are correlated, and their scatter too small.
    stated = np.sqrt(np.mean(average.standard_error() ** 2)) / np.std(average.mean())
    assert (0.7 if strategy == 2 else 0.8) < stated < 1.2


@pytest.mark.parametrize("strategy", [1, 2, 3])
def test_the_sample_grows_only_once_noise_outweighs_the_gradient(strategy):
    iterates = descend(NoisyQuadratic(), np.full(2, 1e3), Schedule(10**12, 2, 10**6, 0.8, strategy))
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
