"""The projector, the blur and the prior, judged by their adjoints and by formulas written apart from them."""

import numpy as np
import pytest
from scipy import ndimage

from reconcore.optimize import spdhg
from reconcore.pet import columns, prior
from reconcore.pet.blur import Blur
from reconcore.pet.columns import as_image, as_volume, blank
from reconcore.pet.geometry import Grid, Scanner, Segment, centred
from reconcore.pet.phantoms import Ellipsoid, line_integrals, voxel_means
from reconcore.pet.projector import Projector
from reconcore.pet.simulator import Options, write_scan
from tests.reconcore.pet.support import distance, run

ANGLES = np.radians([0, 20, 45, 90, 110, 135, 179])
STEEP = (Segment(9, 4, 70), Segment(37, 2), Segment(21, 2, -33), Segment(2, 4, 400))
GEOMETRIES = {
    "direct": (Scanner(ANGLES, centred(31, 1.7), (Segment(19, 2),)), Grid((19, 14, 23), 2, 2.5)),
    "one plane": (Scanner(ANGLES, centred(12, 3), (Segment(1, 2),)), Grid((1, 9, 9), 2, 2.5)),
    "oblique": (Scanner(ANGLES, centred(24, 2.1), STEEP, 40), Grid((37, 21, 21), 2, 2.5, 26)),
    "half a plane off": (Scanner(ANGLES, centred(24, 2.1), STEEP, 40), Grid((16, 13, 30), 2, 2.5)),
}
random = np.random.default_rng(0)


@pytest.mark.parametrize("name", GEOMETRIES)
def test_backward_is_the_adjoint_of_forward(name):
    scanner, grid = GEOMETRIES[name]
    projector, image = Projector(scanner, grid), as_image(random.normal(size=grid.shape), grid)
    for view in range(len(ANGLES)):
        lines = random.normal(size=scanner.shape[1:]).astype(np.float32)
        projector.backward(lines, view, back := blank(grid))
        forward = projector.forward(image, view)
        assert abs(np.vdot(forward, lines) - np.vdot(image, back)) < 1e-4 * np.linalg.norm(forward)


@pytest.mark.parametrize("name", ["direct", "oblique"])
def test_squared_weights_are_the_squares_of_a_column(name):
    scanner, grid = GEOMETRIES[name]
    projector, weights = Projector(scanner, grid), random.random(scanner.shape[1:], np.float32)
    as_volume(point := blank(grid), grid)[16, 7, 9] = 1
    projector.backward(weights, 1, back := blank(grid), squared=True)
    expected = np.vdot(projector.forward(point, 1) ** 2, weights)
    assert as_volume(back, grid)[16, 7, 9] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("segments", [(Segment(41, 1),), (Segment(9, 2, 40), Segment(21, 1, -25))])
def test_projections_match_exact_line_integrals(segments):
    scanner, grid = Scanner(ANGLES, centred(40, 1.3), segments, 45), Grid((41, 56, 64), 1, 1)
    body = [Ellipsoid((6, -4, 3), (18, 11, 13), 1, turn_deg=30)]
    image = as_image(voxel_means(body, grid, thick=True)[0], grid)
    for view in range(len(ANGLES)):
        exact = line_integrals(body, scanner, view)[0].T
        found = Projector(scanner, grid).forward(image, view)
        assert distance(found, exact) < 0.04
        assert found.sum() == pytest.approx(exact.sum(), rel=0.01)


@pytest.mark.parametrize("planes", [1, 3, 16, 21])
def test_blur_is_a_gaussian_with_reflecting_edges(planes):
    grid = Grid((planes, 12, 17), 1.5, 3)
    volume = random.random(grid.shape)
    blurred = Blur(grid, 3)(as_image(volume, grid))
    expected = ndimage.gaussian_filter(volume, (2, 1, 1), truncate=3)
    np.testing.assert_allclose(blurred, as_image(expected, grid), atol=1e-5)


def test_a_narrow_blur_keeps_its_variance():
    grid = Grid((1, 9, 9), 1, 1)
    as_volume(point := blank(grid), grid)[0, 4, 4] = 1
    profile = as_volume(Blur(grid, 0.3)(point), grid).sum(axis=(0, 1))
    assert profile @ centred(9, 1) ** 2 == pytest.approx(0.09)


@pytest.mark.parametrize("banded", [False, True])
def test_the_prior_step_follows_its_formula(banded, monkeypatch):
    if banded:
        monkeypatch.setattr(prior, "THREADED", 0)
    grid, h = Grid((19, 53, 5), 4, 2), (0.5, 1, 1)
    volume, anatomy = random.random((2, *grid.shape), np.float32)

    def gradient(v):
        return np.array([h[a] * np.diff(v, axis=a, append=v.take([-1], a)) for a in range(3)])

    xi = gradient(anatomy) / np.sqrt((gradient(anatomy) ** 2).sum(0) + 0.2**2)

    def flatten(g):
        return g - xi * (xi * g).sum(0)

    term = prior.Variation(grid, 0.4, 9, prior.edge_normals(anatomy, grid, anatomy > 0, 0.2)[0])
    term.choose_steps(1)
    term.ascend(as_image(volume, grid), change := blank(grid))
    w = flatten(gradient(volume))
    assert term.cost(as_image(volume, grid)) == pytest.approx(0.4 * np.linalg.norm(w, axis=0).sum(), rel=1e-5)
    q = w / np.maximum(1, np.linalg.norm(w, axis=0) / 0.4)
    for probe in random.normal(size=(3, *grid.shape)):
        expected = np.vdot(q, flatten(gradient(probe)))
        assert np.vdot(change, as_image(probe, grid)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ["scan.h5", "scan.hs"])
def test_threads_do_not_change_the_result(name, tmp_path, monkeypatch):
    for module in (spdhg, columns, prior):
        monkeypatch.setattr(module, "THREADED", 0)
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("BEAMLOOP_THREADS", threads)
        path = tmp_path / threads / name
        write_scan(path, Options(planes=3, rings=3, views=16, bins=30, width=30, mashing=4))
        results.append(run(path, epochs=2, resolution_mm=4)[0]["data"])
    np.testing.assert_array_equal(*results)
