"""A dataset from Interfile sinograms."""

import math
from pathlib import Path

import numpy as np

from reconcore.errors import InputError
from reconcore.formats.interfile.header import Header
from reconcore.formats.interfile.sinogram import Layout, Sinogram
from reconcore.formats.messages import listed
from reconcore.formats.reading import Reading
from reconcore.pet.cylinder import Cylinder, is_arc_corrected, read_cylinder
from reconcore.pet.dataset import Dataset, Sinograms, check_sinogram
from reconcore.pet.parameters import PetFacts


def _sinograms(header: Header, layout: Layout, averaged: bool = False) -> Sinograms:
    """Segments come sorted, whatever their order in the file. Factors are `averaged` over time of flight."""
    file, timings = Sinogram(header, layout), layout.timing_positions
    if timings > 1:
        header.reading.warn(
            f"{header.label} has {timings:,} time-of-flight bins, which were "
            f"{'averaged' if averaged else 'summed'}; time of flight is not modelled."
        )
    weight = np.float32(1 / timings if averaged else 1)
    return Sinograms(
        header.label, lambda: (file.read(segment) * weight for segment in sorted(layout.segments))
    )


def _companion(prompts: Header, cylinder: Cylinder, path: Path, role: str) -> Sinograms:
    header = Header(prompts.reading, path)
    layout = Layout(header)
    shape = (sum(cylinder.segments.values()), cylinder.views, cylinder.bins)
    fault = ""
    if layout.shape != shape:
        fault = f"shape {layout.shape} (plane, view, bin), but {prompts.label} has {shape}"
    elif layout.segments != cylinder.segments:
        fault = f"the segments {listed(map(tuple, layout.segments))}, unlike {prompts.label}"
    elif is_arc_corrected(header) != is_arc_corrected(prompts):
        fault = f"{'' if is_arc_corrected(header) else 'no '}arc correction, unlike {prompts.label}"
    if fault:
        raise InputError(f"{header.label} has {fault}; give {role} in the prompts' own layout.", role)
    if path.samefile(prompts.path):
        raise InputError(
            f"{header.label} is given both as the prompts and as {role}; name another file.", role
        )
    if role == "multiplicative" and header.word("pet data type") in (
        "attenuationcorrection",
        "normalisation",
    ):
        header.reading.warn(
            f"{header.label} says that it holds corrections, but it was used as it is; multiplicative "
            "must hold their inverse, the chance of detection."
        )
    return _sinograms(header, layout, averaged=role == "multiplicative")


def open_stir(
    reading: Reading,
    path: Path,
    background: Path | None,
    factors: Path | None,
    facts: PetFacts,
    width: float | None,
) -> Dataset:
    header = Header(reading, path)
    layout = Layout(header)
    check_sinogram(header.label, layout.shape)
    prompts = _sinograms(header, layout)
    cylinder = read_cylinder(header, layout, facts)
    dataset = Dataset(
        reading, "Interfile", cylinder.scanner(), cylinder.grid(facts.voxel_size_mm, width), prompts
    )
    dataset.facts = {
        "prompts": reading.relative(path),
        "segments": len(layout.segments),
        "largest_ring_difference": max(abs(end) for segment in layout.segments for end in segment),
        "view_mashing": cylinder.mashing,
        "arc_corrected": cylinder.bin_size is not None,
        "bin_size_mm": cylinder.central_bin_size,
        "ring_radius_mm": cylinder.radius if math.isfinite(cylinder.radius) else None,
        "ring_spacing_mm": cylinder.ring_spacing,
        "detectors_per_ring": cylinder.detectors,
    }
    for role, other in (("background", background), ("multiplicative", factors)):
        if other:
            setattr(dataset, role, _companion(header, cylinder, other, role))
            dataset.facts[role] = reading.relative(other)
    return dataset
