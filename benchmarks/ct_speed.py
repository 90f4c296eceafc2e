"""The speed and memory of `fbp` and `mbir`, each as a ratio to a peer in the same run. Both sides are warm.

python benchmarks/ct_speed.py [CASE ...] [--keep FOLDER]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from ct_peers import algotom_seconds, gridding_seconds, nrmse, svmbir_volume

from reconcore import pipeline, stacks, threads
from reconcore.arrays import Floats
from reconcore.ct.filtering import Detector
from reconcore.ct.fourier import FourierProjector
from reconcore.ct.geometry import Geometry
from reconcore.ct.model.descent import descend
from reconcore.ct.model.misfit import Misfit
from reconcore.ct.model.prior import Prior
from reconcore.ct.model.problem import Problem
from reconcore.ct.model.solving import Effort, minimise
from reconcore.ct.simulator import Options, simulate, simulated
from reconcore.ct.slab import Canvas
from reconcore.jit import kernel
from reconcore.lanes import LANES, load, store
from reconcore.progress import Progress

# Short cases are repeated, and the middle figure is given.
ROUNDS = 3


class Usage(NamedTuple):
    seconds: float
    core_seconds: float
    gigabytes: float


def saved(folder: Path, width: int, slices: int, views: int, truth: bool = False) -> Path:
    path = folder / f"scan-{width}-{slices}-{views}.h5"
    if not path.exists():
        simulate(
            path,
            Options(width=width, slices=slices, views=views, pixel_size_um=None, truth=truth),
            Progress(),
        )
    return path


# A command is started from a small process: a child of this one would be counted as large as this one is.
MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e9)"""


def commands(scan: Path, method: str, cores: int = 0, copies: int = 1) -> Usage:
    """Whole `beamloop reconstruct` commands side by side. Processor time and memory are the last one's."""
    environment = os.environ | {"BEAMLOOP_THREADS": str(cores or threads.cores())}
    beamloop = Path(sys.executable).with_name("beamloop")
    command = [sys.executable, "-IS", "-c", MEASURE, beamloop, "reconstruct", scan, "--method", method, "-o"]
    outputs = [scan.with_name(f"result-{copy}.h5") for copy in range(copies)]
    for output in outputs:
        output.unlink(missing_ok=True)
    started = time.perf_counter()
    running = [subprocess.Popen([*command, out], env=environment, stdout=subprocess.PIPE) for out in outputs]
    figures = [process.communicate()[0].split() for process in running][-1]
    return Usage(time.perf_counter() - started, *map(float, figures))


def plain_problem(
    attenuation: Floats, options: Options, sigma_x: float, sigma_y: float
) -> tuple[Canvas, Problem]:
    """svmbir's cost: its weights and its prior, with no offsets or outliers."""
    geometry = Geometry(tuple(options.angles_deg), options.width, options.center, options.width + 2)
    canvas = Canvas(geometry, Detector(0, options.width), 1)
    sinograms = canvas.pack(attenuation)
    image = canvas.filtered_back_projection(sinograms, FourierProjector(geometry), 0.8)
    stacks.apply(np.maximum, image, 0.0, out=image)
    misfit = Misfit(sinograms, canvas.pack(np.exp(-attenuation / 2) / sigma_y), None, None)
    ones = np.ones(options.slices)
    return canvas, Problem(
        geometry, image, misfit, Prior(ones / sigma_x, np.zeros(options.slices, int), 1.2, ones)
    )


def solver(folder: Path) -> str:
    import svmbir

    options = Options(pixel_size_um=None)
    data = simulated(options)
    attenuation = data.sinograms()[0]
    sigmas = {
        "sigma_x": svmbir.auto_sigma_x(attenuation),
        "sigma_y": svmbir.auto_sigma_y(attenuation, np.exp(-attenuation)),
    }
    volume, theirs = svmbir_volume(attenuation, data.angles_deg, folder, **sigmas)
    seconds = []
    for _ in range(5):
        started = time.perf_counter()
        canvas, problem = plain_problem(attenuation, options, **sigmas)
        outcome = minimise(problem, Effort("icd", 0.01, 200, float(data.truth.mean())), Progress())
        ours = canvas.slices(problem.image, 0, options.slices)
        seconds.append(time.perf_counter() - started)
    return (
        f"{np.median(seconds):.2f} s, {len(outcome.costs)} iterations, error {nrmse(ours, data.truth):.4f}; "
        f"svmbir {theirs:.1f} s, error {nrmse(volume, data.truth):.4f}: {theirs / np.median(seconds):.0f}×"
    )


@kernel
def _multiply_add(count: int, room: Floats) -> None:
    a, b, c, d = load(room, 0), load(room, 1), load(room, 2), load(room, 3)
    e, f, g, h, factor = load(room, 4), load(room, 5), load(room, 6), load(room, 7), load(room, 8)
    for _ in range(count):
        a, b, c, d = a * factor + 1, b * factor + 1, c * factor + 1, d * factor + 1
        e, f, g, h = e * factor + 1, f * factor + 1, g * factor + 1, h * factor + 1
    store(room, 0, a + b + c + d + e + f + g + h)


