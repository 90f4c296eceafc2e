"""The method `xrf_fbp`: each channel back-projected as it is, for a first look."""

import numpy as np

from reconcore.arrays import Floats
from reconcore.contract import PROGRAM_MEMORY, Part, Piece, Plan, Task
from reconcore.files import save_array
from reconcore.filters import angular_weights, gaussian, ramp
from reconcore.progress import Progress
from reconcore.xrf.alignment import open_beam
from reconcore.xrf.masking import filled
from reconcore.xrf.parameters import XrfFbpParameters

CHANNELS_FILE = "channels.npy"
# The Gaussian window's standard deviation at κ = 1, in pixels.
BLUR = 0.6
PART_VOXELS = 2**23


def plan(task: Task[XrfFbpParameters], progress: Progress) -> Plan:
    # Only plans need the X-ray tables, which are slow to import.
    from reconcore.formats.xrf.opening import open_tomogram
    from reconcore.xrf.composition import compose
    from reconcore.xrf.signals import read_signals
    from reconcore.xrf.volume import pixel_um, resolved_geometry, result_array

    asked = task.parameters
    with open_tomogram(task.source, asked) as scan:
        composition = compose(scan)
        signals = read_signals(
            scan, composition, [*composition.channels, *composition.others], asked, task.memory, progress
        )
    channels = signals.data[1:]
    if signals.joint and np.isfinite(beam := open_beam(signals.data[0])).any():
        channels /= np.nan_to_num(beam / np.nanmedian(beam), nan=1.0)[..., None]
    save_array(task.workdir / CHANNELS_FILE, channels)
    count, rows, angles, size = channels.shape
    step = min(max(PART_VOXELS // (count * size * max(size, angles)), 1), rows)
    memory = PROGRAM_MEMORY + 64 * step * count * size * max(size, angles)
    return Plan(
        arrays={"data": result_array(scan, asked, signals.channels, rows, size, "1/cm")},
        parts=[
            Part(start=start, stop=min(start + step, rows), memory=memory) for start in range(0, rows, step)
        ],
        files=list(scan.reading.files),
        resolved=resolved_geometry(scan, asked, signals, signals.centers, signals.lag)
        | {"blur_pixels": BLUR * asked.kappa},
        warnings=scan.reading.warnings,
        state={"centers": signals.centers.tolist(), "pixel_cm": pixel_um(scan, asked) * 1e-4},
    )


def _filtered(sinograms: Floats, blur: float) -> Floats:
    length = 2 ** int(np.ceil(np.log2(2 * sinograms.shape[-1])))
    window = (ramp(length) * gaussian(length, blur))[: length // 2 + 1]
    return np.fft.irfft(np.fft.rfft(sinograms, length) * window.astype(np.float32), length).astype(np.float32)


def solve(task: Task[XrfFbpParameters], plan: Plan, part: Part, progress: Progress) -> Piece:
    sinograms = filled(
        np.array(np.load(task.workdir / CHANNELS_FILE, mmap_mode="r")[:, part.start : part.stop])
    )
    angles, size = np.radians(plan.resolved["angles_deg"]), sinograms.shape[-1]
    filtered = _filtered(sinograms, plan.resolved["blur_pixels"])
    axis = np.arange(size) - (size - 1) / 2
    images = np.zeros((*sinograms.shape[:2], size, size), np.float32)
    for view, (angle, center, share) in enumerate(
        zip(angles, plan.state["centers"], angular_weights(angles), strict=True)
    ):
        progress.update(view / len(angles), "Reconstructing")
        column = axis * np.cos(angle) - axis[:, None] * np.sin(angle) + center
        left = np.floor(column).astype(np.int64)
        line = filtered[:, :, view] * np.float32(share / plan.state["pixel_cm"])
        lower, upper = (line.take(left + step, axis=-1, mode="wrap") for step in (0, 1))
        images += lower + (column - left).astype(np.float32) * (upper - lower)
    return Piece({"data": images * (np.hypot(axis[:, None], axis) <= size / 2)})


def warm() -> None:
    """There are no kernels to compile."""
