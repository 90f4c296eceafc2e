"""Time and memory at the size of a Siemens mMR, span 11: 837 × 252 × 344 bins, 252 subsets, directional TV.

python benchmarks/pet_mmr.py [--epochs 10] [--folder DIR]

With other than 10 epochs, the time for 10 is scaled from the mean epoch. DIR keeps the scan for another run.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

from reconcore import pipeline, threads
from reconcore.pet import spdhg
from reconcore.pet.simulator import Options, simulate
from reconcore.progress import Progress, Update
from reconcore.source import Source

MMR = Options(
    rings=64,
    span=11,
    largest_ring_difference=60,
    views=252,
    bins=344,
    mashing=1,
    ring_radius_mm=335,
    plane_spacing_mm=2.03125,
    phantom="torso",
    size=0.6,
    counts=2e8,
)


def measure(folder: Path, scratch: Path, epochs: int) -> None:
    # Wall and CPU seconds at the start, when the first epoch begins, and after each epoch.
    stamps = [(time.perf_counter(), time.process_time())]
    epoch = spdhg.Problem.epoch

    def stamped(problem: spdhg.Problem) -> None:
        if solving and len(stamps) == 1:
            stamps.append((time.perf_counter(), time.process_time()))
        epoch(problem)

    def listen(update: Update) -> None:
        nonlocal solving
        solving = update.stage == "Reconstructing"
        if update.cost is not None:
            stamps.append((time.perf_counter(), time.process_time()))

    solving, spdhg.Problem.epoch = False, stamped
    request = pipeline.Request(Source(folder, "mmr", scratch / "cache"), "spdhg", {"epochs": epochs})
    pipeline.reconstruct(request, scratch / "result.h5", Progress(listen))
    start, first, last = np.array([stamps[0], stamps[1], stamps[-1]])
    each = (last - first) / epochs
    rest = np.array([time.perf_counter(), time.process_time()]) - start - epochs * each
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{threads.cores()} threads, peak memory {peak:.2f} GiB")
    for name, seconds in (
        ("set-up and writing", rest),
        ("an epoch", each),
        ("10 epochs in all", rest + 10 * each),
    ):
        print(f"{name}: {seconds[0]:.0f} s, {seconds[1]:.0f} CPU-seconds")
    with h5py.File(scratch / "result.h5") as file:
        image = file["entry/data/data"][()]
    truth = np.fromfile(folder / "mmr_truth.v", "<f4").reshape(image.shape)[:, ::-1]
    error = np.linalg.norm(image - truth) / np.linalg.norm(truth)
    print(
        f"image {image.shape}, error {error:.3f}, total activity {image.sum() / truth.sum():.3f} of the truth"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epochs", type=int, default=10)
    parser.add_argument("--folder", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.folder or Path(scratch) / "scan"
        if not (folder / "mmr.hs").exists():
            # In a process of its own, so that its memory is not counted.
            with multiprocessing.Pool(1) as pool:
                pool.apply(simulate, (folder / "mmr.hs", MMR, Progress()))
        spdhg.warm()
        measure(folder, Path(scratch), arguments.epochs)


if __name__ == "__main__":
    main()
