"""Simulated QPAT and UMOT data with their ground truth, made by discrete ordinates and not by Monte Carlo."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Self

import h5py
import numpy as np
from pydantic import Field, model_validator

from reconcore.arrays import Doubles
from reconcore.files import written_whole
from reconcore.formats.optics.facts import FACES, MOST_MEASUREMENTS, Face, Modality
from reconcore.optics import ordinates, phantoms
from reconcore.optics.medium import Medium, entry
from reconcore.optics.noise import Noise
from reconcore.parameters import Checked
from reconcore.progress import Progress

Length = Annotated[int, Field(ge=1, le=4096)]


class Options(Checked):
    """A simulated slab with steps and a smooth peak, or a grid with three inclusions."""

    modality: Modality = Field("qpat", description="qpat or umot.")
    shape: tuple[Length, Length, Length] = Field((80, 1, 1), description="Voxels (z, y, x); 1 is infinite.")
    size_mm: float = Field(20, ge=1e-2, le=1e3, description="The length of the longest axis.")
    mu_s_per_cm: float = Field(4, ge=0, le=1e4, description="The scattering coefficient.")
    scattering_contrast: float = Field(1, ge=0, le=10, description="A factor on it, in a central ball.")
    g: float = Field(0.9, ge=-0.5, le=0.99, description="The mean cosine of scattering.")
    absorption: float = Field(1, ge=1e-3, le=1e3, description="A factor on μa, which is 0.1 to 0.4/cm.")
    sources: list[Face] | None = Field(
        None,
        min_length=1,
        max_length=MOST_MEASUREMENTS,
        description="Lit faces: z- for a slab, else z- and z+.",
    )
    detectors: list[Face] | None = Field(None, description="For umot; by default opposite each source.")
    noise: float = Field(0, ge=0, le=1, description="Gaussian noise, as a share of the largest value.")
    relative_noise: float = Field(0, ge=0, le=1, description="Gaussian noise, as a share of each value.")
    seed: int = Field(0, ge=0, lt=2**32, description="The same seed gives the same noise.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if math.prod(self.shape) > (most := max(ordinates.MOST_CELLS.values())):
            raise ValueError(f"shape may have at most {most:,} voxels")
        if self.detectors is not None and (self.modality != "umot" or len(self.detectors) != len(self.lit)):
            raise ValueError("detectors are for umot, one for each source")
        for face in self.lit + self.observed:
            if self.shape[entry(face)[0]] == 1:
                raise ValueError(f"there is no face {face}, since the {face[0]} axis has length 1")
        return self

    @property
    def lit(self) -> list[str]:
        finite = [face for face in FACES if self.shape[entry(face)[0]] > 1]
        return list(self.sources or finite[: 1 if len(finite) == 2 else 2] or ["z-"])

    @property
    def observed(self) -> list[str]:
        opposite = [FACES[FACES.index(face) ^ 1] for face in self.lit]
        return list(self.detectors or opposite) if self.modality == "umot" else []

    @property
    def medium(self) -> Medium:
        contrast = 1 + (self.scattering_contrast - 1) * phantoms.ball(self.shape, (0.5, 0.5, 0.5), 0.25)
        return Medium(self.mu_s_per_cm * contrast, self.g, (self.size_mm / 10 / max(self.shape),) * 3)

    @property
    def mu_a(self) -> Doubles:
        return self.absorption * phantoms.absorption(self.shape)


def noisy(data: Doubles, options: Options) -> Doubles:
    noise = Noise(options.noise * float(data.max()), options.relative_noise)
    return np.random.default_rng(options.seed).normal(data, noise.deviation(data))


def simulated(options: Options, progress: Progress) -> tuple[Doubles, Doubles]:
    """The data, and the fluence from the source, both (measurement, z, y, x)."""
    medium, mu_a, faces = options.medium, options.mu_a, dict.fromkeys(options.lit + options.observed)
    fields = {
        face: ordinates.fluence(
            medium, mu_a, face, partial(progress.update, index / len(faces), "Simulating")
        )
        for index, face in enumerate(faces)
    }
    fluence = np.array([fields[face] for face in options.lit])
    data = fluence * (np.array([fields[face] for face in options.observed]) if options.observed else mu_a)
    return noisy(data, options), fluence


def simulate(path: Path, options: Options, progress: Progress) -> None:
    data, fluence = simulated(options, progress)
    medium = options.medium
    with written_whole(path) as draft, h5py.File(draft, "w", locking=False) as file:
        group = file.create_group("optics")
        group["data"] = data
        group.attrs.update(modality=options.modality, g=options.g, sources=options.lit)
        group.attrs["voxel_size_mm"] = [10 * size for size in medium.spacing]
        if options.observed:
            group.attrs["detectors"] = options.observed
        if options.scattering_contrast == 1:
            group.attrs["mu_s_per_cm"] = options.mu_s_per_cm
        else:
            group["mu_s_per_cm"] = medium.mu_s
        file["truth/data"] = options.mu_a.astype(np.float32)
        file["truth/fluence"] = fluence.astype(np.float32)
        file["truth/data"].attrs["units"] = "1/cm"
    progress.update(1)
