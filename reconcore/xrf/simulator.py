"""Simulated fluorescence scans in the plain layout, with their ground truth.

Nothing is shared with the solver's model: paths are exact chords through discs, several rays cross each
pixel, and the detector is a disc at its true distance.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import h5py
import numpy as np
from pydantic import Field, model_validator

from reconcore import threads
from reconcore.arrays import Doubles
from reconcore.files import written_whole
from reconcore.jit import helper, kernel
from reconcore.parameters import Checked
from reconcore.progress import Progress
from reconcore.xrf import lines
from reconcore.xrf.lag import delayed
from reconcore.xrf.phantoms import Name, Phantom, make_phantom

FINENESS = 3
DETECTOR_POINTS = 5
DISTANCE_MM, DIAMETER_MM = 20.0, 6.0
ENERGY_BINS = 512
MOST_VALUES = 2**27


class Options(Checked):
    """A simulated fluorescence tomogram."""

    phantom: Name = Field("inclusions", description="Metals in alumina, the same graded, or a glass rod.")
    width: int = Field(64, ge=16, le=1024, description="Positions of the scan.")
    slices: int = Field(3, ge=1, le=512, description="Rows of the scan.")
    views: int = Field(60, ge=4, le=2000, description="Angles.")
    range_deg: float = Field(360, gt=0, le=720, description="The rotation; its end is not included.")
    counts: float = Field(1000, ge=1, le=1e9, description="The peak of the brightest channel.")
    gain_spread: float = Field(
        3, ge=1, le=1000, description="The other peaks are up to this many times lower."
    )
    photons: float = Field(20_000, ge=1, le=1e12, description="Counts of the open beam in transmission.")
    axis_shift: float = Field(1.7, description="Pixels from the scan's middle to the axis.")
    drift: float = Field(0.05, ge=0, le=0.5, description="Standard deviation of the beam's level.")
    wobble: float = Field(0, ge=0, le=20, description="Standard deviation of the stage's error, in pixels.")
    lag: float = Field(0, ge=-100, le=100, description="The ion chamber's delay, in pixels.")
    detector_side: Literal["low", "high"] = Field("high", description="The end of the scan that it faces.")
    spectra: bool = Field(False, description="Whether to write spectra in place of element maps.")
    seed: int = Field(0, ge=0, lt=2**32, description="The same seed gives the same scan.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if abs(self.axis_shift) > self.width / 4:
            raise ValueError("axis_shift may be a quarter of the width at most")
        if self.views * self.slices * self.width * (ENERGY_BINS if self.spectra else 4) > MOST_VALUES:
            raise ValueError(f"the scan would hold more than {MOST_VALUES:,} values; make it smaller")
        return self

    @property
    def center(self) -> float:
        return (self.width - 1) / 2 + self.axis_shift

    @property
    def angles_deg(self) -> Doubles:
        return np.arange(self.views) * self.range_deg / self.views

    def sample(self, row: int) -> Phantom:
        return make_phantom(self.phantom, self.seed, (2 * row + 1) / self.slices - 1)


@helper
def _depth(discs: Doubles, mu: Doubles, u: float, v: float, du: float, dv: float) -> float:
    """∫ μ from (u, v) to infinity along the unit vector (du, dv)."""
    total = 0.0
    for index in range(len(discs)):
        a, b = discs[index, 0] - u, discs[index, 1] - v
        radius, miss = discs[index, 2], a * dv - b * du
        square = radius * radius - miss * miss
        if square > 0:
            middle, half = a * du + b * dv, math.sqrt(square)
            total += mu[index] * (max(middle + half, 0.0) - max(middle - half, 0.0))
    return total


@kernel
def _trace(
    discs: Doubles, mu: Doubles, sources: Doubles, detector: Doubles, across: Doubles, step: float
) -> Doubles:
    """Transmission and each line's fluorescence for the rays at `across`, with the beam along +v.

    `mu` is (1 + line, disc) and `sources` (line, disc). `detector` holds u, v and the weight of its points.
    """
    signals = np.zeros((len(mu), len(across)))
    for ray, u in enumerate(across):
        signals[0, ray] = math.exp(-_depth(discs, mu[0], u, -10.0, 0.0, 1.0))
        for line, index in np.ndindex(sources.shape):
            square = discs[index, 2] ** 2 - (discs[index, 0] - u) ** 2
            if square <= 0 or sources[line, index] == 0:
                continue
            chord = 2 * math.sqrt(square)
            nodes = int(chord / step) + 4
            for node in range(nodes):
                v = discs[index, 1] + chord * ((node + 0.5) / nodes - 0.5)
                incoming = _depth(discs, mu[0], u, v, 0.0, -1.0)
                for point in range(len(detector)):
                    du, dv = detector[point, 0] - u, detector[point, 1] - v
                    far = math.sqrt(du * du + dv * dv)
                    outgoing = _depth(discs, mu[1 + line], u, v, du / far, dv / far)
                    emitted = sources[line, index] * chord / nodes
                    signals[1 + line, ray] += emitted * detector[point, 2] * math.exp(-incoming - outgoing)
    return signals


@dataclass(frozen=True)
class _Emission:
    """The lines that are traced: each one's channel, energy and share."""

    channels: list[int]
    energies: Doubles
    shares: Doubles

    @classmethod
    def of(cls, sample: Phantom, whole: bool) -> "_Emission":
        """Each family's strongest line or, for spectra, all lines above 1%."""
        found: list[tuple[int, float, float]] = []
        for channel, family in enumerate(_families(sample)):
            pairs = (
                zip(*family.lines(sample.energy_kev), strict=True) if whole else [(family.energy_kev, 1.0)]
            )
            found += [(channel, energy, share) for energy, share in pairs if share > 0.01]
        channels, energies, shares = zip(*found, strict=True)
        return cls(list(channels), np.array(energies), np.array(shares))


