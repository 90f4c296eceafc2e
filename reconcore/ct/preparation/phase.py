"""In-line phase retrieval: one low-pass filter per projection, for a sample of one material.

With transmission T and H = 1 / (1 + π λz (δ/β) |f|²), the line integral of attenuation is

    Paganin:    p = −ln(H ∗ T)
    Bronnikov:  p = H ∗ (1 − T)

Bronnikov's is the inverse Laplacian for a weakly absorbing sample, with δ/β as its correction for
absorption. Multiplied by δ/β / 2, either is the phase shift in radians.
"""

from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reconcore.arrays import Floats, Integers
from reconcore.ct.preparation import robust
from reconcore.ct.preparation.blocks import BLOCK_PIXELS, in_rounds, read_tile
from reconcore.ct.preparation.correction import Corrector
from reconcore.ct.preparation.optics import fresnel_area
from reconcore.ct.preparation.staging import Stage, writing
from reconcore.errors import InputError
from reconcore.formats.ct.scan import Scan
from reconcore.formats.stacks import Stack
from reconcore.progress import Progress

LEAST_TRANSMISSION = 1e-4
# A zinger exceeds its surroundings by this many times their roughness, which is about a standard deviation.
STANDS_OUT = 4.5


def filter_area(scan: Scan, delta_beta: float) -> float:
    """π λz δ/β in square pixels."""
    facts = {
        "energy_kev": scan.energy_kev,
        "distance_mm": scan.distance_mm,
        "pixel_size_um": scan.pixel_size_um,
    }
    known = {name: value for name, value in facts.items() if value}
    if missing := [name for name in facts if name not in known]:
        raise InputError(
            f"Phase retrieval needs {' and '.join(missing)} above 0, which {scan.name} does not state; "
            f"give {'them as parameters' if len(missing) > 1 else 'it as a parameter'}.",
            *missing,
        )
    return np.pi * fresnel_area(**known) * delta_beta


def mend_zingers(image: Floats) -> None:
    """In place, replace each pixel that stands far above its surroundings by the median of its neighbours.

    Fringes must stay, because the filter turns light taken from them into attenuation. A fringe is a line,
    so it is as bright to both sides in some direction; and a focus lies amid other fringes.
    """
    height, width = image.shape
    padded = np.pad(image, 2, mode="reflect")

    def shifted(down: int, across: int) -> Floats:
        return padded[2 + down : 2 + down + height, 2 + across : 2 + across + width]

    ridge = np.minimum(shifted(0, -1), shifted(0, 1))
    for across in (-1, 0, 1) if height > 1 else ():
        np.maximum(ridge, np.minimum(shifted(-1, across), shifted(1, -across)), out=ridge)
    rows, columns = np.nonzero(image > ridge + 0.1 * robust.median(image))
    patches = sliding_window_view(padded, (5, 5))[rows, columns]
    around = np.sort(patches.reshape(-1, 25), axis=1)
    middle = around[:, 12]
    roughness = np.maximum(around[:, 21] - middle, middle - around[:, 3])
    hit = image[rows, columns] > middle + STANDS_OUT * roughness
    image[rows[hit], columns[hit]] = robust.median_along(patches[hit, 1:4, 1:4].reshape(-1, 9), 1)


def retrieve(transmission: Floats, area: float, method: str) -> Floats:
    """Line integrals from (..., row, column) frames. The cosine transform mirrors a frame at its edges."""
    from scipy import fft

    down, across = (np.arange(size, dtype=np.float32) / (2 * size) for size in transmission.shape[-2:])
    spectrum = fft.dctn(1 - transmission, axes=(-2, -1))
    spectrum /= 1 + np.float32(area) * (down[:, None] ** 2 + across**2)
    absorbed: Floats = fft.idctn(spectrum, axes=(-2, -1), overwrite_x=True)
    return absorbed if method == "bronnikov" else -np.log1p(-np.minimum(absorbed, 1 - LEAST_TRANSMISSION))


def _fill_empty_rows(frame: Floats, weight: Floats) -> None:
    empty = ~weight.any(axis=1)
    if empty.any() and not empty.all():
        good, rows = np.flatnonzero(~empty), np.flatnonzero(empty)
        after = np.searchsorted(good, rows)
        frame[rows] = (
            frame[good[np.maximum(after - 1, 0)]] + frame[good[np.minimum(after, len(good) - 1)]]
        ) / 2


def stage_retrieved(
    stack: Stack,
    corrector: Corrector,
    views: Integers,
    rows: Integers,
    area: float,
    method: str,
    folder: Path,
    progress: Progress,
) -> Stage:
    """Filter the whole frame of each of the rising `views`, and keep `rows` of the line integrals."""
    stage = Stage(name="retrieved.raw", shape=stack.shape, rows=rows.tolist(), dtype="float32")
    _, height, columns = stack.shape
    step = max(BLOCK_PIXELS // 8 // (height * columns), 1)
    progress.update(0, "Retrieving the phase")
    with writing(stage, folder) as put:

        def work(some: Integers) -> None:
            attenuation, weight = corrector.block(read_tile(stack, some, np.arange(height)), some)
            frames = np.exp(-attenuation)
            for frame, weights in zip(frames, weight, strict=True):
                _fill_empty_rows(frame, weights)
            # A single row has its neighbours in the views before and after.
            for image in frames if height > 1 else [frames[:, 0]]:
                mend_zingers(image)
            put(some, 0, retrieve(frames, area, method)[:, rows])

        in_rounds(work, np.split(views, range(step, len(views), step)), progress)
    return stage
