"""Filtering the views of a stack, which may go on beyond the detector's edges."""

from typing import NamedTuple

import numpy as np

from reconcore import fft
from reconcore.arrays import Doubles, Flags, Floats
from reconcore.ct.geometry import Geometry
from reconcore.filters import angular_weights, gaussian, ramp
from reconcore.jit import helper, kernel
from reconcore.lanes import Lanes, load, maximum, splat, sqrt, store
from reconcore.stacks import scratch
from reconcore.threads import spread_all

EDGE_COLUMNS = 4


class Detector(NamedTuple):
    """The measured columns `first` to `last` (exclusive) of a padded sinogram, and what lies beyond them.

    Each view goes on for up to `reach` columns as the shadow of a centred cylinder of attenuation `density`.
    `offset` marks a full turn with the axis near one edge.
    """

    first: int
    last: int
    density: float = 1.0
    reach: int = 0
    offset: bool = False


def _overlap(geometry: Geometry, detector: Detector, columns: Doubles) -> Doubles:
    """Weights that add up to 2 over a ray and its opposite, and fade out at the edge near the axis."""
    if not detector.offset:
        return np.ones_like(columns)
    low, high = geometry.center - detector.first + 0.5, detector.last - 0.5 - geometry.center
    inwards = (columns - geometry.center) * (1 if low < high else -1)
    return 1 + np.sin(np.pi / 2 * np.clip(inwards / max(min(low, high), 0.5), -1, 1))


@helper
def _beyond(edge: Lanes, at_edge: float, distance: float, density: float) -> Lanes:
    """A cylinder's shadow 2μ √(R² − t²) at t = `distance`, given its value `edge` at t = `at_edge`."""
    return sqrt(maximum(edge * edge - 4 * density**2 * (distance**2 - at_edge**2), 0))


@kernel
def _convolve(
    start: int,
    stop: int,
    sinogram: Floats,
    detector: Detector,
    center: float,
    weights: tuple[Floats, Floats, Floats],
    plan: fft.Plan,
    out: Floats,
) -> None:
    by_view, by_column, response = weights
    size, first, last = plan.size, detector.first, detector.last
    line, spectrum = scratch(size), scratch(size)
    near = min(EDGE_COLUMNS, last - first)
    for view in range(start, stop):
        line[:] = 0
        for c in range(first, last):
            store(line, c, load(sinogram, (view, c)) * by_column[c])
        for end, step in ((first, -1), (last - 1, 1)):
            edge = splat(0)
            for k in range(near):
                edge += load(sinogram, (view, end - k * step)) * (1 / near)
            at_edge = max((end - center) * step - (near - 1) / 2, 0.0)
            for k in range(1, detector.reach + 1):
                c, fade = (end + k * step) % size, min(4 * (1 - k / detector.reach), 1.0)
                value = _beyond(maximum(edge, 0), at_edge, at_edge + (near - 1) / 2 + k, detector.density)
                store(line, c, value * (fade * by_column[c]))
        fft.transform(line, plan)
        for k in range(size):
            store(spectrum, (size - k) if k else 0, load(line, plan.place[k]) * (response[k] * by_view[view]))
        fft.transform(spectrum, plan)
        for c in range(out.shape[1]):
            store(out, (view, c), load(spectrum, plan.place[c]))


def _apply(
    sinograms: Floats, detector: Detector, center: float, weights: tuple[Doubles, ...], out: Floats
) -> None:
    singles, plan = tuple(table.astype(np.float32) for table in weights), fft.plan(weights[2].size)
    calls = [
        (sinogram, detector, float(center), singles, plan, filtered)
        for sinogram, filtered in zip(sinograms, out, strict=True)
    ]
    spread_all(_convolve, sinograms.shape[1], calls)


def ramp_filter(
    sinograms: Floats,
    geometry: Geometry,
    detector: Detector,
    blur: float,
    out: Floats,
    unused: Flags | None = None,
) -> None:
    """Filter and weigh sinograms for back-projection, with a Gaussian window of `blur` pixels."""
    size = fft.plan(2 * (geometry.columns + detector.reach)).size
    columns = np.arange(size, dtype=np.float64)
    columns[geometry.columns + detector.reach :] -= size
    used = np.ones(geometry.views, bool) if unused is None else ~unused
    by_view = np.zeros(geometry.views)
    by_view[used] = angular_weights(geometry.angles[used], 2 * np.pi if detector.offset else np.pi)
    weights = (by_view, _overlap(geometry, detector, columns), ramp(size) * gaussian(size, blur) / size)
    _apply(sinograms, detector, geometry.center, weights, out)


def smooth_views(sinograms: Floats, detector: Detector, blur: float) -> None:
    """Blur each view in place, over the measured columns alone."""
    views, columns = sinograms.shape[1:3]
    size = fft.plan(columns + round(8 * blur)).size
    measured = (detector.first <= np.arange(size)) & (np.arange(size) < detector.last)
    window = gaussian(size, blur)
    _apply(
        sinograms, detector._replace(reach=0), 0, (np.ones(views), np.ones(size), window / size), sinograms
    )
    share = np.fft.ifft(np.fft.fft(measured) * window).real
    sinograms *= (measured / np.maximum(share, 0.1))[:columns, None].astype(np.float32)
