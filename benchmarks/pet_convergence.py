"""What subsets, balanced sampling and diagonal steps each gain, and the epochs that a tuned PDHG needs.

python benchmarks/pet_convergence.py [--counts 5e5 1e7] [--prior dtv] [--picture FILE.png]
"""

import argparse
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from pet_support import Case, distance

EPOCHS, CONVERGED_EPOCHS, PDHG_EPOCHS = 20, 300, 1000
# Every variant but the default gets the best of these, with the converged image in hand.
STEP_RATIOS = (0.06, 0.12, 0.25, 0.5, 1, 2, 4, 8, 16, 32)
PANELS: dict[str, dict[str, dict[str, Any]]] = {
    "Subsets": {"PDHG": {"solver": "pdhg"}, "4 subsets": {"subsets": 4}, "12 subsets": {"subsets": 12}},
    "Sampling": {"uniform": {"sampling": "uniform"}},
    "Preconditioning": {"scalar steps": {"steps": "scalar"}},
}
DEFAULTS = {"Subsets": "84 subsets", "Sampling": "balanced", "Preconditioning": "diagonal steps"}


def epochs_for_pdhg(case: Case, prior: str, converged: np.ndarray, goal: float) -> tuple[int, float]:
    best = (PDHG_EPOCHS, 1.0)
    for ratio in sorted(STEP_RATIOS, key=lambda ratio: abs(np.log(ratio))):
        images = enumerate(case.iterates(best[0], prior=prior, solver="pdhg", step_ratio=ratio), 1)
        best = next(((epoch, ratio) for epoch, image in images if distance(image, converged) <= goal), best)
    return best


def curves(counts: float, prior: str) -> dict[str, list[float]]:
    case = Case(counts=counts)
    converged = case.solve(CONVERGED_EPOCHS, prior=prior, seed=1)

    def curve(**parameters: Any) -> list[float]:
        return [distance(image, converged) for image in case.iterates(EPOCHS, prior=prior, **parameters)]

    found, ratios = {"default": curve()}, {}
    for variants in PANELS.values():
        for name, parameters in variants.items():
            tried = {ratio: curve(step_ratio=ratio, **parameters) for ratio in STEP_RATIOS}
            ratios[name], found[name] = min(tried.items(), key=lambda item: item[1][-1])
    print(f"{counts:g} counts, {prior}, distance from the converged image after {EPOCHS} epochs:")
    print("  " + ", ".join(f"{name} {distances[-1]:.2%}" for name, distances in found.items()))
    print(f"  with the step ratios {ratios}", flush=True)
    needed, ratio = epochs_for_pdhg(case, prior, converged, found["default"][-1])
    print(f"  PDHG at its best ratio, {ratio}, matches the default in {needed} epochs")
    return found


def draw(found: dict[str, list[float]], path: Path) -> None:
    figure, panels = plt.subplots(1, 3, figsize=(10, 3.8), sharey=True, layout="constrained")
    for panel, (title, variants) in zip(panels, PANELS.items(), strict=True):
        for name in variants:
            panel.semilogy(range(1, EPOCHS + 1), found[name], label=name)
        panel.semilogy(range(1, EPOCHS + 1), found["default"], "k", label=f"{DEFAULTS[title]} (default)")
        panel.set(title=title, xlabel="epochs", xticks=range(0, EPOCHS + 1, 5))
        panel.grid(alpha=0.3)
        panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False)
    panels[0].set_ylabel("distance from the converged image")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", nargs="+", type=float, default=[5e5, 1e7])
    parser.add_argument("--prior", choices=["tv", "dtv"], default="dtv")
    parser.add_argument("--picture", type=Path, help="of the first number of counts")
    arguments = parser.parse_args()
    found = [curves(counts, arguments.prior) for counts in arguments.counts]
    if arguments.picture:
        draw(found[0], arguments.picture)


if __name__ == "__main__":
    main()
