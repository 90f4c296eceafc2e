"""Every variant of the solver against L-BFGS-B on a dense matrix, with the cost written out anew."""

import numpy as np
import pytest
from scipy import optimize, special

from reconcore.pet.columns import as_image
from reconcore.pet.geometry import Grid, Scanner
from reconcore.pet.projector import Projector
from tests.reconcore.pet.support import distance, run, save_plain

SHAPE, SINOGRAM, STRENGTH, ETA = (2, 6, 6), (2, 6, 9), 1.5, 0.3


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    random, grid = np.random.default_rng(1), Grid(SHAPE, 5, 2.5)
    projector = Projector(Scanner.of_planes(SINOGRAM, 2.5, 5), grid)
    units = np.eye(72).reshape(72, *SHAPE)
    lines = np.array([[projector.forward(as_image(unit, grid), view) for view in range(6)] for unit in units])
    factors = random.uniform(1, 3, SINOGRAM) * (random.random(SINOGRAM) > 0.1)
    matrix = (lines.transpose(0, 3, 1, 2) * factors).reshape(72, -1).T
    truth = np.zeros(SHAPE)
    truth[:, 1:5, 2:5], truth[1, 2:4, 3] = 1, 3
    prompts = random.poisson(matrix @ truth.ravel() + 2.0)
    anatomy = truth + random.normal(0, 0.1, SHAPE)
    path = save_plain(
        tmp_path_factory.mktemp("dense") / "scan.h5",
        {"bin_size_mm": 2.5, "plane_spacing_mm": 5, "voxel_size_mm": 2.5},
        prompts=prompts.reshape(SINOGRAM),
        background=np.full(SINOGRAM, 2.0),
        multiplicative=factors,
        anatomy=anatomy,
    )
    steps = [h * np.diff(units, axis=a, append=units.take([-1], a)) for a, h in ((1, 0.5), (2, 1), (3, 1))]
    gradient = np.array(steps).reshape(3, 72, 72).swapaxes(1, 2)
    slope = gradient @ anatomy.ravel()
    xi = (slope / np.sqrt((slope**2).sum(0) + ETA**2))[..., None]
    live = matrix.sum(1) > 1e-5
    priors = {"tv": gradient, "dtv": gradient - xi * (xi * gradient).sum(0)}
    return path, {name: minimum(matrix[live], prompts[live], rows) for name, rows in priors.items()}


def minimum(matrix, prompts, differences):
    def cost(x, softness):
        mean, g = matrix @ x + 2, differences @ x
        size = np.sqrt((g**2).sum(0) + softness**2)
        slope = matrix.T @ (1 - prompts / mean) + STRENGTH * np.tensordot(g / size, differences)
        return special.kl_div(prompts, mean).sum() + STRENGTH * size.sum(), slope

    x, options = np.ones(72), {"ftol": 1e-14, "gtol": 1e-9, "maxiter": 3000}
    for softness in (1e-2, 1e-3, 1e-4, 1e-5):
        x = optimize.minimize(
            cost, x, (softness,), "L-BFGS-B", True, bounds=[(0, None)] * 72, options=options
        ).x
    return x.reshape(SHAPE), cost(x, 1e-12)[0]


@pytest.mark.parametrize(
    "variant",
    [
        {"prior": "tv"},
        {"prior": "dtv"},
        {"prior": "dtv", "sampling": "uniform"},
        {"prior": "dtv", "steps": "scalar", "subsets": 4},
        {"prior": "tv", "solver": "pdhg"},
        {"prior": "tv", "solver": "pdhg", "steps": "scalar"},
    ],
    ids=str,
)
def test_the_minimiser_is_that_of_an_independent_optimiser(problem, variant):
    path, minima = problem
    epochs = 3000 if "solver" in variant else 500
    arrays, provenance = run(path, strength=STRENGTH, eta=ETA, epochs=epochs, **variant)
    image, cost = minima[variant["prior"]]
    assert (image == 0).any()
    assert distance(arrays["data"], image) < 1e-3
    assert provenance["history"][-1]["cost"] == pytest.approx(cost, rel=1e-4)
