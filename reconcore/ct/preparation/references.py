"""Choosing the flats and darks that can be trusted, and averaging each batch of them."""

from dataclasses import dataclass

import numpy as np

from reconcore.arrays import Flags, Floats, Integers
from reconcore.ct.preparation import robust
from reconcore.ct.preparation.blocks import gather, read_tile, spaced, tiles
from reconcore.formats.ct.scan import Batch
from reconcore.progress import Progress


@dataclass(frozen=True)
class Frames:
    """The frames `indices` of a batch, with a (frame, row, column) `sample` of their rows."""

    batch: Batch
    indices: Integers
    sample: Floats

    def levels(self, share: float) -> Floats:
        return np.array([robust.quantiles(frame, share)[0] for frame in self.sample], np.float32)

    def constant(self) -> Flags:
        return self.sample.min(axis=(1, 2)) == self.sample.max(axis=(1, 2))


def sampled(batches: list[Batch], rows: Integers, most: int | None) -> list[Frames]:
    """`rows` of every batch, from all its frames or from `most` of them."""
    found = []
    for batch in batches:
        if count := batch.frames.shape[0]:
            indices = spaced(count, most or count)
            found.append(Frames(batch, indices, gather(batch.frames, indices, rows).astype(np.float32)))
    return found


def typical(batches: list[Frames]) -> Floats:
    """One (row, column) sample that stands for them all."""
    return np.mean(
        [robust.median_along(item.sample[spaced(len(item.sample), 5)]) for item in batches], axis=0
    )


def before_and_after(flats: list[Frames], views: int, warnings: list[str]) -> list[Frames]:
    """Split one stack of flats, whose times are not stated, if the beam steps between its two halves."""
    if len(flats) != 1 or flats[0].batch.position is not None:
        return flats
    whole, half = flats[0], len(flats[0].indices) // 2
    if half < 2 or len(whole.indices) != 2 * half or whole.constant().any():
        return flats
    coarse = robust.binned(robust.median_along(whole.sample, 1), 16)
    steps = robust.median_along(np.abs(np.diff(np.log(coarse), axis=0)), 1)
    if not max(5 * np.delete(steps, half - 1).max(), 0.01) < steps[half - 1] < 1:
        return flats
    warnings.append("The flats change halfway through, so they were taken as made before and after the scan.")
    return [
        Frames(Batch(whole.batch.frames, position), whole.indices[part], whole.sample[part])
        for position, part in ((0, slice(half)), (views, slice(half, None)))
    ]


def _kept(batches: list[Frames], good: list[Flags]) -> tuple[list[Frames], int, int]:
    """The good frames, how many were dropped, and how many there were."""
    kept = [
        Frames(item.batch, item.indices[flags], item.sample[flags])
        for item, flags in zip(batches, good, strict=True)
        if flags.any()
    ]
    return kept, sum(int((~flags).sum()) for flags in good), sum(map(len, good))


def trusted_flats(flats: list[Frames], probes: Floats, warnings: list[str]) -> list[Frames]:
    """Without placeholders, and without frames that are far darker than the other flats or the scan."""
    if not flats:
        return []
    bright = max(np.nan_to_num([robust.quantiles(frame, 0.9)[0] for frame in probes]))
    levels, constant = [item.levels(0.9) for item in flats], [item.constant() for item in flats]
    real = np.concatenate([level[~same] for level, same in zip(levels, constant, strict=True)])
    best = robust.quantiles(real, 0.9)[0]
    good = []
    for level, same in zip(levels, constant, strict=True):
        if best > 0.2 * bright:
            batch_level = robust.quantiles(level[~same], 0.75)[0]
            good.append(~same & (level > 0.25 * best) & (level > 0.75 * batch_level))
        else:
            good.append(same & (level > 1) & (level > bright / 1.5))
    kept, dropped, count = _kept(flats, good)
    if dropped:
        warnings.append(f"{dropped} of {count} flats are placeholders or show no beam, and were ignored.")
    return kept


