"""Elements, formulas and emission lines, from xraydb. It is slow to import, so only plans come here."""

import re
import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np

from reconcore.arrays import Doubles
from reconcore.errors import InputError
from reconcore.formats.messages import shown

# On import, it turns on every warning for the whole process.
with warnings.catch_warnings():
    import xraydb

# The tables end with californium.
_HEAVIEST = 98
_CHANNEL = re.compile(r"([A-Z][a-z]?)(?:[_ -]([KLM])(?:a1?|α1?)?)?")
# The subshell that gives each family its strongest line.
_MAIN_LEVEL = {"K": "K", "L": "L3", "M": "M5"}


@cache
def _symbols() -> frozenset[str]:
    return frozenset(xraydb.atomic_symbol(number) for number in range(1, _HEAVIEST + 1))


def mass_fractions(component: str) -> dict[str, float]:
    """Each element's share of the mass of an element or formula."""
    try:
        atoms = {element: count for element, count in xraydb.chemparse(component).items() if count > 0}
    except (ValueError, RecursionError):
        atoms = {}
    masses = {
        element: count * xraydb.atomic_mass(element)
        for element, count in atoms.items()
        if element in _symbols()
    }
    if not atoms or len(masses) < len(atoms) or not np.isfinite(total := sum(masses.values())):
        raise InputError(
            f"The component {shown(component)!r} is not a known element or formula; write it like Fe or "
            "SiO2.",
            "components",
        )
    return {element: mass / total for element, mass in masses.items()}


def attenuation(fractions: dict[str, float], energies_kev: Doubles) -> Doubles:
    """The mass attenuation coefficient in cm²/g."""
    energies = 1000 * np.asarray(energies_kev, np.float64)
    return np.sum([share * xraydb.mu_elam(element, energies) for element, share in fractions.items()], axis=0)


@dataclass(frozen=True)
class Family:
    """The K, L or M lines of an element."""

    element: str
    shell: str

    @classmethod
    def named(cls, channel: str) -> "Family | None":
        """The family that a channel such as Fe or W_L records, or None if it is not named like one."""
        if (match := _CHANNEL.fullmatch(channel)) is None:
            return None
        if match[1] not in _symbols():
            raise InputError(
                f"The channel {channel} names no known element; correct it to a name like Fe or W_L."
            )
        return cls(match[1], match[2] or "K")

    @property
    def name(self) -> str:
        return self.element if self.shell == "K" else f"{self.element}_{self.shell}"

    @property
    def edge_kev(self) -> float | None:
        """The least energy that excites the strongest line, or None if the element has no such line."""
        level = _MAIN_LEVEL[self.shell]
        edge = xraydb.xray_edges(self.element).get(level)
        return edge.energy / 1000 if edge and xraydb.xray_lines(self.element, level) else None

    def is_excited(self, energy_kev: float) -> bool:
        return (edge := self.edge_kev) is not None and edge < energy_kev

    @property
    def energy_kev(self) -> float:
        """Of the strongest line and its close neighbours, such as Kα₁ and Kα₂."""
        lines = xraydb.xray_lines(self.element, _MAIN_LEVEL[self.shell]).values()
        main = max(lines, key=lambda line: line.intensity).energy
        near = [(line.energy, line.intensity) for line in lines if abs(line.energy - main) < 0.012 * main]
        energies, strengths = zip(*near, strict=True)
        return float(np.average(energies, weights=strengths)) / 1000

    def lines(self, energy_kev: float) -> tuple[Doubles, Doubles]:
        """The energies and shares of the lines that a beam excites.

        Subshells absorb by their jump ratios, and pass vacancies outwards by Coster-Kronig transitions.
        """
        edges = xraydb.xray_edges(self.element)
        levels = sorted(
            name for name, edge in edges.items() if name[0] == self.shell and edge.energy < 1000 * energy_kev
        )
        vacancies, left = dict[str, float](), 1.0
        for level in levels:
            handed = sum(count * self._transfer(inner, level) for inner, count in vacancies.items())
            vacancies[level] = left * (1 - 1 / edges[level].jump_ratio) + handed
            left /= edges[level].jump_ratio
        found = [
            (line.energy / 1000, vacancies[level] * edges[level].fyield * line.intensity)
            for level in levels
            for line in xraydb.xray_lines(self.element, level).values()
        ]
        energies, strengths = np.array(found).T
        return energies, strengths / max(strengths.sum(), 1e-300)

    def _transfer(self, inner: str, outer: str) -> float:
        return float(xraydb.ck_probability(self.element, inner, outer, total=False) or 0)
