"""Fitting spectra with Gaussian families of lines on a piecewise-linear background.

The detector's width and calibration are fitted once, to the summed spectrum. What remains is linear, so
each channel is a fixed weighted sum of a spectrum's bins.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, nnls

from reconcore.arrays import Doubles
from reconcore.xrf.composition import SOFTEST_KEV, Composition, families_between

# The Fano factor times the energy of a charge pair in silicon, in keV.
FANO = 0.00042
ELECTRON_KEV = 511.0
KNOT_SPACING_KEV = 1.0
MOST_STRANGERS = 12
# Absorption changes a family's weaker lines against its strongest by about this share.
HARDENING = 0.3
# Close lines are told apart by their shapes no more than a spectrum of so few counts could, since real
# peaks are not quite Gaussian; beyond that, the tabulated ratios decide.
TRUSTED_COUNTS = 20
# The Gaussian model is trusted to this share of a peak.
SHAPE_ERROR = 0.02

Lines = tuple[Doubles, Doubles]


@dataclass(frozen=True)
class Fit:
    """`filters` (bin, channel) turn a spectrum into the counts of each channel's family."""

    channels: list[str]
    filters: Doubles
    figures: dict[str, float | list[float]]


def _variances(response: Doubles, peaks: Doubles) -> Doubles:
    return response[2] ** 2 + response[3] * FANO * peaks


def _shapes(energies: Doubles, response: Doubles, groups: list[Lines]) -> Doubles:
    """(bin, group), for the response: offset, gain, electronic noise, and the Fano term's factor."""
    axis, widths = response[0] + response[1] * energies, response[1] * np.gradient(energies)
    columns = []
    for peaks, shares in groups:
        variances = _variances(response, peaks)
        bells = np.exp(-0.5 * np.minimum((axis[:, None] - peaks) ** 2 / variances, 200))
        columns.append(widths * (bells * shares / np.sqrt(2 * np.pi * variances)).sum(axis=1))
    return np.stack(columns, axis=1)


def _line(energy: float) -> Lines:
    return np.array([energy]), np.ones(1)


class _Summed:
    """The summed spectrum, and the groups of lines that explain it."""

    def __init__(self, energies: Doubles, counts: Doubles, groups: list[Lines]) -> None:
        self.energies, self.counts, self.groups = energies, counts, groups
        knots = np.linspace(
            energies[0], energies[-1], int(np.clip(np.ptp(energies) / KNOT_SPACING_KEV, 1, 40)) + 1
        )
        self.background = np.stack([np.interp(energies, knots, hat) for hat in np.eye(len(knots))], axis=1)
        self.level = np.convolve(counts, np.ones(5) / 5, "same").clip(0) + 1e-4 * counts.max()
        self.errors = np.sqrt(self.level + (SHAPE_ERROR * self.level) ** 2)
        self.response = np.array([0.0, 1.0, 0.05, 1.0])

    def solve(self, response: Doubles) -> tuple[Doubles, Doubles]:
        """Amounts, and residuals in standard deviations."""
        design = (
            np.hstack([_shapes(self.energies, response, self.groups), self.background]) / self.errors[:, None]
        )
        amounts = nnls(design, self.counts / self.errors, maxiter=100 * design.shape[1])[0]
        return amounts, self.counts / self.errors - design @ amounts

    def calibrate(self) -> None:
        # The last terms hold the calibration near the file's where a single line cannot fix it.
        spreads, usual = np.array([0.02, 0.005, 0.05, 0.5]), np.array([0.0, 1.0, 0.05, 1.0])
        self.response = least_squares(
            lambda response: np.concatenate([self.solve(response)[1], (response - usual) / spreads]),
            self.response,
            bounds=([-0.2, 0.95, 0.005, 0.0], [0.2, 1.05, 0.5, 5.0]),
            x_scale=spreads,
            loss="soft_l1",
            f_scale=3,
            ftol=1e-4,
            max_nfev=25,
        ).x

    def add_stranger(self) -> float | None:
        """Add the strongest unexplained peak, such as the air's argon, unless it is one of the lines."""
        axis, residuals = self.response[0] + self.response[1] * self.energies, self.solve(self.response)[1]
        known = np.concatenate([peaks[shares > 0.05 * shares.max()] for peaks, shares in self.groups])
        places = np.linspace(axis[0], axis[-1], 600)
        widths = np.sqrt(_variances(self.response, places))
        bells = np.exp(-0.5 * np.minimum(((axis - places[:, None]) / widths[:, None]) ** 2, 200))
        scores = bells @ residuals / np.sqrt((bells**2).sum(axis=1))
        scores[np.abs(places[:, None] - known).min(axis=1) < 2.5 * widths] = 0
        if scores.max() < 8:
            return None
        self.groups.append(_line(place := float(places[scores.argmax()])))
        return place