def trusted_darks(
    darks: list[Frames], flats: list[Frames], probes: Floats, warnings: list[str]
) -> list[Frames]:
    """Without frames that saw the beam, and without placeholders where there are real darks."""
    if not darks:
        return []
    low, bright = np.nan_to_num(robust.quantiles(probes[probes > 0], 0.01, 0.99))
    beam = robust.quantiles(typical(flats), 0.9)[0] if flats else bright
    levels = [item.levels(0.9) for item in darks]
    # No ray is darker than a true dark, and true darks agree with each other.
    grain = min(robust.noise(item.sample[0]) for item in darks)
    shut = [level <= min(low + max(0.1 * (bright - low), 5 * grain), 0.95 * beam) for level in levels]
    real = [flags & ~item.constant() for flags, item in zip(shut, darks, strict=True)]
    good = shut
    if any(flags.any() for flags in real):
        least = min(level[flags].min() for level, flags in zip(levels, real, strict=True) if flags.any())
        shut = [
            flags & (level < least + 0.05 * (beam - least)) for flags, level in zip(shut, levels, strict=True)
        ]
        good = [one & other for one, other in zip(shut, real, strict=True)]
    kept, dropped, count = _kept(darks, good)
    if lit := sum(int((~flags).sum()) for flags in shut):
        warnings.append(
            f"{lit} of {count} darks are too bright, as if the shutter was open, and were ignored."
        )
    if (
        kept
        and not any(item.sample.any() for item in kept)
        and not all(item.constant().all() for item in flats)
    ):
        warnings.append("The darks are all zero, so no dark level was subtracted.")
    if dropped > lit:
        warnings.append(f"{dropped - lit} of {count} darks are constant placeholders, and were ignored.")
    return kept


@np.errstate(all="ignore")
def _mean(frames: Frames, progress: Progress) -> Floats:
    """The mean frame. A zinger or a non-finite value gives way to the lesser of two other frames."""
    stack, indices = frames.batch.frames, frames.indices
    rows = np.arange(stack.shape[1])
    total = np.zeros(stack.shape[1:], np.float64)
    pair = gather(stack, indices[:2], rows).astype(np.float32)
    usual = np.fmin.reduce(np.where(np.isfinite(pair), pair, np.nan))
    excess = frames.sample - np.fmin.reduce(frames.sample[:2])
    limit = 2 * max(robust.quantiles(frame, 0.95)[0] for frame in excess) + 6 * robust.spread(excess[-1])
    highest = usual + max(limit, 0.01 * abs(robust.median(usual)))
    pieces = tiles(stack, indices, rows)
    for done, (along, down) in enumerate(pieces):
        progress.update(done / len(pieces))
        for frame in read_tile(stack, indices[along], rows[down]):
            total[down] += np.where((frame <= highest[down]) & (frame > -np.inf), frame, usual[down])
    return (total / len(indices)).astype(np.float32)


@np.errstate(all="ignore")
def _alike(one: Frames, other: Frames) -> bool:
    """Whether two batches differ by no more than their noise, pixel by pixel and over broad stretches."""
    if min(len(one.sample), len(other.sample)) < 2:
        return False
    noise = np.sqrt(
        sum(robust.spread(np.diff(item.sample[:3], axis=0)) ** 2 / len(item.sample) for item in (one, other))
        / 2
    )
    change = one.sample.mean(axis=0) - other.sample.mean(axis=0)
    broad = robust.binned(np.clip(np.nan_to_num(change), -4 * noise, 4 * noise).mean(axis=0), 4)
    return bool(
        robust.spread(change) < 1.25 * noise and np.abs(broad).max() < 4 * noise * (4 / change.size) ** 0.5
    )


def averaged(batches: list[Frames], progress: Progress) -> tuple[list[int], list[Floats]]:
    """Rising positions in the scan, and the mean frame at each.

    Batches without positions are pooled, and so are those that agree: one mean has less noise than two.
    """
    placed = all(item.batch.position is not None for item in batches)
    placed = placed and not all(_alike(batches[0], item) for item in batches[1:])
    positions = [(item.batch.position or 0) if placed else 0 for item in batches]
    means = []
    for position in sorted(set(positions)):
        group = [item for item, at in zip(batches, positions, strict=True) if at == position]
        count = sum(len(item.indices) for item in group)
        means.append(np.sum([_mean(item, progress) * (len(item.indices) / count) for item in group], axis=0))
    return sorted(set(positions)), means
