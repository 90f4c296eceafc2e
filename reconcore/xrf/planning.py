"""The plan of a `jrt` job: its model, its calibration, and what the user should know about them."""

import numpy as np

from reconcore import threads
from reconcore.contract import PROGRAM_MEMORY, Part, Plan, Task
from reconcore.errors import InputError
from reconcore.files import save_array
from reconcore.formats.limits import in_bytes
from reconcore.formats.messages import listed
from reconcore.formats.xrf.opening import Opened, open_tomogram
from reconcore.lanes import LANES
from reconcore.progress import Progress
from reconcore.xrf.calibration import calibrate, richest_slices
from reconcore.xrf.composition import Composition, compose
from reconcore.xrf.lines import mass_fractions
from reconcore.xrf.parameters import JrtParameters
from reconcore.xrf.setting import DENSITIES_FILE, SIGNALS_FILE, Calibration, Setting, detector_slopes
from reconcore.xrf.signals import Signals, read_signals
from reconcore.xrf.volume import pixel_um, resolved_geometry, result_array

MOST_COLUMNS = 1024
# A line above this energy gets out of a sample, so its absence means that its element is absent.
PENETRATING_KEV = 3.0
DOUBTFUL_SCALE = 0.05
POOR_FIT = 0.15


def _setting(scan: Opened, composition: Composition, signals: Signals, asked: JrtParameters) -> Setting:
    facts, warn = scan.facts, scan.reading.warn
    if unknown := set(asked.gains or ()) - set(signals.channels):
        raise InputError(
            f"gains names {listed(sorted(unknown))}, but the channels are {listed(signals.channels, 40)}; "
            "correct it.",
            "gains",
        )
    mix = composition.mix(signals.channels, float(facts.energy_kev or 0)) * pixel_um(scan, asked) * 1e-4
    silent = [channel for channel in composition.channels if channel not in signals.channels]
    if silent:
        warn(f"There is no signal in {listed(silent, 40)}, which was left out.")
    hard = [channel for channel in silent if composition.channels[channel].energy_kev > PENETRATING_KEV]
    absent = composition.mix(hard, float(facts.energy_kev or 0))[2::2].any(axis=0) & ~mix[2::2].any(axis=0)
    if absent.any():
        warn(
            f"{listed(np.array(composition.components)[absent], 40)} gave no fluorescence, and is reported "
            "as zero."
        )
    if not facts.detector_distance_mm or facts.detector_diameter_mm is None:
        warn(
            "The detector was taken for a point; give detector_distance_mm and detector_diameter_mm if it "
            "is large."
        )
    elif facts.detector_diameter_mm > 3 * facts.detector_distance_mm:
        raise InputError(
            "The detector is more than three times as wide as it is far; check both lengths.",
            "detector_distance_mm",
            "detector_diameter_mm",
        )
    slopes = detector_slopes(facts.detector_distance_mm, facts.detector_diameter_mm, asked.detectorlets)
    # A slanted path crosses each row of pixels over more than a pixel's length.
    mix[1::2] *= np.hypot(1, slopes).mean()
    return Setting(
        size=signals.data.shape[-1],
        angles=np.radians(scan.angles_deg).tolist(),
        slopes=slopes,
        low=facts.detector_side == "low",
        mix=mix[:, ~absent].tolist(),
        present=np.flatnonzero(~absent).tolist(),
    )


