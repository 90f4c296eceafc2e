"""The accuracy, speed and memory of `hardi` at its defaults, beside dipy's CSD.

python -m benchmarks.dwi [phantoms] [measured] [smoothing] [nonlinear] [brain] [picture] [--data DIR]

DIR holds the folders fibercup-1, fibercup-2, brain-multishell and brain-multishell-reference.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from benchmarks.dwi_peer import csd
from reconcore.dwi import hardi, simulator
from reconcore.dwi.dataset import Dataset, survey
from reconcore.dwi.parameters import DwiFacts, HardiParameters
from reconcore.dwi.response import Response
from reconcore.formats.result import read_provenance
from reconcore.progress import Progress
from reconcore.source import Source
from tests.reconcore.dwi.judging import angles, main_peaks, score, u_turn_error

PHANTOMS: dict[str, dict[str, Any]] = {
    "90°": {"phantom": "crossing", "angle_deg": 90},
    "60°": {"phantom": "crossing", "angle_deg": 60},
    "45°": {"phantom": "crossing", "angle_deg": 45},
    "45°, 10% noise": {"phantom": "crossing", "angle_deg": 45, "noise": 0.1},
    "curved, radii 3 to 11": {"phantom": "curved", "shape": (16, 16, 5)},
    "curved, radii 2 to 7": {"phantom": "curved"},
    "sheets": {"phantom": "sheets"},
}
SEEDS = (10, 11, 12)


def read(path: Path) -> Dataset:
    return survey(Source(path, path.name, path), DwiFacts(), Progress()).dataset


@cache
def simulated(**options: Any) -> tuple[Dataset, simulator.Simulated]:
    chosen = simulator.Options(**{"shape": (10, 10, 10)} | options)
    with tempfile.TemporaryDirectory() as folder:
        simulator.simulate(path := Path(folder) / "dwi.nii", chosen, Progress())
        return read(path), simulator.simulated(chosen)


def fitted(dataset: Dataset, **parameters: Any) -> tuple[dict[str, np.ndarray], float]:
    """The result's arrays, and the CPU milliseconds per voxel, peaks included."""
    started = time.process_time()
    arrays = hardi.reconstruct(dataset, HardiParameters(**parameters), Progress()).arrays
    return arrays, 1000 * (time.process_time() - started) / dataset.grid.count


def peer(dataset: Dataset) -> tuple[np.ndarray, float]:
    """CSD's peaks with our response, and its CPU milliseconds per voxel without the peaks."""
    outer = dataset.scheme.shells()[-1][0]
    peaks, seconds = csd(
        dataset.signals, dataset.scheme, dataset.response.alpha[outer], dataset.response.beta[outer], 1
    )
    return dataset.grid.volume(peaks), 1000 * seconds / dataset.grid.count


def cell(figures: np.ndarray) -> str:
    return f"{figures[0]:.2f}° / {figures[1]:.1f}%"


def phantoms(_: Path) -> None:
    print("phantom | hardi | in the crossing alone | CSD | error ratio | CPU ms per voxel: hardi, CSD")
    for name, options in PHANTOMS.items():
        rows = []
        for seed in SEEDS:
            dataset, series = simulated(**options, seed=seed)
            (arrays, cost), count = fitted(dataset), series.truth.any(axis=-1).sum(axis=-1)
            theirs, seconds = csd(
                series.signals[count > 0], series.scheme, 0.3, 1.4, simulator.UNWEIGHTED_SIGNAL
            )
            scores = [
                score(arrays["peaks"], series.truth, where) for where in (count > 0, count == count.max())
            ]
            rows.append(
                [*scores, score(theirs, series.truth[count > 0]), (cost, 1000 * seconds / len(theirs))]
            )
        ours, crossing, theirs, costs = np.mean(rows, axis=0)
        print(
            name,
            *map(cell, (ours, crossing, theirs)),
            f"{ours[0] / theirs[0]:.2f}",
            costs.round(2),
            sep=" | ",
        )
    for seed in SEEDS:
        dataset, series = simulated(phantom="isotropic", seed=seed)
        heights = np.linalg.norm(fitted(dataset)[0]["peaks"][..., 0, :], axis=-1)
        fibre = series.truth.any(axis=(3, 4))
        share = heights[~fibre].max() / np.median(heights[fibre])
        print(f"isotropic: the highest peak is {share:.2f} of a fibre's")