def _minor_groups(family: Lines) -> list[Lines]:
    """A family's resolved lines other than the strongest, such as Kβ."""
    peaks, shares = (values[np.argsort(family[0])] for values in family)
    groups = np.split(np.arange(len(peaks)), np.flatnonzero(np.diff(peaks) > 0.15) + 1)
    groups.sort(key=lambda group: shares[group].sum())
    return [(peaks[group], shares[group]) for group in groups[:-1] if shares[group].sum() > 0.02]


def fit_spectrum(energies: Doubles, counts: Doubles, composition: Composition, energy_kev: float) -> Fit:
    """The filters for spectra that add up to `counts`. Channels with no significant peak are left out."""
    inside = (energies > SOFTEST_KEV - 0.15) & (energies < energy_kev + 0.5)
    if inside.sum() < 8 or not counts[inside].max() > 0:
        return Fit([], np.zeros((len(energies), 0)), {})
    families = [
        family
        for element in composition.elements
        for family in families_between(element, energy_kev, energies)
    ]
    compton = energy_kev / (1 + energy_kev / ELECTRON_KEV)
    scatter = [_line(peak) for peak in (energy_kev, compton) if peak < energies[-1] + 0.2]
    summed = _Summed(
        energies[inside], counts[inside], [family.lines(energy_kev) for family in families] + scatter
    )
    summed.calibrate()
    strangers: list[float] = []
    while len(strangers) < MOST_STRANGERS and (peak := summed.add_stranger()):
        strangers.append(round(peak, 2))
    if strangers:
        summed.calibrate()
    amounts = summed.solve(summed.response)[0]
    shapes = _shapes(summed.energies, summed.response, summed.groups)
    present = amounts[: len(summed.groups)] * np.linalg.norm(shapes / summed.errors[:, None], axis=0) > 10
    minor = [
        (group, amounts[i])
        for i in range(len(families))
        if present[i]
        for group in _minor_groups(summed.groups[i])
    ]
    groups = [group for group, kept in zip(summed.groups, present, strict=True) if kept]
    design = np.hstack(
        [
            _shapes(summed.energies, summed.response, groups + [g for g, _ in minor] + [_line(0)])[:, :-1],
            summed.background,
        ]
    )
    # The ridge weighs a weaker line's own amount against the noise.
    weighted, ridge = design.T / summed.level, np.zeros(design.shape[1])
    ridge[len(groups) : len(groups) + len(minor)] = [
        summed.counts.sum() / TRUSTED_COUNTS / (HARDENING * amount) ** 2 for _, amount in minor
    ]
    solved = np.linalg.pinv(weighted @ design + np.diag(ridge), rcond=1e-12, hermitian=True) @ weighted
    rows = {
        family.name: row
        for row, family in enumerate(f for f, kept in zip(families, present, strict=False) if kept)
    }
    channels = [name for name in composition.channels if name in rows]
    filters = np.zeros((len(energies), len(channels)))
    filters[inside] = solved[[rows[name] for name in channels]].T
    figures: dict[str, float | list[float]] = {
        "offset_kev": float(summed.response[0]),
        "gain": float(summed.response[1]),
        "fwhm_at_5.9_kev": float(2.355 * np.sqrt(_variances(summed.response, np.array(5.9)))),
        "other_peaks_kev": sorted(strangers),
    }
    return Fit(channels, filters, figures)
