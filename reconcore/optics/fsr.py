"""The method `fsr`: fully stochastic reconstruction of the optical absorption."""

import numpy as np

from reconcore.contract import Array, Part, Piece, Plan, Task
from reconcore.errors import InputError
from reconcore.formats.optics import read_recording
from reconcore.optics.experiment import Experiment
from reconcore.optics.inversion import Outcome, default_budget, default_start, invert, middle_plane
from reconcore.optics.medium import Medium
from reconcore.optics.parameters import FsrParameters
from reconcore.optics.results import flagged, volume, whole_plan
from reconcore.progress import Progress

# With fewer photons for each voxel of a lit face, most voxels are never crossed in an iteration.
LEAST_PER_COLUMN = 100
# A Monte Carlo error above this share of μa is worth a warning.
UNCERTAIN = 0.1


def _strip(experiment: Experiment, kappas: list[float]) -> Array:
    shape, sizes = experiment.medium.shape, [1e4 * size for size in experiment.medium.spacing]
    plane = middle_plane(experiment.medium.mu_s).shape
    kept = [axis for axis in range(3) if axis != min((1, 2, 0), key=lambda axis: shape[axis])]
    row, column = experiment.medium.axes * 2 if plane[0] == 1 else kept
    steps = (sizes[row], sizes[row], sizes[column])
    return Array(shape=(len(kappas), *plane), axes=("z", "y", "x"), units="1/cm", voxel_size_um=steps)


def plan(task: Task[FsrParameters], progress: Progress) -> Plan:
    asked = task.parameters
    recording = read_recording(task.source, asked)
    experiment = Experiment.of(recording)
    budget = asked.photon_budget or default_budget(experiment)
    least = max(LEAST_PER_COLUMN * experiment.columns, 2000 * len(experiment.beams))
    if budget < (least := least * len(asked.try_kappa or [1])):
        raise InputError(
            f"A photon_budget of {budget:,} is too small for {recording.name}; give at least {least:,}.",
            "photon_budget",
        )
    arrays = {
        "data": volume(recording, "1/cm"),
        "uncertainty": volume(recording, "1/cm"),
        "unlit": volume(recording, "1"),
        "fluence": volume(recording, "1", recording.sources),
    }
    if recording.detectors:
        arrays["detector_fluence"] = volume(recording, "1", recording.detectors)
    if asked.try_kappa:
        arrays = {"data": _strip(experiment, asked.try_kappa)}
    start = asked.initial_mu_a_per_cm or default_start(experiment)
    return whole_plan(recording, experiment, arrays, {"photon_budget": budget, "initial_mu_a_per_cm": start})


def _piece(experiment: Experiment, outcome: Outcome) -> Piece:
    lit = ~outcome.unlit
    further = {
        # An unlit voxel might hold anything that the others do.
        "uncertainty": np.where(lit, outcome.error, outcome.mu_a.max(initial=0, where=lit)),
        "fluence": outcome.fields[experiment.source_beams],
    }
    if experiment.detectors:
        further["detector_fluence"] = outcome.fields[experiment.detector_beams]
    piece = flagged(outcome.mu_a, outcome.unlit, outcome.unexplained, further)
    piece.history, piece.counts["photons"] = outcome.history, outcome.photons
    error, size = np.linalg.norm(outcome.error[lit]), np.linalg.norm(outcome.mu_a[lit])
    if error > UNCERTAIN * size:
        piece.warnings.append(
            f"The Monte Carlo uncertainty is {error / size:.0%} of μa; raise photon_budget."
        )
    return piece


def solve(task: Task[FsrParameters], plan: Plan, part: Part, progress: Progress) -> Piece:
    asked = task.parameters
    experiment = Experiment.of(read_recording(task.source, asked))
    kappas, start = asked.try_kappa or [asked.kappa], plan.resolved["initial_mu_a_per_cm"]
    budget, pieces = plan.resolved["photon_budget"] // len(kappas), []
    for index, kappa in enumerate(kappas):
        share = progress.span(index / len(kappas), (index + 1) / len(kappas))
        piece = _piece(
            experiment, invert(experiment, share, budget, start, asked.strategy, kappa, asked.seed)
        )
        if not asked.try_kappa:
            return piece
        pieces.append(Piece({"data": middle_plane(piece.arrays["data"])}, warnings=piece.warnings))
    planes = np.array([piece.arrays["data"] for piece in pieces])
    return Piece({"data": planes}, warnings=pieces[0].warnings)


def warm() -> None:
    medium = Medium(np.ones((2, 1, 1)), 0.0, (1.0, 1.0, 1.0))
    invert(Experiment("qpat", medium, np.full((1, 2, 1, 1), 0.1), ["z-"], [], 0.0), Progress(), budget=200)
