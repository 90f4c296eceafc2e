"""What a look at a few rows of every view tells: blocked views, the beam's drift, and the centre."""

from typing import Any

import numpy as np
from pydantic import BaseModel

from reconcore import threads
from reconcore.arrays import Doubles, Flags, Floats, Integers
from reconcore.ct.preparation import robust
from reconcore.ct.preparation.beam import contrast_of, find_air, measure_beam
from reconcore.ct.preparation.blocked import blocked_views
from reconcore.ct.preparation.blocks import gather, runs
from reconcore.ct.preparation.center import find_center, reaches_edge
from reconcore.ct.preparation.correction import CACHED_PIXELS, Correction, Corrector
from reconcore.ct.preparation.geometry import within_one_turn
from reconcore.errors import InputError
from reconcore.formats.ct.scan import Scan
from reconcore.formats.stacks import Stack
from reconcore.progress import Progress

SURVEYED_PIXELS = 2**23
ROWS_FOR_CENTER = 8


class Survey(BaseModel):
    """What holds for a dataset, whatever a job asks. `views` are those kept, by rising angle. `outside` says
    for each edge of the detector whether the sample reaches it."""

    correction: Correction
    bands: list[tuple[int, int]]
    dtype: str
    views: list[int]
    center: float
    center_error: float
    outside: tuple[bool, bool]
    report: dict[str, Any]
    warnings: list[str]


def _rows(bands: list[tuple[int, int]], pixels_per_row: int) -> list[Integers]:
    """As many rows from the middle of each band as the budget allows, top band first."""
    most = max(SURVEYED_PIXELS // (pixels_per_row * len(bands)), 1)
    trims = [max(stop - start - most, 0) for start, stop in sorted(bands)]
    return [
        np.arange(start, stop - trim) + trim // 2
        for (start, stop), trim in zip(sorted(bands), trims, strict=True)
    ]


def _remove_zingers(attenuation: Floats, weight: Floats) -> None:
    """In place, replace rays that are far brighter than their neighbours along the row."""
    step = max(CACHED_PIXELS // attenuation[0].size, 1)
    some = slice(None, None, max(len(attenuation) // 8, 1))
    noise = robust.spread(np.diff(attenuation[some], 2) * np.sqrt(weight[some, :, 1:-1])) / 6**0.5
    least = 0.05 * contrast_of(attenuation[some])

    def mend(first: int) -> None:
        block = attenuation[first : first + step]
        around = robust.median_of_five(block)
        at = np.flatnonzero(around - block > least)
        gap = around.take(at) - block.take(at)
        # The zinger has raised its own ray's weight, by e^gap.
        at = at[
            gap**2 * weight[first : first + step].take(at) * np.exp(-np.minimum(gap, 3)) > (4 * noise) ** 2
        ]
        block.put(at, around.take(at))

    threads.each(mend, range(0, len(attenuation), step))


def _means(values: Floats, sizes: list[int]) -> Floats:
    """Means over consecutive groups of rows."""
    parts = np.split(values, np.cumsum(sizes)[:-1], axis=1)
    return values if max(sizes) == 1 else np.stack([part.mean(axis=1) for part in parts], axis=1)


def _describe(blocked: Flags, angles_deg: Doubles) -> tuple[list[list[float]], str]:
    ranges = [[float(angles_deg[start]), float(angles_deg[stop - 1])] for start, stop in runs(blocked)]
    places = [f"{first:.4g}°" + (f" to {last:.4g}°" if last > first else "") for first, last in ranges]
    return ranges, (
        f"{blocked.sum()} of {len(blocked)} views are dark or partly blocked, as by a holder or a closed "
        f"shutter, and were left out: {', '.join(places[:5])}{' and more' if len(places) > 5 else ''}."
    )


@np.errstate(all="ignore")
def survey(
    scan: Scan,
    stack: Stack,
    correction: Correction,
    references: Floats,
    bands: list[tuple[int, int]],
    progress: Progress,
) -> Survey:
    """`stack` holds the scan's projections, at least within `bands`."""
    count, _, columns = stack.shape
    groups = _rows(bands, count * columns)
    rows, sizes = np.concatenate(groups), [len(group) for group in groups]
    progress.update(0, "Looking at the views")
    raw = gather(stack, np.arange(count), rows, progress.span(0, 0.5))
    dtype = raw.dtype.name
    corrector = Corrector(correction, references[:, rows], raw[correction.probes])
    turned = within_one_turn(scan.angles_deg)
    order = np.argsort(turned, kind="stable")
    attenuation, weight = corrector.sinograms(raw, order)
    _remove_zingers(attenuation, weight)
    profiles, angles = _means(attenuation, sizes), turned[order]

    usable = np.count_nonzero(weight, axis=(1, 2))
    blocked = usable < 0.5 * usable.max()
    if correction.signal == "attenuation":
        # Programs that take the logarithm often put a constant in place of a dark frame.
        blank = np.ptp(profiles, axis=(1, 2)) == 0
        blocked |= blank & (not blank.all())
    if correction.counted:
        blocked[~blocked] = blocked_views(profiles[~blocked], angles[~blocked])
    if not usable.any() or np.count_nonzero(~blocked) < 2:
        raise InputError(f"Nearly all views in {scan.name} are dark or unreadable; check the scan.")
    ranges, dropped = _describe(blocked, angles)
    warnings = [dropped] if ranges else []
    views, angles, profiles = order[~blocked], angles[~blocked], profiles[~blocked]
    if blocked.any():
        # Dark frames are full of faults that no longer matter.
        corrector = Corrector(correction, references[:, rows], raw[correction.probes])
        corrector.sinograms(raw, views)
    warnings += sorted(corrector.repairs)
    # Fewer, cleaner sinograms find the centre as well, and sooner.
    parts = [np.array_split(group, min(ROWS_FOR_CENTER // len(groups), len(group))) for group in groups]
    sinograms = _means(attenuation, [len(piece) for part in parts for piece in part])[~blocked]
    del raw, attenuation, weight

    taken = np.argsort(views)
    in_time = profiles[taken]
    if correction.counted and (beam := measure_beam(in_time, find_air(in_time))):
        dimming, tilt = (np.interp(np.arange(count), views[taken], values) for values in beam)
        correction = correction.model_copy(update={"dimming": dimming.tolist(), "tilt": tilt.tolist()})
        excess = (dimming[views, None] + tilt[views, None] * np.linspace(-0.5, 0.5, columns)).astype(
            np.float32
        )
        profiles, sinograms = profiles - excess[:, None], sinograms - excess[:, None]
        warnings.append(
            f"The air beside the sample shows a beam of {np.exp(-dimming.max()):.1%} to "
            f"{np.exp(-dimming.min()):.1%} of the flats; each view was scaled to match."
        )

    progress.update(0.7, "Finding the centre")
    outside = reaches_edge(profiles).mean(axis=1) > 0.03
    whole = np.repeat(~outside.any(axis=0), [len(part) for part in parts])
    center, error = find_center(sinograms[:, whole] if whole.any() else sinograms, angles, bool(whole.any()))
    darkest = float(np.exp(-max(robust.quantiles(sinograms, 0.99)[0], 0)))
    return Survey(
        correction=correction,
        bands=bands,
        dtype=dtype,
        views=views.tolist(),
        center=round(center, 3),
        center_error=round(error, 3),
        outside=tuple(outside.any(axis=1).tolist()),
        report={
            "transmission": round(darkest, 4) if correction.counted else None,
            "blocked_views": np.sort(order[blocked]).tolist(),
            "blocked_ranges_deg": ranges,
        },
        warnings=warnings,
    )