def _families(sample: Phantom) -> list[lines.Family]:
    return [family for name in sample.channels if (family := lines.Family.named(name))]


def _expose(options: Options, sample: Phantom, emission: _Emission, centers: Doubles) -> Doubles:
    """Noiseless signals (1 + line, angle, column) of one slice; fluorescence is in g/cm²."""
    half_cm = sample.width_um / 2e4
    fractions = [lines.mass_fractions(name) for name in sample.components]
    energies = np.array([sample.energy_kev, *emission.energies])
    mu = (sample.densities @ np.array([lines.attenuation(part, energies) for part in fractions])).T * half_cm
    content = np.array(
        [[part.get(family.element, 0.0) for part in fractions] for family in _families(sample)]
    )
    sources = emission.shares[:, None] * (content[emission.channels] @ sample.densities.T) * half_cm
    # Gauss-Chebyshev quadrature of the second kind integrates over the strips of a disc.
    nodes = np.arange(1, DETECTOR_POINTS + 1) * np.pi / (DETECTOR_POINTS + 1)
    distance = DISTANCE_MM / 10 / half_cm * (1 if options.detector_side == "high" else -1)
    weights = np.sin(nodes) ** 2 / (np.sin(nodes) ** 2).sum()
    detector = np.stack(
        [np.full_like(nodes, distance), np.cos(nodes) * DIAMETER_MM / 20 / half_cm, weights], 1
    )
    columns, pixel = (np.arange(options.width * FINENESS) + 0.5) / FINENESS - 0.5, 2 / options.width

    def view(index: int) -> Doubles:
        angle, (x, y, radius) = np.radians(options.angles_deg[index]), sample.discs.T
        discs = np.stack(
            [x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle), radius], 1
        )
        across = (columns - centers[index]) * pixel
        fine = _trace(discs, np.ascontiguousarray(mu), sources, detector, across, pixel / FINENESS)
        return fine.reshape(len(mu), -1, FINENESS).mean(axis=2)

    return np.stack(threads.each(view, range(options.views)), axis=1)


def _spectra(
    signals: Doubles, emission: _Emission, scatter: Doubles, beam_kev: float
) -> tuple[Doubles, Doubles]:
    """The energies and expected spectra of a silicon drift detector, with a scatter peak and a continuum."""
    energies = (np.arange(ENERGY_BINS) + 0.5) * 1.1 * beam_kev / ENERGY_BINS
    peaks = np.array([*emission.energies, beam_kev])[:, None]
    shapes = np.exp(-0.5 * (energies - peaks) ** 2 / (0.04**2 + 0.00042 * peaks))
    shapes[-1] += 0.02 * (energies < beam_kev)
    shapes /= shapes.sum(axis=1, keepdims=True)
    return energies, np.tensordot(np.concatenate([signals, scatter[None]]), shapes, (0, 0))


def simulate(path: Path, options: Options, progress: Progress) -> None:
    rng, sample = np.random.default_rng([options.seed, 1]), options.sample(0)
    emission, count = _Emission.of(sample, options.spectra), len(sample.channels)
    turn = np.radians(options.angles_deg)
    # The part of a wobble that is a sinusoid would only move the sample away from its truth.
    wobble = rng.normal(0, options.wobble, options.views)
    harmonics = np.stack([turn**0, np.cos(turn), np.sin(turn)], 1)
    centers = options.center + wobble - harmonics @ np.linalg.lstsq(harmonics, wobble)[0]
    walk = np.cumsum(rng.normal(size=options.views))
    beam = np.exp(options.drift * (walk - walk.mean()) / walk.std())
    rows = []
    for row in range(options.slices):
        progress.update(0.9 * row / options.slices, "Simulating")
        rows.append(_expose(options, options.sample(row), emission, centers))
    signals = np.stack(rows, axis=2)
    peaks = options.counts / options.gain_spread ** rng.permutation(np.linspace(0, 1, count))
    gains = peaks / [signals[1:][np.equal(emission.channels, k)].sum(axis=0).max() for k in range(count)]
    emitted = signals[1:].clip(0) * gains[emission.channels, None, None, None] * beam[:, None, None]
    with written_whole(path) as draft, h5py.File(draft, "w", locking=False) as file:
        group = file.create_group("exchange")
        group.create_dataset("theta", data=options.angles_deg).attrs["units"] = "degrees"
        passed = options.photons * beam[:, None, None] * delayed(signals[0], options.lag)
        group["transmission"] = rng.poisson(passed).astype(np.float32)
        if options.spectra:
            scatter = 0.2 * options.counts * (1 - signals[0]).clip(0) * beam[:, None, None]
            group["energy"], expected = _spectra(emitted, emission, scatter, sample.energy_kev)
            group.create_dataset("spectra", data=rng.poisson(expected).astype(np.uint32), compression="gzip")
        else:
            group["data"], group["elements"] = rng.poisson(emitted).astype(np.float32), sample.channels
        group.attrs.update(
            energy_kev=sample.energy_kev,
            pixel_size_um=sample.width_um / options.width,
            detector_side=options.detector_side,
            detector_distance_mm=DISTANCE_MM,
            detector_diameter_mm=DIAMETER_MM,
            components=sample.components,
        )
        truth = file.create_group("truth")
        images = [options.sample(row).draw(options.width) for row in range(options.slices)]
        truth.create_dataset("data", data=np.stack(images, axis=1), dtype=np.float32).attrs["units"] = "g/cm³"
        truth["centers"], truth["beam"], truth["gains"] = centers, beam, gains
        truth.attrs.update(center=options.center, options=options.model_dump_json())
    progress.update(1)
