"""Reading a dataset's sinograms: what is mended, what is refused, and what the user is told of it."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from reconcore.arrays import Floats
from reconcore.errors import InputError
from reconcore.formats.messages import counted
from reconcore.pet.dataset import Dataset, Sinograms
from reconcore.progress import Progress

# No count is this large or, if it is not 0, this small; floats in the wrong byte order are.
LARGEST, SMALLEST = 1e15, 1e-30


@dataclass(frozen=True)
class Counts:
    """(view, bin, plane), finite and not negative. All three are 0 in a bin that is ignored.

    The live `factors` average 1, whatever the activity's units: an image times `unit` is in the user's.
    `whole` says whether the prompts are whole numbers, as true counts are.
    """

    prompts: Floats
    background: Floats
    factors: Floats
    unit: float = 1.0
    whole: bool = True

    @property
    def totals(self) -> tuple[float, float]:
        """Of the prompts and the background."""
        return float(self.prompts.sum(dtype=np.float64)), float(self.background.sum(dtype=np.float64))

    @property
    def mean(self) -> float:
        """The prompts in a live bin."""
        return self.totals[0] / int(np.count_nonzero(self.factors))


@dataclass
class Tally:
    """Sums over the live bins, and how many bins had each fault."""

    live: int = 0
    prompts: float = 0.0
    background: float = 0.0
    factors: float = 0.0
    faults: Counter[str] = field(default_factory=Counter)


def _check_size(values: Floats, sinograms: Sinograms | None, largest: float) -> None:
    if sinograms and (most := max(values.max(), -values.min())) and not SMALLEST < most < largest:
        raise InputError(
            f"{sinograms.label} holds values of about {most:.1g}, which cannot be right; "
            "check its byte order and number format."
        )


def mended(dataset: Dataset, tally: Tally) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Blocks of prompts, background and factors, as `Counts` wants them. The last step judges the whole."""
    backgrounds, multipliers = (
        part and part.blocks() for part in (dataset.background, dataset.multiplicative)
    )
    for prompts in dataset.prompts.blocks():
        background = next(backgrounds) if backgrounds else np.zeros_like(prompts)
        factors = next(multipliers) if multipliers else np.ones_like(prompts)
        finite = np.isfinite(prompts) & np.isfinite(background) & np.isfinite(factors)
        tally.faults["not finite"] += int(np.count_nonzero(~finite & (factors != 0)))
        tally.faults["negative factor"] += int(np.count_nonzero(finite & (factors < 0)))
        dead = ~(finite & (factors > 0))
        for values in (prompts, background, factors):
            values[dead] = 0
        _check_size(prompts, dataset.prompts, LARGEST)
        _check_size(background, dataset.background if background.max() > 1 else None, LARGEST)
        _check_size(factors, dataset.multiplicative, 1 / SMALLEST)
        for name, values in (("prompts", prompts), ("background", background)):
            tally.faults[f"negative {name}"] += int(np.count_nonzero(values < 0))
            np.maximum(values, 0, out=values)
        tally.faults["fraction"] += int(np.count_nonzero(prompts != np.rint(prompts)))
        tally.live += dead.size - int(np.count_nonzero(dead))
        tally.prompts += float(prompts.sum(dtype=np.float64))
        tally.background += float(background.sum(dtype=np.float64))
        tally.factors += float(factors.sum(dtype=np.float64))
        yield prompts, background, factors
    _judge(dataset, tally)


def read_counts(dataset: Dataset, progress: Progress) -> Counts:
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


def _judge(dataset: Dataset, tally: Tally) -> None:
    label, warn = dataset.prompts.label, dataset.reading.warn
    if not tally.live:
        raise InputError(
            f"{label} has no usable bin: every multiplicative factor is 0 or negative, or the values are "
            "not finite; check the files."
        )
    if not tally.prompts:
        raise InputError(f"{label} holds no counts at all in its live bins; check that the scan was saved.")
    sentences = {
        "not finite": "have values that are not finite, and were ignored",
        "negative factor": "have negative multiplicative factors, and were ignored",
        "negative prompts": "have negative prompts, which were set to 0; this biases the activity upwards, "
        "so give the prompts and the background apart",
        "negative background": "have a negative background, which was set to 0",
        "fraction": "have non-integer prompts, which are not plain counts, so the noise was measured",
    }
    bins = counted(math.prod(dataset.scanner.shape), "bin")
    for fault, text in sentences.items():
        if tally.faults[fault]:
            warn(f"In {label}, {tally.faults[fault]:,} of {bins} {text}.")
    if tally.background >= tally.prompts:
        warn(
            f"The background sums to {tally.background / tally.prompts:.3g} times the prompts, which leaves "
            "no signal; it must be in expected counts per bin."
        )
