"""The solvers against independent optimisers and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize, nnls

from reconcore.dwi import nonlinear
from reconcore.dwi.grid import OFFSETS, Grid
from reconcore.dwi.linear import fit_linear
from reconcore.dwi.mixture import DIRECTIONS, Penalties, response_columns
from reconcore.dwi.peaks import find_peaks
from reconcore.dwi.pooling import SLOPE_RIDGE, pooled
from reconcore.dwi.sphere import hemisphere, unit, watson
from reconcore.errors import CancelledError
from reconcore.optimize.semismooth import MOST_STEPS, Problem, minimise, room_for
from reconcore.progress import Progress
from tests.reconcore.dwi.judging import angles
from tests.reconcore.dwi.series import save, simulated, surveyed


@pytest.mark.parametrize("with_gram", [True, False])
@pytest.mark.parametrize(("unknowns", "data", "strength"), [(60, 8, 1), (60, 30, 1e-4), (5, 20, 0.01)])
def test_newton_finds_the_optimum_of_nnls(unknowns, data, strength, with_gram):
    random = np.random.default_rng(data)
    for _ in range(10):
        columns, s = random.random((unknowns, data)), random.random(data)
        c, z = strength * random.uniform(0.1, 1, unknowns), random.normal(0, 0.1, unknowns)
        problem = Problem(columns, columns @ columns.T if with_gram else np.zeros((0, 0)), s, c, z)
        p, x, room = np.zeros(data), np.zeros(unknowns), room_for(unknowns, data)
        assert 0 < minimise(problem, p, x, 1e-14, room) < MOST_STEPS
        expected = nnls(np.vstack([columns.T, np.diag(c**0.5)]), np.concatenate([s, c**0.5 * z]))[0]
        np.testing.assert_allclose(x, expected, atol=1e-5)
        assert minimise(problem, p, x, 1e-12, room) == 0


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return surveyed(save(tmp_path_factory.mktemp("dwi"), simulated(shape=(4, 3, 2)))).dataset


def test_sweeps_reach_the_minimum_of_the_joint_cost(dataset):
    penalties = Penalties.automatic(dataset.noise, 1)
    fit = fit_linear(dataset, penalties, 1e-5, 300, Progress())
    ties, columns = fit.ties, response_columns(dataset)
    v, e = np.nonzero(ties.neighbours >= 0)
    other = ties.neighbours[v, e]
    weights = penalties.smoothing * ties.along[e] * ties.alike[v, e, None] * ties.scale[v] * ties.scale[other]
    fibre = np.arange(len(columns)) < DIRECTIONS
    ridge, slope = np.where(fibre, penalties.ridge, penalties.variance), penalties.sparsity * fibre

    def cost(flat):
        x = flat.reshape(dataset.grid.count, -1)
        residual, steps = x @ columns - fit.signals, (x[v] - x[other])[:, fibre]
        gradient = residual @ columns.T + ridge * x + slope
        np.add.at(gradient[:, :DIRECTIONS], v, weights * steps)
        total = (
            (residual**2).sum() / 2 + (ridge * x**2 / 2 + slope * x).sum() + (weights * steps**2).sum() / 4
        )
        return total / penalties.variance, gradient.ravel() / penalties.variance

    ours = np.hstack([fit.now.densities, fit.now.isotropic]).astype(float).ravel()
    best = minimize(
        cost, ours, jac=True, method="L-BFGS-B", bounds=[(0, None)] * ours.size, options={"maxiter": 200}
    )
    assert cost(ours)[0] <= 1.002 * best.fun
    # The history leaves out the part of the signal that no densities could fit.
    assert 0.7 * best.fun < fit.history[-1]["cost"] <= 1.002 * best.fun


def test_the_result_is_the_same_on_any_number_of_threads(dataset, monkeypatch):
    results = []
    for threads in "13":
        monkeypatch.setenv("BEAMLOOP_THREADS", threads)
        penalties = Penalties.automatic(dataset.noise, 1)
        fit = fit_linear(dataset, penalties, 0.005, 20, Progress())
        nonlinear.fit_nonlinear(dataset, fit, penalties, Progress(), steps=1)
        results.append(np.hstack([fit.now.densities, fit.shifts]))
    np.testing.assert_array_equal(*results)


def test_a_fit_reports_its_costs_and_can_be_cancelled(dataset):
    costs = []
    progress = Progress(lambda update: update.cost and costs.append(update.cost), lambda: len(costs) == 3)
    with pytest.raises(CancelledError):
        fit_linear(dataset, Penalties.automatic(dataset.noise, 1), 0.005, 100, progress)
    assert len(costs) == 3


def test_the_jacobian_matches_finite_differences(dataset):
    penalties = Penalties.automatic(dataset.noise, 1)
    fit, count = fit_linear(dataset, penalties, 0.005, 3, Progress()), dataset.grid.count
    shifts = np.random.default_rng(0).uniform(-0.2, 0.5, (count, 2))
    at = nonlinear.Tangent(shifts, np.zeros((count, 2, len(dataset.scheme.b)), np.float32))
    nonlinear.linearise(
        0, count, nonlinear.model_of(dataset, fit.ties), fit.signals, fit.ties, fit.now, penalties, at
    )

    def signal(shift):
        response = replace(
            dataset.response, alpha=dataset.response.alpha + shift[0], beta=dataset.response.beta + shift[1]
        )
        return fit.now.densities[5] @ response.kernels(dataset.scheme, hemisphere(DIRECTIONS))

    for k, step in enumerate(1e-5 * np.eye(2)):
        np.testing.assert_allclose(
            at.slopes[5, k], (signal(shifts[5] + step) - signal(shifts[5] - step)) / 2e-5, atol=1e-5
        )


def test_pooling_is_a_weighted_regression():
    random = np.random.default_rng(0)
    grid, signals = Grid(np.ones((3, 3, 3), bool), np.eye(4)), random.random((27, 2), np.float32)
    alike = (grid.neighbours >= 0) & (random.random((27, 26)) < 0.6)
    terms = (
        np.column_stack([np.ones(26), OFFSETS])
        * (roots := alike[13] / (OFFSETS**2).sum(axis=1) ** 0.25)[:, None]
    )
    design = np.vstack([terms, np.diag([1, *[SLOPE_RIDGE**0.5] * 3])])
    values = np.vstack([roots[:, None] * signals[grid.neighbours[13]], signals[13], np.zeros((3, 2))])
    mixed = pooled(signals, grid, alike.astype(np.float32), 1.0, Progress())
    np.testing.assert_allclose(mixed[13], np.linalg.lstsq(design, values)[0][0], rtol=1e-5)


def test_peaks_lie_off_the_grid_and_come_largest_first():
    directions, axes = hemisphere(DIRECTIONS), unit(np.array([[1, 0.3, 0.1], [-0.2, 1, 0.4], [0.1, -0.5, 1]]))
    lobes = watson(axes, directions, 40)
    peaks = find_peaks(np.float32([[0.2, 0.5, 0.3], [0, 1, 0], [0, 0, 0]] @ lobes), directions)
    assert angles(peaks[0], axes[[1, 2, 0]]).max() < 1
    assert peaks.any(axis=-1).sum(axis=1).tolist() == [3, 1, 0]
    assert np.linalg.norm(peaks[0, 0]) / np.linalg.norm(peaks[1, 0]) == pytest.approx(0.5, rel=0.02)
