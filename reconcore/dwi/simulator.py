"""Simulated diffusion series with Rician noise, and their true fibres."""

import gzip
import math
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from reconcore.arrays import Doubles, Floats
from reconcore.dwi.phantoms import Name, make_phantom
from reconcore.dwi.scheme import Scheme
from reconcore.dwi.sphere import hemisphere
from reconcore.files import written_whole
from reconcore.formats.dwi.gradients import fsl_axes, image_axes
from reconcore.parameters import Checked
from reconcore.progress import Progress

UNWEIGHTED_SIGNAL = 1000
_VALUES = 2**27
_Side = Annotated[int, Field(ge=1, le=256)]
_Shell = tuple[Annotated[float, Field(gt=50, le=20_000)], Annotated[int, Field(ge=1, le=200)]]


class Options(Checked):
    phantom: Name = Field("bundles", description="bundles, crossing, curved, sheets or isotropic.")
    shape: tuple[_Side, _Side, _Side] = Field((40, 40, 8), description="Voxels along x, y and z.")
    angle_deg: float = Field(60, ge=0, le=90, description="The angle between the straight bundles.")
    shells: list[_Shell] = Field(
        [(1000, 12), (2500, 32)],
        min_length=1,
        max_length=4,
        description="Pairs of b in s/mm² and directions.",
    )
    unweighted_volumes: int = Field(1, ge=1, le=100, description="Volumes with b = 0.")
    noise: float = Field(0.05, ge=0, le=1, description="Rician, as a share of a fibre's unweighted signal.")
    voxel_size_mm: float = Field(2, ge=0.01, le=100, description="The side of a voxel.")
    oblique_deg: float = Field(0, ge=-180, le=180, description="Turns the image within the scanner.")
    seed: int = Field(0, ge=0, lt=2**32, description="Sets the noise, and the tilt of the bundles.")

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if math.prod(self.shape) * (self.unweighted_volumes + sum(n for _, n in self.shells)) > _VALUES:
            raise ValueError(f"ask for at most {_VALUES:,} values in all")
        return self


@dataclass(frozen=True)
class Simulated:
    """`signals` are (x, y, z, volume). `truth` is laid out like a result's peaks, with volume fractions."""

    signals: Floats
    scheme: Scheme
    affine: Doubles
    truth: Floats


def simulated(options: Options) -> Simulated:
    from scipy.spatial.transform import Rotation

    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_rotvec(
        np.radians(options.oblique_deg) * np.array([2, 1, 2]) / 3
    ).as_matrix()
    affine[:3, :3] *= options.voxel_size_mm
    affine[:3, 3] = -affine[:3, :3] @ (np.array(options.shape) - 1) / 2
    b = [np.zeros(options.unweighted_volumes), *(np.full(count, b / 1000) for b, count in options.shells)]
    g = [np.zeros((options.unweighted_volumes, 3))]
    for number, (_, count) in enumerate(options.shells):
        g.append(hemisphere(count) @ Rotation.from_rotvec(number * np.array([0.4, 0.9, 0.2])).as_matrix())
    scheme, axes = Scheme(np.concatenate(b), np.vstack(g)), image_axes(affine)
    phantom = make_phantom(options.phantom, options.shape, options.angle_deg, options.seed)
    signals = phantom.signals(Scheme(scheme.b, scheme.g @ axes)).astype(np.float32)
    real, imaginary = options.noise * np.random.default_rng(options.seed).standard_normal(
        (2, *signals.shape), np.float32
    )
    largest_first = np.argsort(-np.linalg.norm(phantom.fibres, axis=-1, keepdims=True), axis=3, kind="stable")
    truth = np.zeros((*options.shape, 3, 3), np.float32)
    truth[:, :, :, : phantom.fibres.shape[3]] = np.take_along_axis(phantom.fibres, largest_first, 3) @ axes.T
    return Simulated(UNWEIGHTED_SIGNAL * np.hypot(signals + real, imaginary), scheme, affine, truth)


def _nifti(values: Floats, affine: Doubles, name: str) -> bytes:
    from nibabel.nifti1 import Nifti1Image

    image = Nifti1Image(values.reshape(*values.shape[:3], -1), affine)
    image.header.set_xyzt_units("mm")
    return gzip.compress(image.to_bytes(), 1, mtime=0) if name.lower().endswith(".gz") else image.to_bytes()


def _text(rows: Doubles) -> bytes:
    return "".join(" ".join(f"{value:.8g}" for value in row) + "\n" for row in rows).encode()


def files(series: Simulated, stem: str = "dwi", suffix: str = ".nii.gz") -> dict[str, bytes]:
    """The image, its FSL table and the truth, by name."""
    return {
        f"{stem}.bval": _text(1000 * series.scheme.b[None]),
        f"{stem}.bvec": _text((series.scheme.g @ fsl_axes(series.affine)).T),
        f"{stem}_truth{suffix}": _nifti(series.truth, series.affine, suffix),
        f"{stem}{suffix}": _nifti(series.signals, series.affine, suffix),
    }


def simulate(path: Path, options: Options, progress: Progress) -> None:
    """A name that ends in .nii or .nii.gz gets the other files beside it. Any other becomes a zip of them."""
    progress.update(0, "Simulating")
    series = simulated(options)
    progress.update(0.7, "Writing")
    if path.name.lower().endswith((".nii", ".nii.gz")):
        cut = path.name.lower().rindex(".nii")
        for name, content in files(series, path.name[:cut], path.name[cut:]).items():
            with written_whole(path.with_name(name)) as draft:
                draft.write_bytes(content)
    else:
        with written_whole(path) as draft, zipfile.ZipFile(draft, "w") as archive:
            for name, content in files(series).items():
                archive.writestr(zipfile.ZipInfo(name), content)
    progress.update(1)
