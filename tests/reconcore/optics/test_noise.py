import numpy as np
import pytest

from reconcore.optics import phantoms
from reconcore.optics.noise import Noise, estimate_noise


def fading(shape):
    """Data with edges, whose signal falls thirtyfold with depth."""
    return (phantoms.absorption(shape) * np.geomspace(3, 0.1, shape[0])[:, None, None])[None]


@pytest.mark.parametrize("noise", [Noise(0.01, 0), Noise(0, 0.03), Noise(0.002, 0.03)])
def test_kind_and_level_are_found_on_a_grid(noise):
    clean = fading((32, 32, 32))
    found = estimate_noise(np.random.default_rng(0).normal(clean, noise.deviation(clean)))
    np.testing.assert_allclose(found.deviation(clean), noise.deviation(clean), rtol=0.25)


@pytest.mark.parametrize("noise", [Noise(0.02, 0), Noise(0.002, 0), Noise(0, 0.03)])
def test_a_slabs_steps_are_not_taken_for_noise(noise):
    clean, random = fading((80, 1, 1)), np.random.default_rng(0)
    found = [estimate_noise(random.normal(clean, noise.deviation(clean))) for _ in range(40)]
    assert np.median(found, axis=0) == pytest.approx(noise, rel=0.15)


@pytest.mark.parametrize("data", [np.ones((1, 20, 1, 1)), np.zeros((1, 9, 9, 1)), fading((7, 1, 1))])
def test_even_or_short_data_show_no_noise(data):
    assert estimate_noise(data) == Noise()
