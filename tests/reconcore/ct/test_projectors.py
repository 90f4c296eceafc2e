import numpy as np
import pytest

from reconcore import stacks
from reconcore.ct import joseph
from reconcore.ct.fourier import FourierProjector
from reconcore.ct.geometry import Geometry
from reconcore.filters import angular_weights
from tests.reconcore.ct.problems import inside, joseph_matrix

UNEVEN = tuple(np.random.default_rng(1).uniform(-400, 400, 37))
GEOMETRIES = [
    Geometry(tuple(np.arange(40) * 4.5), 48, 23.5, 50),
    Geometry(UNEVEN, 45, 29.3, 47),
    Geometry(UNEVEN, 30, 2.6, 58),
]


def project(kind, geometry, image):
    sinogram = stacks.zeros(1, geometry.views, geometry.columns)
    if kind == "joseph":
        joseph.project(geometry, image, sinogram)
    else:
        FourierProjector(geometry).project(image, sinogram)
    return sinogram


def noise(*shape):
    stack = stacks.zeros(1, *shape)
    stack[:] = np.random.default_rng(shape).normal(size=stack.shape)
    return stack


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("kind", ["joseph", "fourier"])
def test_a_gaussian_casts_its_analytic_shadow(kind, geometry):
    x, y, sigma = 7.0, -4.0, 3.0
    offsets = np.arange(geometry.size) - (geometry.size - 1) / 2
    image = stacks.zeros(1, geometry.size, geometry.size)
    image[0] = np.exp(-((offsets - x) ** 2 + (-offsets[:, None] - y) ** 2) / (2 * sigma**2))[
        ..., None
    ] * np.arange(16)
    middle = x * np.cos(geometry.angles) + y * np.sin(geometry.angles) + geometry.center
    shadow = (
        np.sqrt(2 * np.pi)
        * sigma
        * np.exp(-((np.arange(geometry.columns) - middle[:, None]) ** 2) / (2 * sigma**2))
    )
    found = project(kind, geometry, image)[0]
    np.testing.assert_allclose(found, shadow[..., None] * np.arange(16), atol=0.015 * found.max())


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_the_fourier_pair_is_adjoint(geometry):
    image, sinogram = noise(geometry.size, geometry.size), noise(geometry.views, geometry.columns)
    back = stacks.zeros(1, geometry.size, geometry.size)
    FourierProjector(geometry).back_project(sinogram, back)
    there = np.sum(project("fourier", geometry, image) * sinogram, axis=(0, 1, 2))
    np.testing.assert_allclose(there, np.sum(image * back, axis=(0, 1, 2)), atol=1e-3 * abs(there).max())


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_josephs_projector_is_adjoint_to_the_transpose_of_its_definition(geometry):
    image, rays = noise(geometry.size, geometry.size), noise(geometry.views, geometry.columns)
    back = joseph_matrix(geometry).T @ rays.reshape(-1, 16)
    there = np.sum(project("joseph", geometry, image) * rays, axis=(0, 1, 2))
    np.testing.assert_allclose(
        there, np.sum(image.reshape(-1, 16) * back, axis=0), atol=1e-4 * abs(there).max()
    )


@pytest.mark.parametrize("size", [5, 6, 47, 50])
def test_the_disc_leaves_a_border(size):
    geometry = Geometry((0.0,), size, 0, size)
    columns = np.arange(size)
    marked = (geometry.disc[:, :1] <= columns) & (columns < geometry.disc[:, 1:])
    np.testing.assert_array_equal(marked, inside(geometry))
    assert marked.sum() == marked[1:-1, 1:-1].sum()


def test_repeated_views_share_their_weight_and_a_gap_is_not_filled():
    np.testing.assert_allclose(angular_weights(np.radians(np.arange(0, 720, 10.0))), np.pi / 72)
    closed = angular_weights(np.radians(np.linspace(0, 180, 19)))
    np.testing.assert_allclose(closed, np.pi / 18 * np.array([0.5, *[1] * 17, 0.5]))
    gapped = angular_weights(np.radians(np.arange(120.0)))
    assert gapped.sum() == pytest.approx(np.pi)
    assert gapped.max() < 4 * np.median(gapped)