def _memory(task: Task[JrtParameters], setting: Setting, slices: int) -> tuple[int, int]:
    """The bytes for keeping light, and all the bytes that a fit of so many slices needs."""
    components, channels, angles = len(setting.present), len(setting.mix) // 2, len(setting.angles)
    group = setting.geometry.light_bytes(channels)
    images = setting.size**2 * (40 * components**2 + 120 * components + 16 * channels)
    rays = angles * setting.size * (channels + 1) * 8 * (30 + 4 * components)
    fixed = PROGRAM_MEMORY + slices * (images + rays) + 48 * (angles * (slices + 1)) ** 2
    # The coarser grids keep their light too, which adds a third.
    light = slices * -(-angles // LANES) * group
    if fixed + light * 4 // 3 <= task.memory:
        return light, fixed + light * 4 // 3
    fixed += threads.cores() * group
    if fixed - PROGRAM_MEMORY > task.memory:
        raise InputError(
            f"A slice of {task.source.name} needs {in_bytes(fixed)} of memory, and the limit is "
            f"{in_bytes(task.memory)}; raise binning, or give fewer components.",
            "binning",
        )
    return max(task.memory - fixed, 0) * 3 // 4, max(task.memory, fixed)


def _doubts(names: list[str], setting: Setting, signals: Signals, calibration: Calibration) -> list[str]:
    doubts, emitting = [], np.count_nonzero(setting.mix[2::2], axis=0)
    dark = [name for name, emits in zip(names, emitting, strict=True) if not emits]
    unsure = [
        name for name, error in zip(names, calibration.scale_errors, strict=True) if error > DOUBTFUL_SCALE
    ]
    if not signals.joint and (dark or any(calibration.scale_errors)):
        doubts.append(
            "Without transmission, only self-absorption fixes the absolute scale, so the densities cannot "
            "be trusted; give gains from a standard."
        )
    elif unsure:
        doubts.append(
            f"The absolute scale of {listed(unsure, 40)} cannot be trusted, as it absorbs too little to "
            "show; give gains from a standard."
        )
    if not signals.joint and not signals.placed:
        doubts.append(
            "Without transmission, self-absorption can pass for a shift of the axis, above all in a half "
            "turn; give center if it is known."
        )
    if len(dark) > 1:
        doubts.append(
            f"{listed(dark, 40)} have no channel and can hardly be told apart; trust only their joint "
            "attenuation."
        )
    labels = ["transmission", *signals.channels]
    if poor := [
        f"{share:.0%} of {label}"
        for label, share in zip(labels, calibration.unexplained, strict=True)
        if share > POOR_FIT
    ]:
        doubts.append(
            f"The model leaves {listed(poor, 40)} unexplained, so the absolute scale cannot be trusted; "
            "check detector_side, the sign of the angles, overlapping lines, and that components include "
            "the matrix."
        )
    if signals.joint:
        if not dark and all(len(mass_fractions(name)) == 1 for name in names):
            doubts.append(
                "All attenuation was ascribed to the fluorescing elements; if the sample has a light "
                "matrix, add it to components, or their absolute scale cannot be trusted."
            )
        ends = np.abs(signals.mass()[calibration.slices][..., [0, -1]]).max(axis=-1)
        if np.quantile(ends, 0.7) > 0.1 + 3 * np.sqrt(calibration.noise[0][0] / calibration.gains[0]) * (
            1 + abs(calibration.lag)
        ):
            doubts.append(
                "The sample reaches beyond the scan at many angles, so the absolute scale cannot be trusted."
            )
    return doubts


def make_plan(task: Task[JrtParameters], progress: Progress) -> Plan:
    asked = task.parameters
    with open_tomogram(task.source, asked) as scan:
        if (columns := scan.tomogram.shape[2]) > MOST_COLUMNS * asked.binning:
            raise InputError(
                f"{task.source.name} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}; set "
                f"binning to {-(-columns // MOST_COLUMNS)} or more.",
                "binning",
            )
        composition = compose(scan)
        signals = read_signals(
            scan, composition, list(composition.channels), asked, task.memory, progress.span(0, 0.1)
        )
    setting, richest = _setting(scan, composition, signals, asked), richest_slices(signals.data)
    calibration, densities, reused = calibrate(
        task, setting, signals, richest, _memory(task, setting, len(richest))[0], progress.span(0.1, 1)
    )
    save_array(task.workdir / SIGNALS_FILE, signals.data)
    save_array(task.workdir / DENSITIES_FILE, densities)
    names = [composition.components[index] for index in setting.present]
    labels, first = ["transmission", *signals.channels], (asked.slices or (0,))[0]
    planes, (light, memory) = len(asked.try_kappa or signals.data[0]), _memory(task, setting, 1)
    resolved = resolved_geometry(scan, asked, signals, np.array(calibration.centers), calibration.lag) | {
        "components": composition.components,
        "detectorlets": len(setting.slopes),
        "levels": setting.effort(asked).levels,
        "gains": dict(zip(signals.channels, calibration.gains[1:], strict=True)),
        "open_beam": calibration.gains[0] if signals.joint else None,
        "beam": np.mean(calibration.beam, axis=0).round(5).tolist(),
        "variance_per_signal": dict(
            list(zip(labels, calibration.noise[0], strict=True))[not signals.joint :]
        ),
        "strength": {
            name: asked.kappa * value for name, value in zip(names, calibration.prior[0], strict=True)
        },
        "edge_density": dict(zip(names, calibration.prior[1], strict=True)),
        "calibration": {"slices": [first + index for index in richest], "reused": reused},
    }
    if asked.try_kappa:
        resolved["tried_slice"] = first + richest[0]
    return Plan(
        arrays={"data": result_array(scan, asked, composition.components, planes, setting.size, "g/cm³")},
        parts=[Part(start=plane, stop=plane + 1, memory=memory) for plane in range(planes)],
        files=list(scan.reading.files),
        resolved=resolved,
        report={
            "least_scale_error": dict(zip(names, calibration.scale_errors, strict=True)),
            "unexplained": dict(list(zip(labels, calibration.unexplained, strict=True))[not signals.joint :]),
        },
        warnings=scan.reading.warnings + _doubts(names, setting, signals, calibration),
        state={"setting": setting.model_dump(), "calibration": calibration.model_dump(), "light": light},
    )
