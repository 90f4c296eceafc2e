"""The method `fsr`: fully stochastic reconstruction of the optical absorption."""

import numpy as np

from reconcore.contract import Part, Piece, Plan, Task
from reconcore.errors import InputError
from reconcore.formats.optics.opening import read_recording
from reconcore.optics.experiment import Experiment
from reconcore.optics.inversion import Outcome, default_budget, default_start, invert
from reconcore.optics.medium import Medium
from reconcore.optics.noise import Noise
from reconcore.optics.parameters import FsrParameters
from reconcore.optics.results import flagged, strip, volume, whole_plan
from reconcore.progress import Progress

# With fewer photons for each voxel of a lit face, most voxels are never crossed in an iteration.
LEAST_PER_COLUMN = 100
# A Monte Carlo error above this share of μa is worth a warning.
UNCERTAIN = 0.1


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
    start, medium = asked.initial_mu_a_per_cm or default_start(experiment), experiment.medium
    resolved = {"photon_budget": budget, "initial_mu_a_per_cm": start}
    if asked.try_kappa:
        arrays = {"data": strip(medium, len(asked.try_kappa))}
        resolved["tried_slice"] = medium.shape[medium.shown_axis] // 2
    return whole_plan(recording, experiment, arrays, resolved)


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
    budget, start = plan.resolved["photon_budget"], plan.resolved["initial_mu_a_per_cm"]

    def reconstruct(kappa: float, photons: int, share: Progress) -> Piece:
        outcome = invert(experiment, share, photons, start, asked.strategy, kappa, asked.seed)
        return _piece(experiment, outcome)

    if not asked.try_kappa:
        return reconstruct(asked.kappa, budget, progress)
    count, planes, warnings = len(asked.try_kappa), [], []
    for done, kappa in enumerate(asked.try_kappa):
        piece = reconstruct(kappa, budget // count, progress.share(done, count))
        planes.append(experiment.medium.middle_plane(piece.arrays["data"]))
        warnings += [f"At κ = {kappa:g}: {warning}" for warning in piece.warnings]
    return Piece({"data": np.array(planes)}, warnings=warnings)


def warm() -> None:
    medium = Medium(np.ones((2, 1, 1)), 0.0, (1.0, 1.0, 1.0))
    experiment = Experiment("qpat", medium, np.full((1, 2, 1, 1), 0.1), ["z-"], [], Noise())
    invert(experiment, Progress(), budget=200)
