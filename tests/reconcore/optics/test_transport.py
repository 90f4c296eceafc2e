"""Both models of light against published values, and against each other."""

import csv

import numpy as np
import pytest

from reconcore.optics import ordinates, phantoms
from reconcore.optics.medium import Medium
from reconcore.optics.transport import Beam, Transport


def slab(albedo, depth, g, layers=4):
    shape = (layers, 1, 1)
    return Medium(np.full(shape, albedo * depth), g, (1 / layers, 1, 1)), np.full(shape, (1 - albedo) * depth)


def exits(albedo, depth, g, photons):
    medium, mu_a = slab(albedo, depth, g)
    return Transport(medium).exits(mu_a, Beam("z-", photons, 7)).T


def assert_mean(scores, expected):
    assert abs(scores.mean() - expected) <= 3 * scores.std() / np.sqrt(len(scores)) + 1e-5


def table(shared_data, name):
    with (shared_data / "optics" / name).open() as file:
        return list(csv.DictReader(file))


def test_van_de_hulst_slab():
    face, _, weight = exits(0.9, 2, 0.75, 1_000_000)
    assert_mean(weight * (face == 0), 0.09739)
    assert_mean(weight * (face == 1), 0.66096)


def test_index_matched_slabs_of_adding_doubling(shared_data):
    rows = [row for row in table(shared_data, "slab_adding_doubling.csv") if float(row["n"]) == 1]
    assert len(rows) == 7
    for row in rows:
        depth = min(float(row["optical_thickness"]), 200)
        face, _, weight = exits(float(row["albedo"]), depth, float(row["g"]), 100_000)
        assert_mean(weight * (face == 0), float(row["R_total"]))
        assert_mean(weight * (face == 1), float(row["T_total"]))


def test_van_de_hulst_exit_angles(shared_data):
    face, cosine, weight = exits(0.9, 2, 0.75, 1_000_000)
    for row in table(shared_data, "van_de_hulst_angular.csv"):
        middle = float(row["exit_cosine"])
        low, high = (0.999, 1) if middle == 1 else (max(middle - 0.015, 0), middle + 0.015)
        # Unscattered light, at a cosine of exactly 1, is not in the table.
        scores = weight * ((low < cosine) & (cosine < high)) / (high**2 - low**2)
        assert_mean(scores * (face == 0), float(row["R"]))
        assert_mean(scores * (face == 1), float(row["T"]))


def test_discrete_ordinates_absorb_what_van_de_hulst_leaves():
    medium, mu_a = slab(0.9, 2, 0.75)
    absorbed = np.mean(mu_a * ordinates.fluence(medium, mu_a, "z+"))
    assert absorbed == pytest.approx(1 - 0.09739 - 0.66096, abs=2e-5)


@pytest.mark.parametrize("mu_a", [0.01, 3, 100])
def test_without_scattering_the_beam_follows_beers_law(mu_a):
    medium = Medium(np.zeros((1, 8, 1)), 0.9, (1, 0.1, 1))
    (found,) = Transport(medium).fluences(np.full(medium.shape, mu_a), [Beam("y-", 50, 1)])
    expected = -np.diff(np.exp(-mu_a * 0.1 * np.arange(9))) / (mu_a * 0.1)
    np.testing.assert_allclose(found.ravel(), expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("shape", "face", "g", "tolerance"),
    [((1, 1, 20), "x+", -0.4, 0.005), ((12, 1, 8), "x-", 0.9, 0.01), ((6, 8, 10), "y+", 0.6, 0.02)],
)
def test_the_two_models_agree_on_uneven_voxels_with_a_scattering_map(shape, face, g, tolerance):
    medium = Medium(3 + 4 * phantoms.ball(shape, (0.4, 0.5, 0.6), 0.3), g, (0.12, 0.1, 0.08))
    mu_a = 3 * phantoms.absorption(shape)
    (found,) = Transport(medium).fluences(mu_a, [Beam(face, 1_000_000, 2)])
    expected = ordinates.fluence(medium, mu_a, face)
    assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)


def test_the_centre_of_a_wide_grid_is_a_slab():
    wide, layered = (Medium(np.full((10, n, n), 10.0), 0.5, (0.1, 20, 20)) for n in (3, 1))
    (found,) = Transport(wide).fluences(np.full(wide.shape, 0.3), [Beam("z-", 900_000, 3)])
    expected = ordinates.fluence(layered, np.full(layered.shape, 0.3), "z-")
    np.testing.assert_allclose(found[:, 1, 1], expected.ravel(), rtol=0.015)


def test_threads_and_room_for_paths_change_nothing(monkeypatch):
    medium = Medium(np.full((6, 5, 4), 20.0), 0.3, (0.2, 0.2, 0.2))
    mu_a, beams = 20 * phantoms.absorption(medium.shape), [Beam("z-", 3001, 1), Beam("x+", 777, 2)]
    results = []
    for threads, room in (("1", 4096), ("3", 2)):
        monkeypatch.setenv("BEAMLOOP_THREADS", threads)
        transport = Transport(medium)
        transport._longest_path = room
        results.append(transport.fluences(mu_a, beams) + transport.shadows(mu_a, beams, [mu_a, -mu_a]))
    np.testing.assert_array_equal(*results)


def test_the_backward_sweep_is_the_derivative_along_the_same_paths():
    medium, random = Medium(np.full((5, 4, 3), 2.0), 0.5, (0.3, 0.3, 0.3)), np.random.default_rng(0)
    mu_a, probe, direction = random.uniform(0.1, 2, (3, *medium.shape))
    transport, beams = Transport(medium), [Beam("y-", 20_000, 4)]
    (up,), (down,) = (transport.fluences(mu_a + step * direction, beams) for step in (0.005, -0.005))
    (shadow,) = transport.shadows(mu_a, beams, [probe])
    assert np.sum(shadow * direction) == pytest.approx(np.sum(probe * (down - up)) / 0.01, rel=3e-4)
