"""The model against closed forms, finite differences and its own transpose."""

import numpy as np
import pytest

from reconcore.optimize.newton import dot
from reconcore.xrf import grids, lag
from reconcore.xrf.instrument import Beliefs, Instrument
from reconcore.xrf.lines import Family, attenuation, mass_fractions
from reconcore.xrf.objective import Objective
from reconcore.xrf.prior import Prior
from reconcore.xrf.projector import Geometry, Jacobian, Projector


def problem(low=False, memory=np.inf):
    """Five components, two channels, two slices and 19 views: no count fills its vectors."""
    rng = np.random.default_rng(0)
    geometry = Geometry(17, rng.uniform(0, 7, 19), (-0.3, 0.0, 0.3), low)
    mix = rng.uniform(0, 0.05, (5, 5)) * [[1], [8], [1], [1], [1]]
    densities = (rng.uniform(0.5, 1.5, (5, 2, 17, 17)) * geometry.disc).astype(np.float32)
    return Projector(geometry, mix, memory), densities, 8 + rng.normal(0, 2, 19), rng


@pytest.mark.parametrize("low", [False, True])
def test_the_transpose_is_exact(low):
    projector, densities, centers, rng = problem(low)
    jacobian = Jacobian(projector, densities, centers)
    change, rays = rng.normal(size=densities.shape).astype(np.float32), rng.normal(size=jacobian.rays.shape)
    assert dot(jacobian.times(change), rays) == pytest.approx(
        dot(jacobian.transposed(rays), change), rel=1e-4
    )


@pytest.mark.parametrize("delay", [0.0, 1.5, -0.7])
def test_the_gradient_agrees_with_finite_differences(delay):
    projector, densities, centers, rng = problem()
    instrument = Instrument(np.array([900.0, 2000, 700]), rng.uniform(0.9, 1.1, (2, 19)), centers, delay)
    data = rng.poisson(instrument.model(projector.project(1.2 * densities, centers))).astype(float)
    beliefs = Beliefs(instrument, projector.geometry.angles, np.zeros(3, bool), False, False, None)
    prior = Prior(np.full(5, 3.0), np.ones(5), np.array([0, 0, 20.0, 25, 0]))
    objective = Objective(projector, data, 1 / (data + 1), prior, beliefs)
    gradient = objective.expand(objective.at(densities, instrument)).partial_gradient()
    for _ in range(3):
        change = (rng.uniform(-0.5, 1, densities.shape) * projector.geometry.disc).astype(np.float32)
        costs = [
            objective.at(densities + np.float32(by) * change, instrument).cost
            for by in (-0.01, -0.005, 0.005, 0.01)
        ]
        assert np.dot(costs, [1, -8, 8, -1]) / 0.06 == pytest.approx(dot(gradient, change), rel=1e-4)


@pytest.mark.parametrize("low", [False, True])
def test_a_block_gives_the_closed_form(low):
    densities = np.zeros((1, 1, 20, 20), np.float32)
    densities[..., 5:15, 6:14] = 1
    projector = Projector(Geometry(20, np.zeros(1), (0.0,), low), np.array([[0.1], [0.7], [2.0]]))
    integrals, light = projector.project(densities, np.array([9.5]))[:, 0, 0, 6:14]
    escapes = -np.diff(np.exp(-0.7 * np.arange(9))) / 0.7
    np.testing.assert_allclose(integrals, 1, rtol=1e-5)
    np.testing.assert_allclose(
        light, 2 * (1 - np.exp(-1)) / 0.1 * (escapes if low else escapes[::-1]), rtol=1e-4
    )


def test_memory_and_threads_do_not_change_the_numbers(monkeypatch):
    results = []
    for memory, threads in ((np.inf, "1"), (0, "3")):
        monkeypatch.setenv("BEAMLOOP_THREADS", threads)
        projector, densities, centers, _ = problem(memory=memory)
        jacobian = Jacobian(projector, densities, centers)
        results.append(jacobian.transposed(jacobian.times(densities)))
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("delay", [2.5, -2.5])
def test_the_lag_is_the_mean_delay(delay):
    pulse, other = np.eye(200)[100], np.random.default_rng(0).normal(size=200)
    assert lag.delayed(pulse, delay) @ np.arange(200) == pytest.approx(100 + delay)
    np.testing.assert_allclose(lag.restored(lag.delayed(other, delay), delay), other, atol=1e-9)
    assert lag.delayed(other, delay) @ other[::-1] == pytest.approx(
        other @ lag.delayed_transposed(other[::-1], delay)
    )


@pytest.mark.parametrize("size", [12, 13])
def test_grids_keep_the_axis_and_are_transposes(size):
    rng, half = np.random.default_rng(0), (size + 1) // 2
    fine, coarse = rng.random((size, size), np.float32), rng.random((half, half), np.float32)
    assert dot(grids.interpolate(coarse, size), fine) == pytest.approx(
        dot(coarse, grids.interpolate_transposed(fine)), 1e-5
    )
    ramp = np.tile(2 * np.arange(half, dtype=np.float32) - (half - 1), (half, 1))
    np.testing.assert_allclose(
        grids.interpolate(ramp, size)[3, 1:-1], np.arange(1, size - 1) - (size - 1) / 2
    )


def test_tables_give_published_values():
    assert attenuation(mass_fractions("H2O"), np.array([10.0])) == pytest.approx(5.33, rel=0.01)
    assert [Family.named(name).energy_kev for name in ("Fe", "Au_L")] == pytest.approx(
        [6.40, 9.70], abs=0.015
    )
