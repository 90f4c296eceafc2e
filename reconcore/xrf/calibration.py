"""Finding the gains, the alignment, the noise and the prior's strength, once for all slices."""

from contextlib import suppress
from dataclasses import replace
from zipfile import BadZipFile

import numpy as np

from reconcore import cache
from reconcore.arrays import Doubles, Floats
from reconcore.contract import Task
from reconcore.files import save_array
from reconcore.progress import Progress
from reconcore.xrf.alignment import open_beam
from reconcore.xrf.fitting import Fit
from reconcore.xrf.grids import bin_columns
from reconcore.xrf.instrument import RIGID, Beliefs, Instrument, split_centers
from reconcore.xrf.noise import Noise
from reconcore.xrf.parameters import JrtParameters
from reconcore.xrf.setting import Calibration, Setting, beam_levels
from reconcore.xrf.signals import Signals

MOST_SLICES = 3
# The parts go on from here, so the calibration may stop earlier than they do.
LOOSER = 3


def richest_slices(data: Floats) -> list[int]:
    """Few slices, in which each channel has at least half of the signal that it has anywhere."""
    totals = np.nansum(data[1:], axis=(2, 3), dtype=np.float64).clip(0)
    shares = totals / (totals.max(axis=1, keepdims=True) + 1e-300)
    chosen, reached = list[int](), np.zeros((len(shares), 1))
    while len(chosen) < min(MOST_SLICES, shares.shape[1]) and reached.min() < 0.5:
        scores = np.sqrt(np.maximum(shares, reached)).sum(axis=0)
        scores[chosen] = -1
        chosen.append(int(scores.argmax()))
        reached = shares[:, chosen].max(axis=1, keepdims=True)
    return chosen


def _unexplained(data: Doubles, model: Doubles, open_level: Doubles) -> list[float]:
    """For each signal, the share of its broad features that the model misses, beyond what noise would."""
    residual = data - model
    signal = np.concatenate([open_level - data[:1], data[1:]])
    width = max(data.shape[-1] // 16, 2)
    broad, size = (
        np.nansum(bin_columns(values, width) ** 2, axis=(1, 2, 3)) for values in (residual, signal)
    )
    noise = np.nansum(np.diff(residual) ** 2, axis=(1, 2, 3)) / (2 * width**2)
    return np.sqrt((broad - 2 * noise).clip(0) / (size + 1e-300)).tolist()


def _calibrate(
    task: Task[JrtParameters],
    setting: Setting,
    signals: Signals,
    slices: list[int],
    memory: float,
    progress: Progress,
) -> tuple[Calibration, Floats]:
    asked = task.parameters
    data = signals.data[:, slices].astype(np.float64)
    angles = np.array(setting.angles)
    given = [(asked.gains or {}).get(channel) for channel in signals.channels]
    lit = open_beam(data[0])
    level = float(np.nanmedian(lit)) if np.isfinite(lit).any() else 1.0
    gains = np.array([level, *(gain or 1.0 for gain in given)])
    wobble = max(float(split_centers(angles, signals.centers)[1].std()), 0.3) if asked.align else RIGID / 4
    beliefs = Beliefs(
        Instrument(gains, beam_levels(data, level), signals.centers, signals.lag),
        angles,
        fit_gains=np.array([False, *(gain is None for gain in given)]),
        fit_center=asked.center is None,
        fit_lag=signals.joint and asked.transmission_lag_um is None,
        wobble=wobble if (asked.align or asked.center is None) and not signals.placed else None,
    )
    fit = Fit(setting.projector(memory), data, beliefs, Noise.of(data), None, tuning=True)
    effort = setting.effort(asked)
    point = fit.approach(effort, progress.span(0, 0.6))
    point, _ = fit.converge(
        point, replace(effort, tolerance=LOOSER * effort.tolerance), progress.span(0.6, 1)
    )
    point = fit.hold_small_lag(point)
    found, prior = point.instrument, fit.prior
    assert prior is not None
    calibration = Calibration(
        slices=slices,
        gains=found.gains.tolist(),
        beam=found.beam.tolist(),
        centers=found.centers.tolist(),
        lag=found.lag,
        noise=[fit.noise.alpha.tolist(), fit.noise.least.tolist(), fit.noise.floor.tolist()],
        prior=[prior.strength.tolist(), prior.step.tolist()],
        scale_errors=fit.objective(point).expand(point).scale_errors().tolist(),
        unexplained=_unexplained(data, point.model, found.levels[:1]),
    )
    return calibration, point.x


def calibrate(
    task: Task[JrtParameters],
    setting: Setting,
    signals: Signals,
    slices: list[int],
    memory: float,
    progress: Progress,
) -> tuple[Calibration, Floats, bool]:
    """The calibration at κ = 1, the densities of its slices, and whether an earlier job had left them."""
    asked = task.parameters.model_dump_json(exclude={"kappa", "try_kappa", "seed"})
    rays = signals.data[:, slices].tobytes(), signals.centers.tobytes()
    path = cache.entry(task.source, "xrf", asked, setting.model_dump_json(), slices, *rays)
    with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), np.load(path) as saved:
        return Calibration.model_validate_json(str(saved["calibration"])), saved["densities"], True
    progress.update(0, "Calibrating")
    calibration, densities = _calibrate(task, setting, signals, slices, memory, progress)
    save_array(path, {"calibration": calibration.model_dump_json(), "densities": densities})
    return calibration, densities, False
