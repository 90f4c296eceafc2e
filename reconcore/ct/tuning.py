"""Choosing the prior's strength at κ = 1: the one whose image best predicts rays that it has not seen.

Every twentieth view is held out. Whole views, because noise is correlated within a frame, by the
scintillator or by phase retrieval, and a ray's neighbours would give it away. A few rows are solved at
several strengths at once, side by side in the vector lanes. The range moves until it brackets the best.
"""

from functools import partial

import numpy as np
from pydantic import BaseModel

from reconcore import cache, threads
from reconcore.arrays import Doubles, Flags, Floats
from reconcore.contract import Task
from reconcore.ct.fitting import Fitter
from reconcore.ct.parameters import MbirParameters
from reconcore.ct.slab import Rows, clean_rows
from reconcore.ct.volume import Volume
from reconcore.files import written_whole
from reconcore.progress import Progress

HELD_OUT_EVERY = 20
ROWS, CANDIDATES = 4, 4
RATIO = 2.0
# The middle of the first candidates, as a multiple of the paper's 1/σ_s,0 adjusted for the noise.
FIRST_GUESS = 1.8
# No view sees the corners of the image's spectrum, so the noise there is missing from the held-out error.
UNSEEN_NOISE = 1.1
MOST_ROUNDS = 5
# Wider bands are solved in turn: together they would take gigabytes, and one alone keeps the cores busy.
WIDEST_ABREAST = 600
# The search is the same whichever κ, solver and tolerance a job asks for.
SEARCH = {"kappa": 1.0, "solver": "auto", "tolerance": 0.015, "max_iterations": 40}


class Tuning(BaseModel):
    """Strengths are 1/σ_s. An error is the mean square of held-out residuals, in units of the noise."""

    heuristic: float
    candidates: list[float]
    errors: list[float]
    choice: float
    held_out_rays: int


def _without_blur(views: Floats, angles: Doubles) -> Floats:
    """Undo the projectors' sinc².

    A voxel should hold the mean over its area, as a pixel does. An image that fits the views only through
    the projectors' blur is sharper than that, and at high doses such overshoot would go unpunished.
    """
    mirrored = np.concatenate([views, views[..., ::-1]], axis=-1)
    width = np.maximum(abs(np.cos(angles)), abs(np.sin(angles)))[:, None]
    spectrum = np.fft.rfft(mirrored) / np.sinc(width * np.fft.rfftfreq(mirrored.shape[-1])) ** 2
    return np.fft.irfft(spectrum)[..., : views.shape[-1]].astype(np.float32)


def _residuals(fitter: Fitter, rows: Rows, held_out: Flags, strengths: Doubles, progress: Progress) -> Floats:
    """(strength, line, column): how far each image misses the held-out views, in units of the noise."""
    copies, prior = fitter.side_by_side(rows, strengths)
    problem, _ = fitter.fit(copies, prior, progress, held_out=held_out)
    misfit, columns = problem.misfit, fitter.canvas.columns

    def by_slice(stack: Floats) -> Floats:
        return np.concatenate(np.moveaxis(stack[:, :, columns], 3, 1))[: prior.run.size]

    residual, measured = by_slice(misfit.residual[:, held_out]), copies.measured[held_out].swapaxes(0, 1)
    predicted = _without_blur(measured - residual, fitter.canvas.geometry.angles[held_out])
    missed = measured - predicted - by_slice(misfit.offsets[:, None])
    # Every voxel counts alike in an image's error, so only the darkest rays are weighed down.
    weight = copies.weight[held_out].swapaxes(0, 1)
    usual = max(float(np.quantile(weight, 0.3)), 1e-12)
    missed *= np.sqrt(np.minimum(weight, usual)) / fitter.volume.calibration.noise
    return missed.reshape(strengths.size, -1, missed.shape[-1])


