"""The method `fsr_preview`: `fsr` with few photons on a coarse grid.

The fluence is smooth where μa is not, so QPAT data divided by the coarse fluence keep their full detail.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import zoom

from reconcore.arrays import Doubles
from reconcore.contract import Part, Piece, Plan, Task
from reconcore.formats.optics.opening import read_recording
from reconcore.optics import fsr
from reconcore.optics.experiment import Experiment
from reconcore.optics.inversion import invert
from reconcore.optics.medium import Medium
from reconcore.optics.parameters import FsrPreviewParameters
from reconcore.optics.results import flagged, volume, whole_plan
from reconcore.progress import Progress

# By the number of finite axes.
LONGEST_AXIS = {1: 40, 2: 16, 3: 10}
PHOTONS = {"qpat": 200_000, "umot": 600_000}
# Beyond this many scattering lengths, fewer photons keep the time about the same.
TURBID = 40

warm = fsr.warm


def binned(values: Doubles, shape: tuple[int, ...]) -> Doubles:
    """The means of the last three axes over larger voxels, which need not be whole multiples."""
    for axis, size in enumerate(shape, values.ndim - 3):
        count = values.shape[axis]
        edges, starts = np.linspace(0, count, size + 1)[:, None], np.arange(count)
        overlap = np.clip(edges[1:] - starts, 0, 1) - np.clip(edges[:-1] - starts, 0, 1)
        values = np.moveaxis(np.tensordot(overlap * size / count, values, (1, axis)), 0, axis)
    return np.ascontiguousarray(values)


def coarsened(experiment: Experiment) -> Experiment:
    fine = experiment.medium
    shape = tuple(min(size, LONGEST_AXIS[len(fine.axes)]) for size in fine.shape)
    spacing = tuple(fine.thickness(axis) / size for axis, size in enumerate(shape))
    medium = Medium(binned(fine.mu_s, shape), fine.g, spacing)
    noise = experiment.noise.times((medium.mu_s.size / fine.mu_s.size) ** 0.5)
    return replace(experiment, medium=medium, data=binned(experiment.data, shape), noise=noise)


def _enlarged(values: Doubles, shape: tuple[int, ...]) -> Doubles:
    return zoom(values, np.divide(shape, values.shape), order=1, mode="nearest", grid_mode=True)


def _photons(experiment: Experiment) -> int:
    turbidity = experiment.medium.mu_s.mean() * experiment.thickness
    return int(PHOTONS[experiment.modality] * np.clip(TURBID / (turbidity + 1e-9), 0.2, 1))


def plan(task: Task[FsrPreviewParameters], progress: Progress) -> Plan:
    recording = read_recording(task.source, task.parameters)
    experiment = Experiment.of(recording)
    arrays = {"data": volume(recording, "1/cm"), "unlit": volume(recording, "1")}
    return whole_plan(recording, experiment, arrays, {"photon_budget": _photons(experiment)})


def solve(task: Task[FsrPreviewParameters], plan: Plan, part: Part, progress: Progress) -> Piece:
    asked = task.parameters
    experiment = Experiment.of(read_recording(task.source, asked))
    shape, budget = experiment.medium.shape, plan.resolved["photon_budget"]
    outcome = invert(coarsened(experiment), progress, budget, kappa=asked.kappa, seed=asked.seed)
    if experiment.modality == "qpat":
        logarithms = np.log(np.maximum(outcome.fields[experiment.source_beams], 1e-12))
        light = np.exp([_enlarged(values, shape) for values in logarithms])
        mu_a = np.maximum(np.sum(light * experiment.data, axis=0) / np.sum(light**2, axis=0), 0)
    else:
        mu_a = _enlarged(outcome.mu_a, shape)
    # A coarse grid fits fine detail poorly, so the fit says nothing about the facts.
    piece = flagged(mu_a, _enlarged(outcome.unlit.astype(float), shape) > 0.5, 0.0, {})
    piece.history, piece.counts["photons"] = outcome.history, outcome.photons
    return piece
