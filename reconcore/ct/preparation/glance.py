"""A first look at a scan, through a few views and rows: what its pixels hold, and where the sample is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reconcore.arrays import Flags, Floats, Integers
from reconcore.ct.preparation import references, robust
from reconcore.ct.preparation.bands import choose_bands
from reconcore.ct.preparation.blocks import gather, spaced
from reconcore.ct.preparation.correction import Correction, Corrector
from reconcore.ct.preparation.geometry import within_one_turn
from reconcore.ct.preparation.open_beam import fit_bulge
from reconcore.ct.preparation.references import Frames
from reconcore.ct.preparation.signal import LEAST_COUNTS, guess_signal, is_logarithm
from reconcore.errors import InputError
from reconcore.formats.ct.facts import Signal
from reconcore.formats.ct.scan import Scan
from reconcore.formats.stacks import Stack

VIEWS, ROWS = 10, 64
PROBE_PIXELS = 2**13
HURRIED_PIXELS = 2**28
LEAST_COLUMNS = 4

ASSUMED = {
    "counts": "There are no usable flats, so the open beam was estimated from the air in each row.",
    "transmission": "The values look already normalised and were taken as transmission; set signal if not.",
    "attenuation": "The values look already logarithmic and were taken as attenuation; set signal if not.",
}


@dataclass
class Glance:
    """`correction` still lacks what only a look at every view can tell."""

    correction: Correction
    flats: list[Frames]
    darks: list[Frames]
    bands: list[tuple[int, int]]
    dtype: str
    warnings: list[str]


def _lattice(stack: Stack, hurried: bool) -> tuple[int, int]:
    """How many views and rows to probe. In a hurry, few enough that little is decoded to get at them."""
    (frames, height, columns), (deep, tall) = stack.shape, stack.grain
    views, rows = VIEWS, int(np.clip(PROBE_PIXELS // columns, ROWS // 2, ROWS))
    while hurried and min(views * deep, frames) * min(rows * tall, height) * columns > HURRIED_PIXELS:
        if views > 3 and 3 * deep < frames:
            views -= 1
        elif rows > 4:
            rows -= 1
        else:
            break
    return views, rows


def _lit(signal: Floats) -> Flags:
    """The views that the beam reached."""
    levels = np.nan_to_num([robust.quantiles(frame, 0.75)[0] for frame in signal])
    return levels >= 0.3 * np.sort(levels)[-2:].mean()


def _ceiling(raw: NDArray[Any], flats: list[Frames], warnings: list[str]) -> float | None:
    """The largest value of the stored type, or of a camera with fewer bits if values pile up there."""
    samples = [raw, *(item.sample for item in flats)]
    top = max(float(np.max(sample, where=np.isfinite(sample), initial=0)) for sample in samples)
    piled = sum(int((sample == top).sum()) for sample in samples) > 3
    if piled and top in (2**12 - 1, 2**14 - 1, 2**16 - 1):
        ceiling = top
    elif raw.dtype.kind in "iu":
        ceiling = float(np.iinfo(raw.dtype).max)
    else:
        return None
    if (samples[-1] >= ceiling).mean() < 0.05:
        return ceiling
    # Interpolating across so much would do more harm than the clipping has.
    if not (flats and flats[-1].constant().all()):
        warnings.append("The open beam saturates the detector, so attenuation is underestimated there.")
    return None


def _signal(scan: Scan, probes: Floats, flats: list[Frames], unit_flats: bool) -> Signal:
    if scan.signal:
        return scan.signal
    if flats:
        bright, beam = robust.quantiles(probes, 0.99)[0], robust.quantiles(flats[0].sample, 0.9)[0]
        # Processed projections are often saved beside the raw flats.
        if bright > min(LEAST_COUNTS, beam / LEAST_COUNTS) or (probes == np.round(probes)).all():
            return "counts"
    return guess_signal(scan.name, probes, unit_flats)


def _bands(
    correction: Correction, frames: list[Floats], raw: NDArray[Any], rows: Integers, height: int
) -> list[tuple[int, int]]:
    corrector = Corrector(correction, np.reshape(frames, (len(frames), *raw.shape[1:])), raw)
    return choose_bands(corrector.block(raw, np.array(correction.probes))[0], rows, height)


@np.errstate(all="ignore")
def glance(scan: Scan, hurried: bool = False) -> Glance:
    """A `hurried` glance is quick on any scan, at the price of judging flats and darks by a few frames."""
    count, height, columns = scan.projections.shape
    if columns < LEAST_COLUMNS:
        raise InputError(f"{scan.name} is only {columns} pixels wide; a scan needs {LEAST_COLUMNS} or more.")
    most_views, most_rows = _lattice(scan.projections, hurried)
    views = np.sort(np.argsort(within_one_turn(scan.angles_deg), kind="stable")[spaced(count, most_views)])
    rows = spaced(height, most_rows)
    raw = gather(scan.projections, views, rows)
    probes = raw.astype(np.float32)
    if not np.any(probes, where=np.isfinite(probes)):
        raise InputError(f"The projections in {scan.name} hold only zeros or NaN; check how it was saved.")

    warnings: list[str] = []
    most = 3 if hurried else None
    offered = references.sampled(scan.flats, rows, most) if scan.signal in (None, "counts") else []
    flats = references.trusted_flats(references.before_and_after(offered, count, warnings), probes, warnings)
    signal = _signal(scan, probes, flats, any((item.sample == 1).all() for item in offered))
    if signal == "counts":
        darks = references.trusted_darks(references.sampled(scan.darks, rows, most), flats, probes, warnings)
        warnings += [] if flats else [ASSUMED[signal]]
        warnings += [] if darks else ["There are no usable darks, so the dark level was taken as 0."]
    else:
        flats, darks, warnings = [], [], [] if scan.signal else [ASSUMED[signal]]

    frames = [references.typical(batches) for batches in (flats, darks) if batches]
    dark = frames[-1] if darks else 0
    counted = signal != "attenuation" or is_logarithm(probes)
    intensity = np.exp(-probes) if signal == "attenuation" else probes - dark
    lit = _lit(intensity) if counted else np.isfinite(probes).any(axis=(1, 2))
    level = 1.0
    if signal == "counts":
        beam = frames[0] - dark if flats else intensity[lit]
        top = robust.quantiles(beam, 0.98)[0]
        level = robust.median(beam[beam > 0.1 * top]) if flats else top
    if counted and not (level > 0 and lit.any() and robust.quantiles(intensity[lit], 0.99)[0] > 1e-4 * level):
        raise InputError(
            f"The projections in {scan.name} show no beam as {signal}; check the scan, or set signal.",
            "signal",
        )
    correction = Correction(
        signal=signal,
        counted=counted,
        level=level,
        # Half a count, where values are counts.
        floor=max(0.5, 1e-6 * level) if level > LEAST_COUNTS else 1e-4 * level,
        ceiling=_ceiling(raw, flats, warnings) if signal == "counts" else None,
        probes=views[lit].tolist(),
        flats=[0] * bool(flats),
        darks=[0] * bool(darks),
        bulge=fit_bulge(intensity[lit]) if signal == "counts" and not flats else 0,
    )
    bands = _bands(correction, frames, raw[lit], rows, height)
    return Glance(correction, flats, darks, bands, raw.dtype.name, warnings)