def _errors(residuals: Floats) -> Doubles:
    """Mean squares weighted by frequency, which by the Fourier slice theorem measure the image's error.

    Plain residuals would overlook fine noise. Rays that no image predicts are zingers, and are left out.
    """
    closest = abs(residuals).min(axis=0)
    usual = np.sqrt(np.mean(np.minimum(closest, np.quantile(closest, 0.98)) ** 2))
    spectrum = np.fft.rfft(residuals * (closest <= 8 * usual))
    frequency = np.fft.rfftfreq(residuals.shape[-1])
    power = np.mean(abs(spectrum) ** 2, axis=1, dtype=np.float64) / residuals.shape[-1]
    return power @ frequency / frequency.sum()


def _vertex(strengths: Doubles, errors: Doubles) -> float:
    """The lowest point of the parabola, in log strength, through the best candidate and its neighbours."""
    best = int(np.argmin(errors))
    if best in (0, errors.size - 1):
        return float(strengths[best])
    before, at, after = errors[best - 1 : best + 2]
    return float(strengths[best] * RATIO ** (0.5 * (before - after) / max(before - 2 * at + after, 1e-30)))


def _hold_out(views: int, bands: int, seed: int) -> list[Flags]:
    """Other views for each band."""
    every = min(HELD_OUT_EVERY, views)
    first = np.random.default_rng(seed).integers(every)
    return [(np.arange(views) - first - band * every // bands) % every == 0 for band in range(bands)]


def _search(fitter: Fitter, bands: list[Rows], progress: Progress) -> Tuning:
    views, calibration = fitter.canvas.geometry.views, fitter.volume.calibration
    heuristic, held_out = 1 / calibration.prior_scale, _hold_out(views, len(bands), fitter.parameters.seed)
    # The prior's pull, strength^p, should keep up with that of the noise, √views / σ₀.
    for_noise = (views**0.5 / calibration.noise / heuristic) ** (1 / fitter.p)
    found: dict[int, Floats] = {}
    steps = np.arange(CANDIDATES)

    def strength(steps: np.ndarray) -> Doubles:
        return FIRST_GUESS * heuristic * for_noise * RATIO ** (steps - (CANDIDATES - 1) / 2)

    def solve(strengths: Doubles, span: Progress, band: int) -> Floats:
        return _residuals(fitter, bands[band], held_out[band], strengths, span.share(band, len(bands)))

    run_all = threads.abreast if fitter.canvas.geometry.size <= WIDEST_ABREAST else map
    for turn in range(MOST_ROUNDS):
        span = progress.span(1 - 0.3**turn, 1 - 0.3 ** (turn + 1))
        parts = list(run_all(partial(solve, strength(steps), span), range(len(bands))))
        found |= dict(zip(steps.tolist(), np.concatenate(parts, axis=1), strict=True))
        tried = np.array(sorted(found))
        residuals = np.stack([found[step] for step in tried])
        errors = _errors(residuals)
        if 0 < (best := np.argmin(errors)) < tried.size - 1:
            break
        steps = (tried[0] - CANDIDATES if best == 0 else tried[-1] + 1) + np.arange(CANDIDATES)
    return Tuning(
        heuristic=heuristic,
        candidates=strength(tried).tolist(),
        errors=errors.tolist(),
        choice=UNSEEN_NOISE * _vertex(strength(tried), errors),
        held_out_rays=residuals[0].size,
    )


def tune(
    task: Task[MbirParameters], volume: Volume, bands: list[tuple[Floats, Floats]], progress: Progress
) -> tuple[Tuning, bool]:
    """The dataset's tuning, and whether an earlier job had already found it."""
    fitter = Fitter(volume, task.parameters.model_copy(update=SEARCH))
    model = task.parameters.model_dump_json(include={"p", "T", "delta", "rings", "zingers", "seed"})
    path = cache.entry(task.source, "ct", "tuning", volume.prepared.key, model)
    if path.exists():
        return Tuning.model_validate_json(path.read_bytes()), True
    progress.update(0, "Tuning the smoothness")
    samples = []
    for band in bands:
        first = max(band[0].shape[1] - ROWS, 0) // 2
        samples.append(
            clean_rows(task, volume.prepared, volume.calibration, *band).take(slice(first, first + ROWS))
        )
    tuning = _search(fitter, samples, progress)
    with written_whole(path, durable=True) as draft:
        draft.write_text(tuning.model_dump_json())
    return tuning, False
