"""The anatomical image on the grid. A file's is resampled, and its affine's millimetres are the scanner's."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.errors import InputError
from reconcore.formats.image import Image
from reconcore.formats.interfile.header import Header, is_header
from reconcore.formats.interfile.image import open_image
from reconcore.formats.nifti import nifti_shape, open_nifti
from reconcore.formats.reading import Reading
from reconcore.pet.dataset import Dataset
from reconcore.pet.geometry import Grid


def open_anatomy(reading: Reading, path: Path, grid: Grid) -> Callable[[], Floats]:
    label = reading.label(path)
    if nifti_shape(path) is not None:
        image = open_nifti(path, label)
    elif is_header(path):
        image = open_image(Header(reading, path))
    else:
        raise InputError(
            f"{label} is neither NIfTI nor an Interfile header; give a .nii or .hv file.", "anatomy"
        )
    reading.note_file(path)
    if image.shape[3] > 1:
        raise InputError(
            f"{label} holds {image.shape[3]:,} volumes; give a single one as anatomy.", "anatomy"
        )
    affine = image.affine
    if not image.placed:
        reading.warn(f"{label} has no orientation, so it was centred with x, y and z along its axes.")
        affine = np.diag([*image.voxel_size_mm, 1])
        affine[:3, 3] = -image.voxel_size_mm * (np.array(image.shape[:3]) - 1) / 2
    return lambda: _resampled(image, affine, grid)


def read_anatomy(dataset: Dataset) -> Floats | None:
    """The anatomy on the grid, NaN where it is unknown."""
    if dataset.anatomy is None:
        return None
    values = dataset.anatomy()
    values[np.isinf(values)] = np.nan
    if np.isnan(values).all():
        raise InputError(
            f"The anatomy, {dataset.facts['anatomy']}, has no finite value in the field of view; replace it.",
            "anatomy",
        )
    return values


def _resampled(image: Image, affine: Doubles, grid: Grid) -> Floats:
    from scipy import ndimage

    # From the grid's (z, y, x) indices to the image's own.
    mapping = (np.linalg.inv(affine) @ grid.affine)[:3, [2, 1, 0, 3]]
    indices = np.ogrid[tuple(slice(count) for count in grid.shape)]
    covered = np.broadcast_to(grid.field_of_view, grid.shape).copy()
    for row, count in zip(mapping, image.shape, strict=False):
        place = sum((weight * index for weight, index in zip(row, indices, strict=False)), row[3])
        covered &= np.abs(place - (count - 1) / 2) <= count / 2 + 1e-6
    if not covered.any():
        middle = affine[:3] @ [*(np.array(image.shape[:3]) - 1) / 2, 1]
        raise InputError(
            f"{image.label} misses the field of view: its middle lies at (x, y, z) = "
            f"({', '.join(f'{value:.0f}' for value in middle)}) mm from the scanner's centre; "
            "register the anatomy to the preview's NIfTI export.",
            "anatomy",
        )
    (values,) = image.volumes()
    # A finer image is averaged over each voxel first, or its noise and detail would alias.
    widths = np.linalg.norm(mapping[:, :3], axis=1)
    sigmas = np.minimum(np.sqrt(np.maximum(widths**2 - 1, 0) / 12), values.shape)
    unknown = ~np.isfinite(values)
    values = ndimage.gaussian_filter(
        np.where(unknown, np.float32(0), values), sigmas, mode="nearest", truncate=3
    )

    def sampled(volume: np.ndarray, order: int) -> np.ndarray:
        return ndimage.affine_transform(volume, mapping, output_shape=grid.shape, order=order, mode="nearest")

    if unknown.any():
        covered &= sampled(unknown.astype(np.uint8), 0) == 0
    return np.where(covered, sampled(values, 1), np.float32(np.nan))