def measured(data: Path) -> None:
    scans, brain = [read(data / f"fibercup-{number}") for number in (1, 2)], read(data / "brain-multishell")
    reference = nibabel.load(data / "brain-multishell-reference/wm_fod.nii.gz").get_fdata()
    white, mask = reference[..., 0] > reference[..., 0].max() / 2, scans[0].grid.mask
    for name in ("hardi", "CSD"):
        results = [fitted(each) if name == "hardi" else peer(each) for each in (*scans, brain)]
        scan, rescan, ours = (found["peaks"] if name == "hardi" else found for found, _ in results)
        print(
            f"{name}: FiberCup's scans {angles(scan[mask][:, 0], rescan[mask][:, 0]).mean():.2f}° apart, "
            f"U-turn {u_turn_error(scan):.1f}° off circles, {results[0][1]:.2f} ms a voxel; brain a median "
            f"{np.median(angles(ours[white][:, 0], main_peaks(reference[white]))):.2f}° from MRtrix "
            f"in {white.sum()} voxels, {results[2][1]:.2f} ms a voxel"
        )


def smoothing(_: Path) -> None:
    from benchmarks.dwi_se3 import se3_peaks

    print("phantom | hardi | SE(3) Hessian")
    for name in ("90°", "45°", "curved, radii 2 to 7"):
        dataset, series = simulated(**PHANTOMS[name], seed=SEEDS[0])
        found = (fitted(dataset)[0]["peaks"], se3_peaks(dataset))
        print(name, *(cell(score(peaks, series.truth)) for peaks in found), sep=" | ")


def nonlinear(_: Path) -> None:
    dataset, series = simulated(**PHANTOMS["60°"], shape=(10, 10, 5), seed=SEEDS[0])
    fibre = series.truth.any(axis=(3, 4))
    print("The two bundles have β = 1.4 and 1.2.")
    for beta in (None, 1.4, 4.2):
        start = (
            dataset
            if beta is None
            else replace(dataset, response=Response.everywhere(0.3, beta, dataset.scheme))
        )
        (plain, quick), (arrays, slow) = fitted(start), fitted(start, model="nonlinear")
        print(
            f"From β = {start.response.mean(start.scheme)[1]:.2f} "
            f"to median {np.median(arrays['beta'][fibre]):.2f}: {cell(score(arrays['peaks'], series.truth))} "
            f"against {cell(score(plain['peaks'], series.truth))} "
            f"for the linear model, in {slow / quick:.1f} times its CPU time"
        )


def brain(_: Path) -> None:
    """The whole command, from the gzipped image to the result file."""
    beamloop = [sys.executable, "-m", "beamloop"]
    options = ["shape=[96,96,33]", "shells=[[1000,30],[2500,64]]", "unweighted_volumes=6"]
    with tempfile.TemporaryDirectory() as folder:
        image, result = Path(folder) / "dwi.nii.gz", Path(folder) / "result.h5"
        subprocess.run(
            [*beamloop, "simulate", "dwi", "-o", image, *(f"--set={x}" for x in options)], check=True
        )
        child = subprocess.Popen([*beamloop, "reconstruct", image, "-m", "hardi", "-o", result])
        usage = os.wait4(child.pid, 0)[2]
        report = read_provenance(result)["report"]
    seconds, voxels = usage.ru_utime + usage.ru_stime, report["mask_voxels"]
    print(
        f"{voxels:,} voxels, 100 volumes, {report['sweeps']} sweeps: "
        f"{usage.ru_maxrss * 1024 / 1e9:.2f} GB, {seconds:.0f} CPU s"
    )


def picture(_: Path) -> None:
    """docs/images/hardi.png."""
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    dataset, series = simulated(phantom="bundles", shape=(28, 28, 5), noise=0.1, angle_deg=50, seed=SEEDS[0])
    middle = dataset.slab(slice(2, 3))
    planes = {
        "Truth": series.truth[:, :, 2],
        "CSD": peer(middle)[0][:, :, 0],
        "hardi": fitted(dataset)[0]["peaks"][:, :, 2],
    }
    figure = Figure(figsize=(10.5, 3.8), layout="constrained")
    for axes, (title, peaks) in zip(figure.subplots(1, 3), planes.items(), strict=True):
        heights = np.linalg.norm(peaks, axis=-1)
        where, usual = np.argwhere(heights > 0), np.quantile(heights[..., 0], 0.9)
        steps = peaks[heights > 0] / np.maximum(heights[heights > 0], usual)[:, None]
        lines = where[:, None, :2] + steps[:, None, :2] * [[-0.5], [0.5]]
        axes.add_collection(
            LineCollection(
                lines, colors=np.abs(peaks[heights > 0] / heights[heights > 0][:, None]).clip(0, 1)
            )
        )
        axes.set(title=title, xlim=(0, 27), ylim=(0, 27), xticks=[], yticks=[], aspect=1, facecolor="black")
    figure.savefig(Path(__file__).parents[1] / "docs/images/hardi.png", dpi=90)


def main() -> None:
    parts = {part.__name__: part for part in (phantoms, measured, smoothing, nonlinear, brain, picture)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts)[:-1])
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data/dwi")
    arguments = parser.parse_args()
    hardi.warm()
    for name in arguments.parts:
        parts[name](arguments.data)


if __name__ == "__main__":
    main()
