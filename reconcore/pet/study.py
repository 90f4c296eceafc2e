"""A dataset in memory with its model and scales: what `osem` and `spdhg` both start from."""

import hashlib
import json
import math
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from reconcore import checksums
from reconcore.arrays import Floats
from reconcore.contract import Array, Part, Plan, Task
from reconcore.errors import InputError
from reconcore.files import written_whole
from reconcore.formats.limits import in_bytes
from reconcore.lanes import LANES
from reconcore.pet.columns import as_volume
from reconcore.pet.counting import Tally, mended, read_anatomy
from reconcore.pet.dataset import Dataset
from reconcore.pet.likelihood import drop_blind_bins
from reconcore.pet.model import Counts, Model
from reconcore.pet.opening import open_dataset
from reconcore.pet.parameters import PetParameters
from reconcore.pet.tuning import SURVEY_PASSES, VERSION, Scales, survey
from reconcore.progress import Progress
from reconcore.stacks import groups_for

UNITS = "counts/mm"
# Python, numba and the blocks being read.
OVERHEAD = 2**29
# The share of the trues that may lie on lines which miss the image before the user is told.
STRAY = 0.02


class Pace:
    """Turns the views that a model projects into progress."""

    def __init__(self, progress: Progress) -> None:
        self.expect(progress, 1)

    def expect(self, progress: Progress, views: float) -> None:
        """From now on, so many projections complete `progress`."""
        self._progress, self._views, self._done = progress, views, 0

    def __call__(self) -> None:
        self._done += 1
        if self._done % 8 == 0:
            self._progress.update(self._done / self._views)


def _read_counts(dataset: Dataset, progress: Progress) -> Counts:
    prompts, background, factors = arrays = [np.empty(dataset.scanner.shape, np.float32) for _ in range(3)]
    tally, start = Tally(), 0
    for blocks in mended(dataset, tally):
        progress.update(start / prompts.shape[2], "Reading")
        for array, block in zip(arrays, blocks, strict=True):
            array[:, :, start : start + len(block)] = block.transpose(1, 2, 0)
        start += len(blocks[0])
    typical = tally.factors / tally.live
    factors /= np.float32(typical)
    return Counts(prompts, background, factors, 1 / typical, whole=not tally.faults["fraction"])


@dataclass(frozen=True)
class Study:
    """`cache` is a folder for what holds for these files and facts."""

    dataset: Dataset
    model: Model
    pace: Pace
    anatomy: Floats | None
    scales: Scales
    cache: Path

    def volume(self, image: Floats) -> Floats:
        """(z, y, x) in the user's units."""
        return np.multiply(as_volume(image, self.model.grid), np.float32(self.model.counts.unit), order="C")

    @property
    def busiest_plane(self) -> int:
        """Of the planes that have most of the peak's activity, the middle one."""
        totals = as_volume(self.scales.start, self.model.grid).sum(axis=(1, 2))
        busy = np.flatnonzero(totals >= 0.8 * totals.max())
        return int(busy[len(busy) // 2])

    def arrays(self, activity: Floats, planes: slice | list[int] = slice(None)) -> dict[str, Floats]:
        """A result, with the anatomy of those planes."""
        if self.anatomy is None:
            return {"data": activity}
        return {
            "data": activity,
            "anatomy": np.nan_to_num(self.anatomy[planes], nan=float(np.nanmin(self.anatomy))),
        }

    def plan(self, memory: int, resolved: dict[str, Any], trials: int = 0) -> Plan:
        grid, counts, reading = self.model.grid, self.model.counts, self.dataset.reading
        shape = (trials or grid.shape[0], *grid.shape[1:])
        sizes = tuple(1000 * side for side in grid.sizes)
        units = {"data": UNITS} | ({} if self.anatomy is None else {"anatomy": "1"})
        prompts = float(counts.prompts.sum(dtype=np.float64))
        facts = {
            name: value for name, value in self.dataset.facts.items() if name in PetParameters.model_fields
        }
        return Plan(
            arrays={
                name: Array(shape=shape, axes=("z", "y", "x"), units=unit, voxel_size_um=sizes)
                for name, unit in units.items()
            },
            parts=[Part(start=0, stop=shape[0], memory=memory)],
            files=list(reading.files),
            resolved=facts
            | {"voxel_size_mm": list(grid.sizes), "dispersion": self.scales.dispersion}
            | resolved,
            report={
                "counts": prompts,
                "background_share": float(counts.background.sum(dtype=np.float64)) / prompts,
            },
            warnings=reading.warnings,
        )


def memory_for(dataset: Dataset, sinograms: int, images: int) -> int:
    planes, rows, columns = dataset.grid.shape
    voxels = groups_for(planes) * LANES * rows * columns
    return OVERHEAD + 4 * (sinograms * math.prod(dataset.scanner.shape) + images * voxels)


def _cache(task: Task[PetParameters], dataset: Dataset) -> Path:
    asked = task.parameters.model_dump(include=set(PetParameters.model_fields) - {"kappa", "seed"})
    stamps = [(str(path), checksums.stamp(path)) for path in dataset.reading.files]
    key = hashlib.sha256(json.dumps([VERSION, asked, stamps]).encode()).hexdigest()
    return task.source.cache / "pet" / key[:32]


def _scales(entry: Path, model: Model) -> Scales:
    with suppress(OSError, ValueError, EOFError, BadZipFile), np.load(entry) as kept:
        return Scales(kept["start"], **{name: float(kept[name]) for name in kept if name != "start"})
    scales = survey(model)
    with written_whole(entry) as draft, draft.open("wb") as file:
        np.savez(file, **asdict(scales))
    return scales


def _drop_strays(dataset: Dataset, model: Model) -> None:
    def sums() -> tuple[float, float]:
        prompts = float(model.counts.prompts.sum(dtype=np.float64))
        return prompts, prompts - float(model.counts.background.sum(dtype=np.float64))

    prompts, trues = sums()
    drop_blind_bins(model)
    kept_prompts, kept_trues = sums()
    advice = "check the voxel and bin sizes, or widen the field of view"
    if not kept_prompts:
        raise InputError(f"No line with counts in {dataset.prompts.label} crosses the image; {advice}.")
    if trues > 0 and trues - kept_trues > STRAY * trues + 5 * math.sqrt(prompts):
        dataset.reading.warn(
            f"{1 - kept_trues / trues:.0%} of the counts above background lie on lines that miss "
            f"the image; {advice}."
        )


def read_study(task: Task[PetParameters], footprint: tuple[int, int], progress: Progress) -> Study:
    """`footprint` is how many sinograms and images the method holds at most."""
    asked = task.parameters
    with open_dataset(task.source, asked, asked.field_of_view_mm) as dataset:
        if (needed := memory_for(dataset, *footprint)) > max(task.memory, 2 * OVERHEAD):
            raise InputError(
                f"{dataset.prompts.label} needs {in_bytes(needed)} of memory, and a job may use "
                f"{in_bytes(task.memory)}; allow more, use a larger span, or give a larger voxel_size_mm."
            )
        anatomy, counts = read_anatomy(dataset), _read_counts(dataset, progress.span(0, 0.2))
    model = Model(dataset.scanner, dataset.grid, counts, asked.resolution_mm, pace := Pace(progress))
    progress.update(0.2, "Measuring the noise")
    pace.expect(progress.span(0.2, 1), (SURVEY_PASSES + 1) * len(model.views))
    _drop_strays(dataset, model)
    cache = _cache(task, dataset)
    return Study(dataset, model, pace, anatomy, _scales(cache / "scales.npz", model), cache)
