"""Simulated PET scans from exact line integrals: direct planes as HDF5, or a 3-D scanner as Interfile."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import h5py
import numpy as np
from pydantic import Field, model_validator

from reconcore.arrays import Floats
from reconcore.errors import InputError
from reconcore.files import written_whole
from reconcore.formats.interfile.sinogram import RingDifferences
from reconcore.formats.interfile.writing import write_image, write_sinogram
from reconcore.parameters import Checked
from reconcore.pet.cylinder import Cylinder
from reconcore.pet.dataset import check_grid, check_sinogram
from reconcore.pet.geometry import Grid, Scanner
from reconcore.pet.phantoms import Ellipsoid, Name, line_integrals, make_phantom, voxel_means
from reconcore.progress import Progress


class Options(Checked):
    """A simulated scan: direct planes, or a 3-D scanner if the file's name ends in .hs."""

    phantom: Name = Field("head", description="The body.")
    counts: float = Field(3e6, ge=1, le=1e13, description="Expected prompts in all.")
    background: float = Field(
        0.3, ge=0, le=0.99, description="The share of them that are randoms and scatter."
    )
    dead_share: float = Field(0.02, ge=0, le=0.9, description="The share of bins that count nothing.")
    anatomy_noise: float = Field(0.01, ge=0, le=1, description="Standard deviation; the anatomy reaches 1.")
    views: int = Field(84, ge=2, le=4096, description="Over 180°.")
    bins: int = Field(90, ge=4, le=4096, description="Across a view.")
    bin_size_mm: float = Field(
        2.5, ge=0.01, le=100, description="Even bins; those not arc-corrected follow from the ring."
    )
    planes: int = Field(8, ge=1, le=4096, description="HDF5: direct planes.")
    plane_spacing_mm: float = Field(
        2.5, ge=0.01, le=100, description="Of the image; rings are twice as far apart."
    )
    width: int = Field(80, ge=4, le=4096, description="HDF5: voxels across the image, each as wide as a bin.")
    rings: int = Field(8, ge=1, le=1024, description="Interfile: rings of detectors.")
    span: int = Field(1, ge=1, le=999, description="Interfile: ring differences in a segment; odd.")
    largest_ring_difference: int | None = Field(None, ge=0, description="Interfile: by default, all.")
    mashing: int = Field(2, ge=1, le=64, description="Interfile: a ring has 2 × views × mashing detectors.")
    ring_radius_mm: float = Field(270, ge=1, le=1e4, description="Interfile: to the point of interaction.")
    arc_corrected: bool = Field(False, description="Interfile: whether the bins are even.")
    size: float = Field(1, ge=0.05, le=1, description="The body's size, as a share of the largest that fits.")
    seed: int = Field(0, ge=0, lt=2**32, description="The same seed gives the same scan.")

    @model_validator(mode="after")
    def _odd_span(self) -> Self:
        if self.span % 2 == 0:
            raise ValueError("span must be odd")
        return self

    def cylinder(self) -> Cylinder:
        largest = min(
            self.rings - 1,
            self.rings if self.largest_ring_difference is None else self.largest_ring_difference,
        )
        segments, half = {}, self.span // 2
        for number in range(-((largest + half) // self.span), (largest + half) // self.span + 1):
            low, high = max(number * self.span - half, -largest), min(number * self.span + half, largest)
            nearest = max(low, -high, 0)
            segments[RingDifferences(low, high)] = (
                self.rings - nearest if low == high else 2 * (self.rings - nearest) - 1
            )
        detectors = 2 * self.views * self.mashing
        if (
            (self.bins * self.bin_size_mm >= 2 * self.ring_radius_mm)
            if self.arc_corrected
            else self.bins >= detectors
        ):
            raise InputError(
                "The bins reach outside the ring; give fewer bins, or a larger ring_radius_mm or mashing."
            )
        bin_size = self.bin_size_mm if self.arc_corrected else None
        return Cylinder(
            segments,
            self.views,
            self.bins,
            self.ring_radius_mm,
            2 * self.plane_spacing_mm,
            detectors,
            bin_size,
        )


@dataclass(frozen=True)
class Scan:
    """Sinograms are (plane, view, bin), images (z, y, x). `truth` is in the units of a reconstruction."""

    phantom: list[Ellipsoid]
    prompts: Floats
    background: Floats
    multiplicative: Floats
    anatomy: Floats
    truth: Floats


def simulated(options: Options, scanner: Scanner, grid: Grid, progress: Progress) -> Scan:
    views, bins, planes = scanner.shape
    check_sinogram("The simulated scan", (planes, views, bins))
    check_grid("The simulated scan", grid)
    radius = min(grid.shape[2] * grid.voxel_size / 2, float(scanner.offsets[-1])) * options.size
    phantom = make_phantom(options.phantom, radius, grid.shape[0] * grid.plane_spacing / 2, options.seed)
    detectors, decays, mr = (np.random.default_rng([options.seed, stream]) for stream in range(3))
    prompts, background, factors = np.empty((3, planes, views, bins), np.float32)
    # Even randoms, and a broad hump of scatter.
    hump = 1 + np.exp(-0.5 * (scanner.offsets / radius / 0.7) ** 2)
    for view in range(views):
        progress.update(0.7 * view / views, "Simulating")
        activity, attenuation = line_integrals(phantom, scanner, view)
        efficiency = detectors.uniform(0.8, 1.2, activity.shape) * (
            detectors.random(activity.shape) >= options.dead_share
        )
        factors[:, view] = efficiency * np.exp(-attenuation)
        prompts[:, view], background[:, view] = factors[:, view] * activity, efficiency * hump
    if not prompts.any():
        raise InputError("No live line crosses the phantom; give more bins or planes, or a larger size.")
    level = float(options.counts * (1 - options.background) / prompts.sum(dtype=np.float64))
    background *= float(options.counts * options.background / background.sum(dtype=np.float64))
    for plane in range(planes):
        progress.update(0.7 + 0.2 * plane / planes)
        prompts[plane] = decays.poisson(prompts[plane] * level + background[plane])
    truth, anatomy = voxel_means(phantom, grid, thick=any(segment.rise for segment in scanner.segments))
    anatomy += options.anatomy_noise * mr.standard_normal(anatomy.shape, np.float32)
    return Scan(phantom, prompts, background, factors, anatomy, truth * np.float32(level))


def _as_planes(path: Path, options: Options, progress: Progress) -> Scan:
    side, spacing = options.bin_size_mm, options.plane_spacing_mm
    scanner = Scanner.of_planes((options.planes, options.views, options.bins), side, spacing)
    scan = simulated(
        options, scanner, Grid((options.planes, options.width, options.width), spacing, side), progress
    )
    with written_whole(path) as draft, h5py.File(draft, "w", locking=False) as file:
        group = file.create_group("pet")
        group.attrs.update(bin_size_mm=side, plane_spacing_mm=spacing, voxel_size_mm=side)
        for name in ("prompts", "background", "multiplicative", "anatomy"):
            group[name] = getattr(scan, name)
        file["truth/data"] = scan.truth
        file["truth/options"] = options.model_dump_json()
    return scan


def _as_interfile(path: Path, options: Options, progress: Progress) -> Scan:
    """Beside NAME.hs go NAME_background.hs, NAME_multiplicative.hs, NAME_anatomy.hv and NAME_truth.hv."""
    cylinder = options.cylinder()
    scan = simulated(options, cylinder.scanner(), grid := cylinder.grid(), progress)
    for name in ("anatomy", "truth"):
        write_image(path.with_name(f"{path.stem}_{name}.hv"), getattr(scan, name)[:, ::-1], grid.sizes)
    for name in ("background", "multiplicative", "prompts"):
        header = path if name == "prompts" else path.with_name(f"{path.stem}_{name}.hs")
        write_sinogram(header, getattr(scan, name), cylinder.segments, cylinder.keys(options.rings))
    return scan


def write_scan(path: Path, options: Options, progress: Progress | None = None) -> Scan:
    write = _as_interfile if path.suffix.lower() == ".hs" else _as_planes
    return write(path, options, progress or Progress())


def simulate(path: Path, options: Options, progress: Progress) -> None:
    write_scan(path, options, progress)
    progress.update(1)
