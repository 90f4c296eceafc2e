"""Which components there are, which channels see them, and how strongly they absorb."""

import itertools
from dataclasses import dataclass

import numpy as np

from reconcore.arrays import Doubles
from reconcore.errors import InputError
from reconcore.formats.messages import listed, shown
from reconcore.formats.xrf.opening import Opened
from reconcore.xrf.lines import Family, attenuation, mass_fractions

# Softer lines do not pass a detector's window.
SOFTEST_KEV = 1.0
# Lines this close are not told apart by a silicon detector.
_UNRESOLVED_KEV = 0.08
# What MAPS saves beside the elements, in lower case.
_NOT_ELEMENTS = (
    "s_",
    "tfy",
    "bkgnd",
    "total_",
    "sum_",
    "num_iter",
    "fit_",
    "compton",
    "coherent",
    "elastic",
    "chi",
)


@dataclass(frozen=True)
class Composition:
    """`channels` are those that see a component. `others` are the element channels that see none."""

    components: list[str]
    channels: dict[str, Family]
    others: list[str]

    @property
    def elements(self) -> list[str]:
        return list(dict.fromkeys(element for name in self.components for element in mass_fractions(name)))

    def mix(self, channels: list[str], energy_kev: float) -> Doubles:
        """(field, component): cm²/g for the beam, then each channel's cm²/g and its element's share."""
        fractions = [mass_fractions(name) for name in self.components]
        families = [self.channels[name] for name in channels]
        energies = np.array([energy_kev, *(family.energy_kev for family in families)])
        coefficients = np.array([attenuation(part, energies) for part in fractions]).T
        shares = [[part.get(family.element, 0.0) for part in fractions] for family in families]
        return np.array([coefficients[0], *itertools.chain(*zip(coefficients[1:], shares, strict=True))])


def families_between(element: str, energy_kev: float, energies: Doubles) -> list[Family]:
    """The families of an element that a spectrum can show, the hardest first."""
    excited = [family for shell in "KLM" if (family := Family(element, shell)).is_excited(energy_kev)]
    return [family for family in excited if max(SOFTEST_KEV, energies[0]) < family.energy_kev < energies[-1]]


def _require_excited(scan: Opened, channel: str, family: Family, energy_kev: float) -> None:
    if not family.is_excited(energy_kev):
        need = f"needs more than {edge:.2f} keV" if (edge := family.edge_kev) else "does not exist"
        raise InputError(
            f"The beam of {energy_kev:g} keV cannot excite the channel {channel} of "
            f"{scan.reading.source.name}, whose {family.shell} line {need}; correct energy_kev or the "
            f"channel's name, or give components without {family.element}.",
            "energy_kev",
            "components",
        )


def _warn_of_overlaps(scan: Opened, composition: Composition, energy_kev: float) -> None:
    energies = np.array([0, energy_kev])
    for (channel, family), element in itertools.product(composition.channels.items(), composition.elements):
        for other in families_between(element, energy_kev, energies) if element != family.element else ():
            positions, shares = other.lines(energy_kev)
            if shares[np.abs(positions - family.energy_kev) < _UNRESOLVED_KEV].sum() > 0.1:
                scan.reading.warn(
                    f"{element} {other.shell} lines overlap the channel {channel}, so some of that element "
                    f"may pass for {family.element}."
                )


def _from_maps(scan: Opened, energy_kev: float) -> Composition:
    name, given = scan.reading.source.name, scan.facts.components
    named = {channel: Family.named(channel) for channel in scan.tomogram.maps}
    families = {channel: family for channel, family in named.items() if family}
    # A name such as Si_Si is a pile-up peak.
    odd = [
        channel
        for channel in named
        if channel not in families and channel and not channel.lower().startswith(_NOT_ELEMENTS)
    ]
    odd = [
        channel
        for channel in odd
        if not all(0 < len(part) <= 2 for part in channel.split("_")) or "_" not in channel
    ]
    if not families or (odd and given is None):
        fault = (
            f"has the channel {shown(odd[0])!r}, which names no known element"
            if odd
            else "has no element's channel"
        )
        raise InputError(f"{name} {fault}; name channels like Fe or W_L, or give components.", "components")
    components = given or list(dict.fromkeys(family.element for family in families.values()))
    elements = Composition(components, {}, []).elements
    channels = {channel: family for channel, family in families.items() if family.element in elements}
    if not channels:
        raise InputError(
            f"None of the channels of {name} ({listed(families)}) sees a component; correct components.",
            "components",
        )
    for channel, family in channels.items():
        _require_excited(scan, channel, family, energy_kev)
    others = [channel for channel in families if channel not in channels]
    if others or odd:
        scan.reading.warn(
            f"These channels match no component and are ignored in the densities: {listed(others + odd, 40)}."
        )
    return Composition(components, channels, others)


def _from_spectra(scan: Opened, energy_kev: float, energies: Doubles) -> Composition:
    name = scan.reading.source.name
    if (components := scan.facts.components) is None:
        raise InputError(
            f'{name} holds spectra but names no elements; give components, such as ["SiO2", "Fe"].',
            "components",
        )
    found = [
        families_between(element, energy_kev, energies)
        for element in Composition(components, {}, []).elements
    ]
    channels = {families[0].name: families[0] for families in found if families}
    if not channels:
        raise InputError(
            f"The beam of {energy_kev:g} keV cannot excite any line of {listed(components)} within the "
            f"spectra of {name}; correct energy_kev or components.",
            "energy_kev",
            "components",
        )
    return Composition(components, channels, [])


def compose(scan: Opened) -> Composition:
    energy_kev, energies = float(scan.facts.energy_kev or 0), scan.tomogram.energies_kev
    composition = (
        _from_maps(scan, energy_kev) if energies is None else _from_spectra(scan, energy_kev, energies)
    )
    if len({tuple(sorted(mass_fractions(name).items())) for name in composition.components}) < len(
        composition.components
    ):
        raise InputError(
            f"The components {listed(composition.components, 32)} repeat one; give each once.", "components"
        )
    _warn_of_overlaps(scan, composition, energy_kev)
    return composition
