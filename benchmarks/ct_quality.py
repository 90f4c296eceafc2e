"""The errors of `fbp` and `mbir` on phantoms with exact line integrals, with nothing set but the method.

python benchmarks/ct_quality.py [CASE ...] [--phantoms foam grains head]
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from ct_peers import best_fbp_error, nrmse, svmbir_volume
from PIL import Image, ImageDraw

from reconcore import pipeline
from reconcore.arrays import Floats
from reconcore.ct.simulator import Options, simulate, simulated
from reconcore.progress import Progress
from reconcore.source import Source

SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)
FAULTS = {"drift_share": 0.1, "zinger_share": 0.002, "axis_shift": 7}
KAPPAS = (0.5, 0.7, 1, 1.4, 2)


class Result(NamedTuple):
    volume: Floats
    error: float
    resolved: dict[str, Any]


def scan(phantom: str, **options: Any) -> Options:
    return Options.parse({"phantom": phantom, "slices": 16, "pixel_size_um": None} | options)


@cache
def saved(options: Options) -> Source:
    folder = Path(tempfile.mkdtemp(dir=FOLDER))
    simulate(folder / "scan.h5", options, Progress())
    return Source(folder / "scan.h5", "scan.h5", folder)


@cache
def run(options: Options, method: str = "mbir", **parameters: Any) -> Result:
    source = saved(options)
    provenance = pipeline.reconstruct(pipeline.Request(source, method, parameters), FOLDER / "result.h5")
    with h5py.File(FOLDER / "result.h5") as result, h5py.File(source.path) as file:
        volume = result["entry/data/data"][()]
        return Result(volume, nrmse(volume, file["truth/data"][()]), provenance["resolved"])


def best_fbp(options: Options) -> float:
    data = simulated(options)
    return best_fbp_error(data.sinograms()[0], data.angles_deg, data.truth)


def against(ours: float, name: str, theirs: float) -> str:
    return f"{ours:.4f}, {name} {theirs:.4f}: {ours / theirs:.2f}"


def clean(phantom: str) -> str:
    options = scan(phantom, slices=32)
    data, best = simulated(options), min(run(options, kappa=kappa).error for kappa in KAPPAS[1:-1])
    theirs = nrmse(svmbir_volume(data.sinograms()[0], data.angles_deg, FOLDER)[0], data.truth)
    tuned = against(run(options, kappa=1).error, "svmbir", theirs)
    return f"{tuned}; best κ {against(best, 'best FBP', best_fbp(options))}"


def solvers(phantom: str) -> str:
    lines = []
    for changes in ({}, {"views": 48}, {"photons": 300}, {"width": 512, "views": 384}):
        fourier, icd = (run(scan(phantom, **changes), solver=name).error for name in ("fourier", "icd"))
        lines.append(f"\n    {changes or 'as usual'}: {against(fourier, 'coordinate descent', icd)}")
    return "".join(lines)


def faulty(phantom: str) -> str:
    options = scan(phantom, **FAULTS)
    off = abs(run(options).resolved["center"] - options.center)
    return f"{against(run(options).error, 'clean', run(scan(phantom)).error)}; centre {off:.2f} pixel off"


def sparse(phantom: str) -> str:
    return against(
        run(scan(phantom, views=48)).error, "best FBP of 384 views", best_fbp(scan(phantom, views=384))
    )


def blocked(phantom: str) -> str:
    options = scan(phantom, blocked_deg=(60, 120))
    return against(run(options).error, "fbp", run(options, "fbp").error)


def wide(phantom: str) -> str:
    options = scan(phantom, scale=1.6)
    return against(run(options).error, "fbp", run(options, "fbp").error)


def tube(phantom: str) -> str:
    return against(run(scan("tube")).error, "without ring removal", run(scan("tube"), rings=False).error)


def kappa(phantom: str) -> str:
    lines = []
    for photons, views in ((300, 32), (300, 512), (5000, 128), (40_000, 32), (40_000, 512)):
        results = [run(scan(phantom, photons=photons, views=views), kappa=kappa) for kappa in KAPPAS]
        roughness = [np.mean(abs(np.diff(result.volume))) for result in results]
        errors = against(results[KAPPAS.index(1)].error, "best κ", min(result.error for result in results))
        lines.append(
            f"\n    {photons} photons, {views} views: {errors}; ever smoother: {all(np.diff(roughness) < 0)}"
        )
    return "".join(lines)


def seams(phantom: str) -> str:
    worst = []
    for solver in ("icd", "fourier"):
        whole, parts = (run(scan(phantom, slices=32), solver=solver, slab_slices=n).volume for n in (32, 12))
        apart = np.linalg.norm(whole - parts, axis=(1, 2)) / np.linalg.norm(whole, axis=(1, 2))
        worst.append(f"{solver} {apart.max():.2%}")
    return "worst slice: " + ", ".join(worst)


def draw(path: Path) -> None:
    """FBP above MBIR, for a full, a sparse and a blocked scan with rings and zingers."""
    scans = {"128 views": {}, "32 views": {"views": 32}, "60 degrees blocked": {"blocked_deg": (60, 120)}}
    sheet = Image.new("L", (256 * len(scans), 2 * 276))
    for column, (title, options) in enumerate(scans.items()):
        for row, method in enumerate(("fbp", "mbir")):
            plane = run(scan("grains", **FAULTS, **options), method).volume[8]
            sheet.paste(
                Image.fromarray(np.uint8(np.clip(plane / 0.012, 0, 1) * 255)), (256 * column, 276 * row + 20)
            )
            ImageDraw.Draw(sheet).text(
                (256 * column + 8, 276 * row + 5), f"{method}, {title}", 255, font_size=13
            )
    sheet.save(path, optimize=True)


CASES: dict[str, Callable[[str], str]] = {
    case.__name__: case for case in (clean, solvers, faulty, sparse, blocked, wide, tube, kappa, seams)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--phantoms", nargs="+", default=["foam", "grains", "head"])
    parser.add_argument("--picture", type=Path, help="only draw the side-by-side picture, to this file")
    arguments = parser.parse_args()
    if arguments.picture:
        return draw(arguments.picture)
    for name in arguments.cases or CASES:
        for phantom in ["tube"] if name == "tube" else arguments.phantoms:
            print(f"{name}, {phantom}: {CASES[name](phantom)}", flush=True)
    return None


if __name__ == "__main__":
    main()
