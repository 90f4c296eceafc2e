"""Samples made of discs, whose chords are known exactly. Lengths are shares of the scan's half-width."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reconcore.arrays import Doubles

Name = Literal["inclusions", "graded", "rod"]


@dataclass(frozen=True)
class Phantom:
    """`discs` holds x, y and the radius; `densities` (disc, component), in g/cm³, add where discs overlap."""

    components: tuple[str, ...]
    channels: tuple[str, ...]
    energy_kev: float
    width_um: float
    discs: Doubles
    densities: Doubles

    def draw(self, size: int, fineness: int = 8) -> Doubles:
        """Each pixel's mean density, as (component, y, x)."""
        axis = (np.arange(size * fineness) + 0.5) / (size * fineness) * 2 - 1
        images = np.zeros((len(self.components), size, size))
        for (x, y, radius), densities in zip(self.discs, self.densities, strict=True):
            inside = (axis - x) ** 2 + (axis[:, None] + y) ** 2 < radius**2
            images += densities[:, None, None] * inside.reshape(size, fineness, size, fineness).mean(
                axis=(1, 3)
            )
        return images.clip(0)


def _grains(rng: np.random.Generator, radii: list[float], within: float) -> list[tuple[float, float, float]]:
    """Discs of these radii that lie inside a circle and do not touch."""
    placed: list[tuple[float, float, float]] = []
    for radius in radii:
        while True:
            x, y = rng.uniform(-within, within, 2)
            apart = all(np.hypot(x - a, y - b) > radius + r + 0.02 for a, b, r in placed)
            if apart and np.hypot(x, y) + radius < within:
                placed.append((x, y, radius))
                break
    return placed


def _alumina(rng: np.random.Generator, height: float, graded: bool) -> Phantom:
    """Alumina 160 µm across, with two pores and two grains rich in each of three metals."""
    body, alumina = np.array([0.03, -0.02, 0.0]), 3.0
    discs, densities = [(0.0, 0.0, 0.8)], [np.array([alumina, 0, 0, 0])]
    for index, (x, y, radius) in enumerate(
        _grains(rng, [0.22, 0.2, 0.18, 0.12, 0.11, 0.1, 0.09, 0.06], 0.76)
    ):
        change = np.zeros(4)
        if index < 6:
            change[1 + index % 3] = rng.uniform(0.3, 0.7)
        else:
            change[0] = -alumina
        # The grains are spheroids, and a graded one is a stack of ever smaller discs.
        radius *= np.sqrt(1 - 0.8 * (height - rng.uniform(-0.1, 0.1)) ** 2 / 1.21)
        shells = np.sqrt(1 - np.arange(8) / 8) if graded and index < 6 else [1.0]
        discs += [(x, y, radius * shell) for shell in shells]
        densities += [change / len(shells)] * len(shells)
    names = ("Cr", "Co", "Cu")
    return Phantom(("Al2O3", *names), names, 10.0, 200.0, np.array(discs) + body, np.array(densities))


def _rod() -> Phantom:
    """A glass rod 200 µm across, with a tungsten and a gold wire of 14 µm beside it."""
    discs = np.array([[0.02, 0.0, 0.625], [-0.45, 0.6, 0.044], [0.72, 0.3, 0.044]])
    return Phantom(("SiO2", "W", "Au"), ("Si", "W_L", "Au_L"), 12.1, 320.0, discs, np.diag([2.2, 19.3, 19.3]))


def make_phantom(name: Name, seed: int, height: float = 0.0) -> Phantom:
    """The slice at `height`, from −1 to 1."""
    return _rod() if name == "rod" else _alumina(np.random.default_rng(seed), height, name == "graded")
