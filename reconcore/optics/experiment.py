"""What was measured, and how."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from reconcore.arrays import Doubles
from reconcore.errors import InputError
from reconcore.formats.optics.opening import Recording
from reconcore.optics.medium import Medium, entry
from reconcore.optics.noise import Noise, estimate_noise, local_mean

# More than this many times the incident energy cannot be put down to noise or calibration.
MOST_ABSORBED = 1.5
# Backscatter raises a fluence to several times the irradiance, but a product of two never comes near this.
LARGEST_PRODUCT = 400


@dataclass(frozen=True)
class Experiment:
    """`data` is (measurement, z, y, x). QPAT has no `detectors`."""

    modality: str
    medium: Medium
    data: Doubles
    sources: list[str]
    detectors: list[str]
    noise: Noise

    @classmethod
    def of(cls, recording: Recording) -> Self:
        """Raises an `InputError` if no sample could have given the data."""
        medium = Medium(recording.mu_s, recording.g, tuple(size / 10 for size in recording.voxel_size_mm))
        data = recording.data
        made = cls(
            recording.modality, medium, data, recording.sources, recording.detectors, estimate_noise(data)
        )
        for index, (values, face) in enumerate(zip(data, made.sources, strict=True)):
            where, mean = f"Measurement {index} of {recording.name}", float(values.mean())
            if mean <= 0:
                raise InputError(f"{where} has a mean of {mean:.3g}, so it shows no light; check the data.")
            absorbed = (mean - 3 * made.noise.additive / math.sqrt(values.size)) * medium.thickness(
                entry(face)[0]
            )
            if made.modality == "qpat" and absorbed > MOST_ABSORBED:
                raise InputError(
                    f"{where} absorbs {absorbed:.3g} times the light that enters; scale the data to μa·Φ in "
                    "1/cm for unit irradiance, and check voxel_size_mm and modality.",
                    "voxel_size_mm",
                    "modality",
                )
            if made.modality == "umot" and mean > LARGEST_PRODUCT:
                raise InputError(
                    f"{where} has a mean of {mean:.3g}; scale the data to Φq·Φm for unit irradiance."
                )
        return made

    @cached_property
    def variance(self) -> Doubles:
        """Of each value's noise."""
        return self.noise.deviation(local_mean(self.data)) ** 2

    @property
    def beams(self) -> list[str]:
        """The face of each fluence that the model needs. Detectors never share a source's photons."""
        return [*dict.fromkeys(self.sources), *dict.fromkeys(self.detectors)]

    @property
    def source_beams(self) -> list[int]:
        return [self.beams.index(face) for face in self.sources]

    @property
    def detector_beams(self) -> list[int]:
        return [self.beams.index(face, len(set(self.sources))) for face in self.detectors]

    @property
    def columns(self) -> int:
        """The voxels on the faces of all beams."""
        return sum(map(self.medium.columns, self.beams))

    @property
    def thickness(self) -> float:
        """The mean length of the sample along the beams, in cm."""
        return float(np.mean([self.medium.thickness(entry(face)[0]) for face in self.beams]))

    @property
    def fading(self) -> float:
        """The weakest signal over the strongest, as means over eighths of the first beam's way."""
        depths = np.moveaxis(self.data, 1 + entry(self.sources[0])[0], 0)
        means = [float(block.mean()) for block in np.array_split(depths, min(len(depths), 8))]
        return min(means) / max(means)

    @property
    def noise_facts(self) -> dict[str, float]:
        return {"noise": self.noise.additive, "relative_noise": self.noise.relative}

    def doubts(self) -> list[str]:
        """Warnings about what the data seem to say against the facts."""
        found = []
        if self.modality == "umot" and not self.medium.mu_s.any():
            found.append("Without scattering, UMOT data may fix only the total absorption along the beam.")
        return found
