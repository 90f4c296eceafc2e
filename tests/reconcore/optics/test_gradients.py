import numpy as np
import pytest

from reconcore.optics import ordinates
from reconcore.optics.experiment import Experiment
from reconcore.optics.misfit import Misfit
from reconcore.optics.noise import Noise
from reconcore.optics.simulator import Options, simulated
from reconcore.progress import Progress


@pytest.mark.parametrize(
    "setting",
    [
        {"sources": ["z-", "z+", "z-"]},
        {"modality": "umot"},
        {"modality": "umot", "sources": ["z-", "z-"], "detectors": ["z-", "z+"]},
    ],
)
def test_few_photon_gradients_average_to_finite_differences_of_the_deterministic_cost(setting):
    options = Options(shape=(6, 1, 1), g=0.5, **setting)
    data, medium = simulated(options, Progress())[0], options.medium
    experiment = Experiment(options.modality, medium, data, options.lit, options.observed, Noise())
    misfit, mu_a = Misfit(experiment, seed=0), np.full(medium.shape, 0.2)

    def cost(x):
        fields = np.array([ordinates.fluence(medium, x, face) for face in experiment.beams])
        residual = misfit.modality.predict(x, fields) - data
        return np.sum(residual * misfit.modality.weigh(residual)) / 2

    steps = 1e-4 * np.eye(6).reshape(6, *medium.shape)
    expected = [(cost(mu_a + step) - cost(mu_a - step)) / 2e-4 for step in steps] + [cost(mu_a)]
    # With so few photons, a residual and a fluence from the same ones would be far off.
    estimates = [misfit.estimate(mu_a, 200) for _ in range(1500)]
    found = np.array([[*((first + second) / 2).ravel(), value] for first, second, value, _ in estimates])
    error = found.std(axis=0) / np.sqrt(len(found))
    assert np.all(np.abs(found.mean(axis=0) - expected) < 3.5 * error)
    assert np.linalg.norm(error) < 0.2 * np.linalg.norm(expected)
