"""Fibre phantoms. Each bundle has its own tensor, and directions that lie on no grid of the solver's."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reconcore.arrays import Doubles
from reconcore.dwi.scheme import Scheme
from reconcore.dwi.sphere import unit

Name = Literal["bundles", "crossing", "curved", "sheets", "isotropic"]
# (α, β) of each bundle, and the diffusivities of grey matter and free water, in µm²/ms.
_TENSORS = ((0.3, 1.4), (0.38, 1.2), (0.25, 1.5))
GREY, WATER = 0.9, 3.0


@dataclass(frozen=True)
class Phantom:
    """`fibres` are (x, y, z, bundle, 3) in voxel axes, as long as their volume fractions.

    The rest of a voxel is isotropic, with `diffusivity`. `proton_density` is 0 where there is only air.
    """

    fibres: Doubles
    diffusivity: Doubles
    proton_density: Doubles

    def signals(self, scheme: Scheme) -> Doubles:
        """(x, y, z, volume), for gradients in voxel axes."""
        fractions = np.linalg.norm(self.fibres, axis=-1, keepdims=True)
        total = (1 - fractions.sum(axis=3)) * np.exp(-scheme.b * self.diffusivity[..., None])
        for bundle, (alpha, beta) in enumerate(_TENSORS[: self.fibres.shape[3]]):
            along = (unit(self.fibres[:, :, :, bundle]) @ scheme.g.T) ** 2
            total += fractions[:, :, :, bundle] * np.exp(-scheme.b * (alpha + beta * along))
        return total * self.proton_density[..., None]


def _straight(points: Doubles, along: Doubles, across: Doubles, width: float, shift: float = 0) -> Doubles:
    """A slab of parallel fibres."""
    return (np.abs(points @ across - shift) < width / 2)[..., None] * along


def _arc(points: Doubles, middle: Doubles, axis: Doubles, inner: float, outer: float) -> Doubles:
    """Fibres that circle an axis."""
    tangents = np.cross(axis, points - middle)
    radii = np.linalg.norm(tangents, axis=-1, keepdims=True)
    return ((radii > inner) & (radii < outer)) * unit(tangents)


def make_phantom(name: Name, shape: tuple[int, int, int], angle_deg: float, seed: int) -> Phantom:
    """The seed turns the bundles a little, so that they follow no axis of the image."""
    from scipy.spatial.transform import Rotation

    random, size = np.random.default_rng(seed), min(shape[:2])
    points = np.moveaxis(np.indices(shape), 0, -1) - (np.array(shape) - 1) / 2
    tilt = np.radians(random.uniform(-1, 1, 3) * [10, 10, 25])
    x, y, z = Rotation.from_rotvec(tilt).as_matrix().T
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    slanted, beside = cos * x + sin * y, cos * y - sin * x
    diffusivity, proton_density = np.full(shape, GREY), np.ones(shape)
    if name == "crossing":
        bundles = [_straight(points, x, y, 0.5 * size), _straight(points, slanted, beside, 0.5 * size)]
    elif name == "curved":
        corner = -0.4 * size * (x + y)
        first = _arc(points, corner, z, 0.2 * size, 0.55 * size)
        bundles = [
            first,
            _arc(points, -corner, z, 0.25 * size, 0.7 * size) * ~first.any(axis=-1, keepdims=True),
        ]
    elif name == "sheets":
        # Every slice has other fibres than the two beside it, and every fourth has none.
        layer = np.indices(shape)[2][..., None] % 4
        turns = tilt[2] + np.radians(angle_deg) * np.arange(3)
        bundles = [(layer == n) * np.array([np.cos(turn), np.sin(turn), 0]) for n, turn in enumerate(turns)]
    elif name == "isotropic":
        bundles = [_straight(points, x, y, 0.3 * size)]
        diffusivity = np.choose((points[..., 0] > 0) + 2 * (points[..., 1] > 0), [0.6, GREY, 1.5, WATER])
    else:
        ring = _arc(points, 0 * z, z, 0.24 * size, 0.36 * size)
        bundles = [
            _straight(points, x, y, 0.16 * size),
            _straight(points, slanted, beside, 0.16 * size),
            ring,
        ]
        pool = np.linalg.norm(points + 0.15 * size * unit(y + beside), axis=-1) < 0.07 * size
        diffusivity[pool] = WATER
        proton_density = (np.hypot(points[..., 0], points[..., 1]) < 0.46 * size) * (1.0 + pool)
    fibres = np.stack(bundles, axis=3) * (proton_density > 0)[..., None, None]
    present = np.count_nonzero(fibres.any(axis=-1), axis=-1)
    proton_density[(present > 0) & (proton_density > 1)] = 1
    return Phantom(fibres / np.maximum(present, 1)[..., None, None], diffusivity, proton_density)
