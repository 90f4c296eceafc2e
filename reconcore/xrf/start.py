"""First densities, by expectation maximisation with the absorption held fixed."""

from dataclasses import replace

import numpy as np

from reconcore.arrays import Doubles, Flags, Floats
from reconcore.xrf.alignment import line_integrals
from reconcore.xrf.instrument import Instrument
from reconcore.xrf.objective import DENSEST
from reconcore.xrf.projector import Jacobian, Projector

ITERATIONS = 15
# Without transmission, the line integral across the sample that the search starts from.
GUESSED_DEPTH = 0.3


def _maximise(jacobian: Jacobian, disc: Flags, rays: Doubles, fields: list[int]) -> Floats:
    """One image for each of `fields`, which explains the rays of its signal. Other signals are NaN."""
    mix = np.eye(2 * len(rays) - 1)[:, fields]
    known, wanted = ~np.isnan(rays), np.nan_to_num(rays).clip(0)
    seen = jacobian.transposed(known * 1.0, mix)
    # Pixels whose light never gets out would otherwise take any value.
    seen += 1e-3 * seen.max(axis=(1, 2, 3), keepdims=True) + 1e-30
    images = np.ones_like(seen) * disc
    for _ in range(ITERATIONS):
        model = jacobian.times(images, mix)
        images *= (
            jacobian.transposed(
                wanted / (model + 1e-6 * model.max(axis=(1, 2, 3), keepdims=True) + 1e-30), mix
            )
            / seen
        )
    return images


def _weighted_median(values: Floats) -> float:
    """The value below which half of the total lies."""
    ordered = np.sort(values, axis=None)
    return float(ordered[np.searchsorted(totals := np.cumsum(ordered, dtype=np.float64), totals[-1] / 2)])


def first_estimate(
    projector: Projector, data: Doubles, instrument: Instrument, known: Flags
) -> tuple[Floats, Instrument]:
    """Densities, and the gains of the signals for which they are not `known`.

    The least absorbing component takes the attenuation that the others leave. Those take their shape from
    their channels and, if the gain is unknown, their scale from the attenuation where they are.
    """
    mix, disc, size = projector.mix, projector.geometry.disc, projector.geometry.size
    lightest, shares = int(np.argmin(mix[0])), mix[2::2]
    densities = np.zeros((mix.shape[1], data.shape[1], size, size), np.float32)
    rays, joint = np.full_like(data, np.nan), not np.isnan(data[0]).all()
    mu = densities[0].copy()
    if joint:
        rays[0] = np.where(np.isnan(data[0]), np.nan, line_integrals(data[0], instrument.lag))
        mu = _maximise(Jacobian(projector, densities, instrument.centers), disc, rays, [0])[0]
        densities[lightest] = np.minimum(mu / mix[0, lightest], DENSEST)
    peaks = np.nan_to_num(data / instrument.beam[..., None]).max(axis=(1, 2, 3)) + 1e-30
    rays = data / instrument.beam[..., None] / peaks[:, None, None, None]
    rays[0] = np.nan
    emitted = _maximise(
        Jacobian(projector, densities, instrument.centers), disc, rays, list(range(2, len(mix), 2))
    )
    if not joint:
        mu = (emitted / (emitted.max(axis=(1, 2, 3), keepdims=True) + 1e-30)).sum(axis=0)
        mu *= GUESSED_DEPTH / (mu.sum(axis=-1).max() + 1e-30)
    usual, rest = _weighted_median(mu), mu.copy()
    for component in np.flatnonzero(shares.any(axis=0)):
        # The channel that this component has most to itself, and of those the one that is absorbed least.
        own = shares[:, component] / shares.sum(axis=1)
        channel = int(np.lexsort((mix[1::2, lightest], -own))[0])
        shape = emitted[channel] * own[channel]
        if known[1 + channel]:
            densities[component] = (
                shape * peaks[1 + channel] / (instrument.gains[1 + channel] * shares[channel, component])
            )
        elif component != lightest or not joint:
            level = float((mu * shape).sum()) / (float(shape.sum()) + 1e-30)
            level = max(level - usual, 0.2 * level, 1e-6)
            densities[component] = shape * (level / mix[0, component] / (_weighted_median(shape) + 1e-30))
        if component != lightest:
            rest -= np.float32(mix[0, component]) * densities[component]
    if joint or not shares[:, lightest].any():
        densities[lightest] = np.maximum(rest, 0.1 * np.minimum(mu, usual)) / mix[0, lightest]
    densities = densities.clip(0, DENSEST)
    model = instrument.model(projector.project(densities, instrument.centers)) * ~np.isnan(data)
    factors = (np.nan_to_num(data).clip(0).sum(axis=(1, 2, 3)) + 1e-30) / (model.sum(axis=(1, 2, 3)) + 1e-30)
    return densities, replace(instrument, gains=instrument.gains * np.where(known, 1, factors))
