"""A dataset in memory with its model and scales: what `osem` and `spdhg` both start from."""

import math
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from reconcore import cache, checksums
from reconcore.arrays import Floats
from reconcore.contract import PROGRAM_MEMORY, Task
from reconcore.errors import InputError
from reconcore.files import save_array
from reconcore.formats.limits import in_bytes
from reconcore.lanes import LANES
from reconcore.pet.anatomy import read_anatomy
from reconcore.pet.columns import as_volume
from reconcore.pet.counting import read_counts
from reconcore.pet.dataset import Dataset
from reconcore.pet.likelihood import drop_blind_bins
from reconcore.pet.model import Model
from reconcore.pet.opening import open_dataset
from reconcore.pet.pace import Pace
from reconcore.pet.parameters import PetParameters
from reconcore.pet.tuning import SURVEY_PASSES, Scales, survey
from reconcore.progress import Progress
from reconcore.stacks import groups_for

# With the blocks being read.
OVERHEAD = PROGRAM_MEMORY + 2**27
# The share of the trues that may lie on lines which miss the image before the user is told.
STRAY = 0.02


@dataclass(frozen=True)
class Study:
    """`cache` is a folder for what holds for these files and facts; `memory` is the job's, in bytes."""

    dataset: Dataset
    model: Model
    pace: Pace
    anatomy: Floats | None
    scales: Scales
    cache: Path
    memory: int

    def volume(self, image: Floats) -> Floats:
        """(z, y, x) in the user's units."""
        return np.multiply(as_volume(image, self.model.grid), np.float32(self.model.counts.unit), order="C")

    @property
    def busiest_plane(self) -> int:
        """Of the planes that have most of the peak's activity, the middle one."""
        totals = as_volume(self.scales.start, self.model.grid).sum(axis=(1, 2))
        busy = np.flatnonzero(totals >= 0.8 * totals.max())
        return int(busy[len(busy) // 2])


def _memory(dataset: Dataset, sinograms: int, images: int) -> int:
    planes, rows, columns = dataset.grid.shape
    voxels = groups_for(planes) * LANES * rows * columns
    return OVERHEAD + 4 * (sinograms * math.prod(dataset.scanner.shape) + images * voxels)


def _cache(task: Task[PetParameters], dataset: Dataset) -> Path:
    asked = task.parameters.model_dump(include=set(PetParameters.model_fields) - {"kappa", "seed"})
    stamps = [(str(path), checksums.stamp(path)) for path in dataset.reading.files]
    return cache.entry(task.source, "pet", asked, stamps)


def _scales(entry: Path, model: Model) -> Scales:
    with suppress(OSError, ValueError, EOFError, BadZipFile), np.load(entry) as kept:
        return Scales(kept["start"], **{name: float(kept[name]) for name in kept if name != "start"})
    scales = survey(model)
    save_array(entry, asdict(scales))
    return scales


def _drop_strays(dataset: Dataset, model: Model) -> None:
    prompts, background = model.counts.totals
    drop_blind_bins(model)
    kept_prompts, kept_background = model.counts.totals
    trues, kept_trues = prompts - background, kept_prompts - kept_background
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
        if (needed := _memory(dataset, *footprint)) > max(task.memory, 2 * OVERHEAD):
            raise InputError(
                f"{dataset.prompts.label} needs {in_bytes(needed)} of memory, and a job may use "
                f"{in_bytes(task.memory)}; allow more, use a larger span, or give a larger voxel_size_mm."
            )
        anatomy, counts = read_anatomy(dataset), read_counts(dataset, progress.span(0, 0.2))
    model = Model(dataset.scanner, dataset.grid, counts, asked.resolution_mm, pace := Pace(progress))
    progress.update(0.2, "Measuring the noise")
    pace.expect(progress.span(0.2, 1), (SURVEY_PASSES + 1) * len(model.views))
    _drop_strays(dataset, model)
    folder = _cache(task, dataset)
    return Study(dataset, model, pace, anatomy, _scales(folder / "scales.npz", model), folder, needed)
