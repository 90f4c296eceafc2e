"""Time and memory at the size of a Siemens mMR, span 11: 837 × 252 × 344 bins, 252 subsets, directional TV.

python benchmarks/pet_mmr.py [--epochs 10] [--folder DIR]

DIR keeps the scan for another run.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import h5py
import numpy as np

from reconcore import pipeline, threads
from reconcore.memory import keep_freed_memory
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


def clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def measure(folder: Path, scratch: Path, epochs: int) -> None:
    """Each stage runs until the first report of the next. Later ones of the same name are added to it."""
    stages: defaultdict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    stage, before = "Reading", clocks()

    def listen(update: Update) -> None:
        nonlocal stage, before
        stages[stage] += (now := clocks()) - before
        stage, before = update.stage, now

    request = pipeline.Request(Source(folder, "mmr", scratch / "cache"), "spdhg", {"epochs": epochs})
    report = pipeline.reconstruct(request, scratch / "result.h5", Progress(listen))["report"]
    listen(Update(1, "", None))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{epochs} epochs, {len(report['trial_errors'])} trials, {threads.cores()} threads, {peak:.2f} GiB")
    for name, (wall, cpu) in (*stages.items(), ("In all", sum(stages.values(), np.zeros(2)))):
        print(f"  {name}: {wall:.0f} s, {cpu:.0f} CPU-seconds")
    with h5py.File(scratch / "result.h5") as file:
        image = file["entry/data/data"][()]
    truth = np.fromfile(folder / "mmr_truth.v", "<f4").reshape(image.shape)[:, ::-1]
    error = np.linalg.norm(image - truth) / np.linalg.norm(truth)
    print(
        f"image {image.shape}, error {error:.3f}, total activity {image.sum() / truth.sum():.3f} of the truth"
    )


def make_scan(folder: Path) -> None:
    simulate(folder / "mmr.hs", MMR, Progress())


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
                pool.apply(make_scan, (folder,))
        spdhg.warm()
        keep_freed_memory()
        measure(folder, Path(scratch), arguments.epochs)


if __name__ == "__main__":
    main()
