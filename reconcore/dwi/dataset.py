"""From the files of a series to what both methods fit: the scaled signals of the tissue, and their noise."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reconcore.arrays import Doubles, Flags, Floats, Integers
from reconcore.dwi import coherence, masking
from reconcore.dwi.grid import Grid
from reconcore.dwi.noise import estimate_noise
from reconcore.dwi.parameters import DwiFacts
from reconcore.dwi.response import Response, fit_response, single_fibres
from reconcore.dwi.scheme import UNWEIGHTED, Scheme, read_scheme
from reconcore.dwi.tensors import fit_tensors
from reconcore.errors import InputError
from reconcore.files import save_array
from reconcore.formats.dwi.opening import Series, open_series
from reconcore.formats.messages import counted
from reconcore.progress import Progress
from reconcore.source import Source

# Voxels of tissue times volumes.
SAMPLES = 2**29
# Of a fibre's unweighted signal. The model itself is no closer to the data than this.
LEAST_NOISE = 0.004
_FILE = "signals.npz"


@dataclass(frozen=True)
class Dataset:
    """`signals` are (voxel, volume); they and `noise` are in units of a single fibre's unweighted signal.

    `gaps` lists the (voxel, volume) of values that were missing, and for which `signals` holds a guess.
    """

    signals: Floats
    gaps: Integers
    noise: float
    scheme: Scheme
    grid: Grid
    response: Response

    def save(self, workdir: Path) -> None:
        arrays = {"signals": self.signals, "gaps": self.gaps, "noise": self.noise}
        arrays |= {"mask": self.grid.mask, "affine": self.grid.affine}
        save_array(workdir / _FILE, arrays | vars(self.scheme) | vars(self.response))

    @classmethod
    def load(cls, workdir: Path) -> "Dataset":
        with np.load(workdir / _FILE) as file:
            scheme, grid = Scheme(file["b"], file["g"]), Grid(file["mask"], file["affine"])
            response = Response(file["alpha"], file["beta"])
            return cls(file["signals"], file["gaps"], float(file["noise"]), scheme, grid, response)

    def slab(self, z: slice) -> "Dataset":
        """The same for a range of slices."""
        chosen = np.zeros_like(self.grid.mask)
        chosen[:, :, z] = True
        kept = chosen[self.grid.mask]
        gaps = self.gaps[kept[self.gaps[:, 0]]]
        gaps[:, 0] = np.cumsum(kept)[gaps[:, 0]] - 1
        grid = Grid(self.grid.mask[:, :, z], self.grid.affine)
        return Dataset(self.signals[kept], gaps, self.noise, self.scheme, grid, self.response)


@dataclass(frozen=True)
class Survey:
    """A dataset, and how it came about. `scale` is its unit in the image's own, and `used` its volumes."""

    dataset: Dataset
    series: Series
    used: Flags
    scale: float
    better_axes: list[str]
    warnings: list[str]


def _first_pass(series: Series, facts: DwiFacts, progress: Progress) -> tuple[Floats, Doubles]:
    """The mean unweighted volume, and the mean signal of every volume."""
    total, count = np.zeros((2, *series.image.shape[:3]))
    levels, b = np.zeros(len(series.b_values)), series.b_values
    plain = (b <= UNWEIGHTED) | (np.isnan(b) & ~np.nan_to_num(series.vectors).any(axis=1))
    for number, volume in enumerate(series.image.volumes()):
        progress.update(number / len(levels), "Reading")
        known = np.isfinite(volume)
        if (values := volume[known if series.mask is None else known & series.mask]).size:
            levels[number] = values.mean(dtype=np.float64)
        if plain[number] and number not in (facts.exclude_volumes or ()):
            total += np.where(known, volume, 0)
            count += known & (volume != 0)
    return (total / np.maximum(count, 1)).astype(np.float32), levels


