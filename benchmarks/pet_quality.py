"""The error of `spdhg` against the best OSEM, and how near its automatic strength is to the best.

python benchmarks/pet_quality.py [--phantoms head torso] [--counts 5e5 1e7] [--picture FILE.png]
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from pet_support import Case, distance

KAPPA_STEP = 1.4
CONVERGED_EPOCHS = 150


def least_error(case: Case, prior: str, error: float) -> float:
    """Walk from κ = 1, whose `error` is known, for as long as the error falls."""
    for step in (KAPPA_STEP, 1 / KAPPA_STEP):
        kappa = step
        while (tried := case.error(case.solve(prior=prior, kappa=kappa))) < error:
            error, kappa = tried, kappa * step
        if kappa != step:
            break
    return error


def compare(phantom: str, counts: float) -> dict[str, np.ndarray]:
    case = Case(phantom=phantom, counts=counts)
    images = {"anatomy": case.scan.anatomy, "truth": case.scan.truth, "best OSEM": case.best_osem()}
    rival = case.error(images["best OSEM"])
    print(f"{phantom}, {counts:g} counts: the best OSEM has an error of {rival:.3f}")
    for prior, title in (("tv", "TV"), ("dtv", "dTV")):
        images[title] = image = case.solve(prior=prior)
        error = case.error(image)
        best = least_error(case, prior, error)
        figures = {
            "error": error,
            "over the best so far": error / rival,
            "over the best κ": error / best,
            "total": image.sum() / case.scan.truth.sum(),
        }
        if phantom in ("head", "torso", "abdomen"):
            figures["lesion"] = case.lesion_kept(image)
        if phantom == "head" or prior == "dtv":
            figures["from converged"] = distance(image, case.solve(CONVERGED_EPOCHS, prior=prior, seed=1))
        print(f"  {title:4}", ", ".join(f"{name} {value:.3f}" for name, value in figures.items()), flush=True)
        rival = min(rival, error)
    return images


def draw(rows: dict[float, dict[str, np.ndarray]], path: Path) -> None:
    figure, panels = plt.subplots(
        len(rows), 5, figsize=(9, 2 * len(rows)), squeeze=False, layout="constrained"
    )
    for row, (counts, images) in zip(panels, rows.items(), strict=True):
        row[0].set_ylabel(f"{counts:,.0f} counts")
        for panel, (title, image) in zip(row, images.items(), strict=True):
            colours, top = ("gray", 1) if title == "anatomy" else ("magma", 1.1 * images["truth"].max())
            panel.imshow(image[len(image) // 2], cmap=colours, vmin=0, vmax=top, interpolation="nearest")
            panel.set(title=title, xticks=[], yticks=[])
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--phantoms", nargs="+", default=["head", "torso", "rods", "blobs", "abdomen"])
    parser.add_argument("--counts", nargs="+", type=float, default=[5e5, 1e7])
    parser.add_argument("--picture", type=Path, help="of the first phantom")
    arguments = parser.parse_args()
    for phantom in arguments.phantoms:
        rows = {counts: compare(phantom, counts) for counts in arguments.counts}
        if arguments.picture and phantom == arguments.phantoms[0]:
            draw(rows, arguments.picture)


if __name__ == "__main__":
    main()
