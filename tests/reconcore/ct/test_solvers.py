import numpy as np
import pytest
from scipy import optimize

from reconcore import stacks
from reconcore.ct.fourier import FourierProjector
from reconcore.ct.model.misfit import Huber, Misfit
from tests.reconcore.ct.problems import (
    NOISE,
    fitted,
    geometry_of,
    inside,
    joseph_matrix,
    measured,
    prior_cost,
)


def fourier_matrix(geometry):
    """(ray, voxel), a column at a time."""
    voxels = np.eye(geometry.size**2, dtype=np.float32).reshape(geometry.size, geometry.size, -1)
    images = stacks.pack(voxels.transpose(0, 2, 1))
    rays = stacks.zeros(len(images), geometry.views, geometry.columns)
    FourierProjector(geometry).project(images, rays)
    return np.concatenate(rays, axis=-1).reshape(geometry.views * geometry.columns, -1)[:, : geometry.size**2]


def reference_cost(geometry, slices, matrix=None, penalty=0.0):
    matrix = joseph_matrix(geometry) if matrix is None else matrix.astype(float)
    rays = measured(geometry, slices).swapaxes(0, 1).reshape(slices, -1)

    def cost(flat):
        volume, negative = flat.reshape(slices, geometry.size, geometry.size), np.minimum(flat, 0).ravel()
        residual = (volume.reshape(slices, -1) @ matrix.T - rays) / NOISE
        prior, gradient = prior_cost(volume)
        value = np.sum(residual**2) / 2 + prior + penalty * negative @ negative / 2
        return value, (residual @ matrix / NOISE).ravel() + gradient.ravel() + penalty * negative

    return cost


def test_the_reference_gradient_matches_finite_differences():
    cost, random = reference_cost(geometry_of(), 3), np.random.default_rng(0)
    at, way = 0.05 * random.random((2, 3 * 26**2))
    slope = (cost(at + 1e-5 * way)[0] - cost(at - 1e-5 * way)[0]) / 2e-5
    assert cost(at)[1] @ way == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("solver", ["icd", "fourier"])
def test_each_solver_finds_the_minimum_that_l_bfgs_b_finds(solver):
    geometry = geometry_of()
    upper = np.tile(np.where(inside(geometry), np.inf, 0).ravel(), 3)
    cost, bounds = reference_cost(geometry, 3), optimize.Bounds(0, upper)
    if solver == "fourier":
        matrix = fourier_matrix(geometry)
        penalty = matrix.sum() / inside(geometry).sum() / NOISE**2
        cost, bounds = reference_cost(geometry, 3, matrix, penalty), optimize.Bounds(-upper, upper)
    best = optimize.minimize(cost, np.zeros(upper.size), jac=True, method="L-BFGS-B", bounds=bounds).x
    assert np.linalg.norm(fitted(solver, 150)[0].ravel() - best) < 0.003 * np.linalg.norm(best)


def test_the_reported_cost_is_the_true_one_across_groups_of_lanes():
    volume, costs = fitted("icd", 4, slices=19)
    assert costs[-1] == pytest.approx(reference_cost(geometry_of(), 19)(volume.astype(float))[0], rel=0.01)


@pytest.mark.parametrize("slices", [1, 3, 19])
@pytest.mark.parametrize("solver", ["icd", "fourier"])
def test_the_cost_falls(solver, slices):
    assert (np.diff(fitted(solver, 12, slices)[1]) < 0).all()


@pytest.mark.parametrize("solver", ["icd", "fourier"])
def test_the_number_of_threads_changes_nothing(monkeypatch, solver):
    volumes = []
    for count in ("1", "3"):
        monkeypatch.setenv("BEAMLOOP_THREADS", count)
        volumes.append(fitted(solver, 2, 18, geometry_of(200, 24))[0])
    np.testing.assert_array_equal(*volumes)


def test_the_data_term_is_the_generalised_huber_function():
    z = np.random.default_rng(0).normal(size=(50, 1, 40)).astype(np.float32) / 2
    z[::7, 0, ::9] = 60
    ones = stacks.pack(np.ones_like(z))
    misfit, pull = Misfit(stacks.pack(z), ones, Huber(4.0, 0.1, 0 * ones), None), 0 * ones
    costs = [misfit.refresh(pull)[0, 0] for _ in range(12)]
    assert misfit.settled
    assert (np.diff(costs) <= 0).all()
    assert misfit.outliers[0, 0] == np.count_nonzero(z == 60)
    assert costs[-1] == pytest.approx(np.where(abs(z) < 4, z**2, 0.8 * abs(z) + 12.8).sum() / 2, rel=1e-4)
    np.testing.assert_allclose(pull[0, ..., 0], np.where(abs(z) < 4, z, 0.4)[:, 0], rtol=1e-4)