def _second_pass(series: Series, mask: Flags, used: Flags, progress: Progress) -> Floats:
    """The (voxel, volume) signals, with NaN for a value or a whole slice that was lost."""
    voxels, volumes = np.count_nonzero(mask), np.count_nonzero(used)
    if voxels * volumes > SAMPLES:
        raise InputError(
            f"{series.image.label} has {voxels:,} voxels of tissue in {volumes:,} volumes, and the limit is "
            f"{SAMPLES:,} values; give a tighter mask.",
            "mask",
        )
    signals, columns = np.empty((voxels, volumes), np.float32), np.cumsum(used) - 1
    slices = np.nonzero(mask)[2]
    for number, volume in enumerate(series.image.volumes()):
        progress.update(number / len(used))
        if used[number]:
            values = volume[mask]
            lost = ~np.isfinite(values) | (np.count_nonzero(volume, axis=(0, 1)) == 0)[slices]
            signals[:, columns[number]] = np.where(lost, np.nan, values)
    return signals


def _fill_gaps(signals: Floats, scheme: Scheme) -> Flags:
    """Put the mean of its voxel and shell, or else 0, in place of each NaN, and return where they were."""
    missing = np.isnan(signals)
    voxels = np.flatnonzero(missing.any(axis=1))
    for shell in [np.flatnonzero(~scheme.weighted), *scheme.pooled_shells()]:
        where = np.ix_(voxels, shell)
        values, known = np.nan_to_num(signals[where]), ~missing[where]
        means = values.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
        signals[where] = np.where(known, values, means)
    return missing


def _no_tissue(series: Series) -> InputError:
    where = f"within {series.mask_label}" if series.mask_label else "above its noise"
    return InputError(f"{series.image.label} has no signal {where}; check the image, or give another mask.")


def survey(source: Source, facts: DwiFacts, progress: Progress, noise: float | None = None) -> Survey:
    """Read a series, and find its mask, its noise (unless given) and its response."""
    series = open_series(source, facts.image, facts.mask)
    warnings = list(series.warnings)
    unweighted, levels = _first_pass(series, facts, progress.span(0, 0.3))
    if not (levels > 0).any():
        raise _no_tissue(series)
    scheme, used = read_scheme(series, facts, levels, warnings)
    if not (unweighted > 0).any():
        raise _no_tissue(series)
    mask = masking.candidates(unweighted) if series.mask is None else series.mask & (unweighted > 0)
    signals = _second_pass(series, mask, used, progress.span(0.3, 0.6))
    missing = _fill_gaps(signals, scheme)
    kept = missing.mean(axis=1) < 0.5
    if not kept.any():
        raise _no_tissue(series)

    progress.update(0.6, "Estimating the noise and the response")
    if noise is None:
        # Near zero, the magnitude of noise varies less than the noise does.
        bright = np.flatnonzero(kept & (unweighted[mask] >= masking.bright_level(unweighted[mask][kept]) / 5))
        noise = estimate_noise(signals[bright[:: len(bright) // 5000 + 1]], scheme)
    if series.mask is None:
        kept &= masking.tissue(unweighted, noise)[mask]
        if not kept.any():
            raise _no_tissue(series)
    elif lost := int(series.mask.sum() - kept.sum()):
        warnings.append(
            f"In {counted(lost, 'voxel')} of the mask there is no usable signal, and so no result."
        )
    mask[mask] = kept
    signals, gaps = signals if kept.all() else signals[kept], np.argwhere(missing[kept])
    if len(gaps):
        warnings.append(
            f"The fit leaves out {counted(len(gaps), 'value')} that are not finite or in empty slices."
        )

    grid = Grid(mask, series.image.affine)
    tensors = fit_tensors(signals, scheme, grid, 1, progress.span(0.65, 0.95))
    fibres = single_fibres(tensors, unweighted[mask], noise)
    scale = float(np.median(unweighted[mask][fibres]))
    signals /= np.float32(scale)
    response = fit_response(signals[fibres], tensors.axis[fibres], scheme)
    current = facts.gradient_axes or "x,y,z"
    if better := coherence.better_arrangements(tensors, grid, series.axes, current):
        warnings.append(coherence.table_warning(better, current))
    dataset = Dataset(signals, gaps, max(noise / scale, LEAST_NOISE), scheme, grid, response)
    return Survey(dataset, series, used, scale, better, warnings)