def limit(folder: Path) -> str:
    """A voxel and view need eight multiply-adds: weight, pull, curvature and update, for two columns."""
    _multiply_add(1, stacks.zeros(9))
    started = time.process_time()
    _multiply_add(50_000_000, stacks.zeros(9))
    least = (time.process_time() - started) / 50_000_000 / LANES
    options = Options(pixel_size_um=None, scale=1)
    problem = plain_problem(simulated(options).sinograms()[0], options, 1e-3, 0.015)[1]
    steps = descend(problem, 0)
    next(steps)
    started = time.process_time()
    next(steps)
    # An iteration visits every tile, and 15% of them twice.
    ours = (time.process_time() - started) / (
        1.15 * np.diff(problem.geometry.disc).sum() * options.slices * options.views
    )
    return f"{ours * 1e9:.2f} ns per voxel and view; the limit {least * 1e9:.2f} ns: {ours / least:.1f}×"


def mbir(folder: Path) -> str:
    ours = commands(saved(folder, 256, 256, 128), "mbir")
    data = simulated(Options(slices=256, pixel_size_um=None))
    with h5py.File(folder / "result-0.h5") as file:
        error = nrmse(file["entry/data/data"][()], data.truth)
    volume, theirs = svmbir_volume(data.sinograms()[0], data.angles_deg, folder)
    return (
        f"{ours.seconds:.1f} s, error {error:.4f}; "
        f"svmbir {theirs:.0f} s, error {nrmse(volume, data.truth):.4f}: {theirs / ours.seconds:.0f}×"
    )


def fbp(folder: Path) -> str:
    """algotom's slices are independent, so eight are timed."""
    scan, data = saved(folder, 1024, 256, 512), simulated(Options(width=1024, slices=8, views=512))
    peer = (data.sinograms()[0], data.angles_deg, data.center)
    ours, theirs = np.transpose(
        [(commands(scan, "fbp").seconds, 256 * algotom_seconds(*peer)) for _ in range(ROUNDS)]
    )
    ratios = theirs / ours
    return (
        f"{np.median(ours):.1f} s; algotom {np.median(theirs):.0f} s: "
        f"{np.median(ratios):.0f}× ({ratios.min():.0f} to {ratios.max():.0f})"
    )


def beamline(folder: Path) -> str:
    unit, lines = gridding_seconds(2048, 1500), []
    for method in ("fbp", "mbir"):
        used = commands(saved(folder, 2048, 64, 1500), method)
        each = used.core_seconds / 64
        lines.append(
            f"{method} {each:.2f} core-s per slice = {each / unit:.1f} units, "
            f"{used.seconds:.0f} s, {used.gigabytes:.1f} GB"
        )
    return f"unit {unit:.3f} s; " + "; ".join(lines)


# A worker has its kernels loaded before a job comes. This one reconstructs whenever it reads a line.
WORKER = """import os, sys, beamloop, reconcore.memory, reconcore.pipeline
reconcore.memory.keep_freed_memory()
reconcore.pipeline.warm()
for line in sys.stdin:
    os.environ["BEAMLOOP_THREADS"] = line.strip()
    beamloop.reconstruct(sys.argv[1], "mbir", output=sys.argv[2])
    print(flush=True)"""


def jobs(workers: list[subprocess.Popen[bytes]], cores: int) -> float:
    """The seconds in which each of the workers does one job."""
    started = time.perf_counter()
    for worker in workers:
        worker.stdin.write(b"%d\n" % cores)
    if not all(worker.stdout.readline() for worker in workers):
        raise RuntimeError("A worker failed.")
    return time.perf_counter() - started


def gains(rounds: list[list[float]]) -> str:
    """From the seconds on one thread, on two, and of two processes. Each ratio is taken within its round."""
    one, two, apart = np.transpose(rounds)
    shares = apart / 2 / two
    return (
        f"gain {np.median(one / two):.2f}, two processes {np.median(2 * one / apart):.2f}: "
        f"{np.median(shares):.0%} ({shares.min():.0%} to {shares.max():.0%})"
    )


def cores(folder: Path) -> str:
    lines, pipes = [], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    for shape in ((256, 256, 128), (1024, 2, 768)):
        scan, environment = saved(folder, *shape), os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        with ExitStack() as exits:
            calls = [[sys.executable, "-c", WORKER, scan, folder / f"job-{copy}.h5"] for copy in range(2)]
            pair = [exits.enter_context(subprocess.Popen(call, env=environment, **pipes)) for call in calls]
            jobs(pair, 1)
            warm = [[jobs(pair[:1], 1), jobs(pair[:1], 2), jobs(pair, 1)] for _ in range(ROUNDS)]
        ways = ((1, 1), (2, 1), (1, 2))
        whole = [[commands(scan, "mbir", *way).seconds for way in ways] for _ in range(ROUNDS)]
        lines.append(f"\n    {shape}: a warm job, {gains(warm)}; the whole command, {gains(whole)}")
    return "".join(lines)


def slices(folder: Path) -> str:
    few, many = (commands(saved(folder, 256, count, 128), "mbir") for count in (64, 640))
    return f"{many.seconds / few.seconds:.1f}× the time; {few.gigabytes:.2f} GB and {many.gigabytes:.2f} GB"


CASES: dict[str, Callable[[Path], str]] = {
    case.__name__: case for case in (solver, limit, mbir, fbp, beamline, cores, slices)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the simulated scans between runs")
    arguments = parser.parse_args()
    pipeline.warm()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.cases or CASES:
            print(f"{name}: {CASES[name](arguments.keep or Path(scratch))}", flush=True)


if __name__ == "__main__":
    main()
