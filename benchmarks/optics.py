"""The accuracy and speed of `fsr`, on data made by discrete ordinates.

python benchmarks/optics.py qpat|umot [--scattering 4] [--starts 0.1]    the slides' tables
python benchmarks/optics.py noise|grid|preview|uncertainty
python benchmarks/optics.py adaptive [--budget 200000] [--starts 1]
python benchmarks/optics.py speed|baseline
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

import h5py
import numpy as np
from optics_baseline import absorbed
from optics_floor import floor

from reconcore import pipeline
from reconcore.arrays import Doubles
from reconcore.optics import fsr
from reconcore.optics.experiment import Experiment
from reconcore.optics.inversion import invert
from reconcore.optics.misfit import Misfit
from reconcore.optics.noise import estimate_noise
from reconcore.optics.problem import Problem
from reconcore.optics.simulator import Options, noisy, simulate, simulated
from reconcore.optics.transport import Beam, Transport
from reconcore.optimize.adaptive_sampling import Schedule
from reconcore.progress import Progress
from reconcore.source import Source

MEDIA = [(40, 0.9), (4, 0.9), (4, 0)]
STARTS = {"qpat": [0.01, 0.2, 1.0], "umot": [0.01, 0.1, 1.0]}
# F_μa of the slides, by medium and start.
SLIDES = {
    "qpat": [[3.26e-5, 7.65e-6, 1.01e-5], [2.3e-7, 3.56e-7, 2.19e-7], [8.36e-5, 3.44e-5, 8.72e-5]],
    "umot": [[4.23e-5, 2.20e-5, 9.37e-5], [8.19e-5, 2.07e-5, 3.36e-5], [7.13e-5, 4.17e-5, 7.98e-5]],
}
CUBE = Options(shape=(32, 32, 32), mu_s_per_cm=10)


def experiment_of(options: Options, data: Doubles | None = None) -> Experiment:
    data = simulated(options, Progress())[0] if data is None else data
    return Experiment(
        options.modality, options.medium, data, options.lit, options.observed, estimate_noise(data)
    )


def nrmse(found: Doubles, truth: Doubles) -> float:
    """Of one result, or the root mean square over a stack of them."""
    return float(np.sqrt(np.mean((found - truth) ** 2) / np.mean(truth**2)))


def table(modality: str, scattering: float | None, starts: list[float] | None) -> None:
    print("| μs, g | start | strategy 1 | strategy 2 | strategy 3 | slides | CPU s |")
    for (mu_s, g), published in zip(MEDIA, SLIDES[modality], strict=True):
        if scattering and mu_s != scattering:
            continue
        options = Options(
            modality=modality, shape=(80 if modality == "qpat" else 40, 1, 1), mu_s_per_cm=mu_s, g=g
        )
        experiment, truth = experiment_of(options), options.mu_a
        for seed, (start, theirs) in enumerate(zip(STARTS[modality], published, strict=True)):
            if starts and start not in starts:
                continue
            clock, cells = time.process_time(), []
            for strategy in (1, 2, 3):
                found = invert(experiment, Progress(), start=start, strategy=strategy, seed=seed).mu_a
                cells.append(f"{nrmse(found, truth):.2%} ({np.mean((found - truth) ** 2):.1e})")
            seconds = (time.process_time() - clock) / 3
            print(
                f"| {mu_s}, {g} | {start} | {' | '.join(cells)} | {theirs:.1e} | {seconds:.0f} |", flush=True
            )


def noise(draws: int = 5) -> None:
    """All defaults, with unlit layers counted as the zeros that a user gets."""
    print("| μs, g | noise | fsr | range | kind found | floor | no penalty |")
    for mu_s, g in MEDIA:
        plain = Options(mu_s_per_cm=mu_s, g=g)
        clean = simulated(plain, Progress())[0]
        for kind in ("noise", "relative_noise"):
            settings = [plain.model_copy(update={kind: 0.03, "seed": seed}) for seed in range(draws)]
            experiments = [experiment_of(plain, noisy(clean, options)) for options in settings]
            outcomes = [invert(experiment, Progress()) for experiment in experiments]
            found = np.array([np.where(outcome.unlit, 0, outcome.mu_a) for outcome in outcomes])
            errors = [nrmse(one, plain.mu_a) for one in found]
            right = sum(
                [name for name, level in e.noise_facts.items() if level] == [kind] for e in experiments
            )
            best, bare = floor(settings[0], [experiment.data for experiment in experiments])
            print(
                f"| {mu_s}, {g} | {kind} | {nrmse(found, plain.mu_a):.1%} "
                f"| {min(errors):.1%}–{max(errors):.1%} | {right} of {draws} | {best:.1%} | {bare:.1%} |",
                flush=True,
            )


def through_pipeline(options: Options, methods: list[str]) -> None:
    """The error where the fluence is above 1% of its peak."""
    with tempfile.TemporaryDirectory() as folder:
        scan, output = Path(folder, "scan.h5"), Path(folder, "result.h5")
        simulate(scan, options, Progress())
        with h5py.File(scan) as file:
            truth, fluence = file["truth/data"][()], file["truth/fluence"][()].sum(axis=0)
        lit = fluence > 0.01 * fluence.max()
        for method in methods:
            clock = time.process_time()
            report = pipeline.reconstruct(
                pipeline.Request(Source(scan, scan.name, Path(folder)), method), output
            )
            with h5py.File(output) as file:
                error = nrmse(file["entry/data/data"][()][lit], truth[lit])
            print(
                f"{options.modality} {options.shape}, μs {options.mu_s_per_cm}, {method}: {error:.2%} "
                f"over {lit.mean():.0%} of it, "
                f"{report['report']['photons']:,} photons, {time.process_time() - clock:.1f} CPU s",
                flush=True,
            )


def fixed_descent(
    experiment: Experiment, sample: int, start: float, seed: int
) -> Iterator[tuple[Doubles, int]]:
    """Descent with the same gradients, preconditioner and penalty, but one sample size and the step 1 / L."""
    problem = Problem(Misfit(experiment, seed), Schedule(2_000_000, 200, 4000, 0.2), 1)
    x = np.full(experiment.medium.shape, start)
    while True:
        reach = 1 / problem.metric(x, sample, 10**9)
        first, second, *_ = problem.estimate(x, sample)
        x = problem.prox(x - reach * (first + second) / 2, reach, x)
        yield x, problem.spent


def cheapest_fixed(options: Options, goal: float, budget: int, start: float, seed: int) -> tuple[int, int]:
    """The smallest sample that holds an error for three of its first 30 iterations in a row, and the
    photons spent by the first of the three."""
    experiment = experiment_of(options)
    for sample in (budget * 2**doublings // 4 for doublings in range(8)):
        errors, spent = [], []
        for x, photons in islice(fixed_descent(experiment, sample, start, seed), 30):
            errors.append(nrmse(x, options.mu_a))
            spent.append(photons)
            if max(errors[-3:]) <= goal:
                return sample, spent[-3]
    raise RuntimeError(f"No fixed sample reached {goal:.3%}.")


def adaptive(budget: int, starts: list[float] | None) -> None:
    options, seeds = Options(), 9 if budget < 10**6 else 3
    experiment = experiment_of(options)
    for start in starts or [1.0]:
        runs = [invert(experiment, Progress(), budget, start, seed=seed).mu_a for seed in range(3 * seeds)]
        goal = float(np.median([nrmse(found, options.mu_a) for found in runs]))
        fixed = [cheapest_fixed(options, goal, budget, start, seed) for seed in range(seeds)]
        ratios = sorted(round(spent / budget, 1) for _, spent in fixed)
        print(
            f"from {start}/cm, adaptive: {goal:.3%} with {budget:,} photons. Fixed samples of "
            f"{np.median([sample for sample, _ in fixed]):,.0f} need {np.median(ratios)} times as many: "
            f"{ratios}",
            flush=True,
        )


def uncertainty(seeds: int = 8) -> None:
    cases = [
        (Options(), 200_000, 1),
        (Options(), 200_000, 2),
        (Options(), 200_000, 3),
        (Options(), 2_000_000, 3),
        (Options(g=0), 500_000, 3),
        (Options(shape=(24, 24, 1)), 500_000, 3),
        (Options(modality="umot", shape=(40, 1, 1)), 10_000_000, 3),
    ]
    print("| case | photons | strategy | stated | scatter over seeds | ratio |")
    for options, budget, strategy in cases:
        experiment, size = experiment_of(options), np.mean(options.mu_a**2)
        runs = [invert(experiment, Progress(), budget, None, strategy, seed=seed) for seed in range(seeds)]
        stated = np.sqrt(np.mean([run.error**2 for run in runs]) / size)
        scatter = np.sqrt(np.var([run.mu_a for run in runs], axis=0, ddof=1).mean() / size)
        print(
            f"| {options.modality} {options.shape}, g {options.g} | {budget:,} | {strategy} | {stated:.2%} "
            f"| {scatter:.2%} | {stated / scatter:.2f} |",
            flush=True,
        )


def photons_per_second(threads: int, photons: int = 3_000_000) -> float:
    os.environ["BEAMLOOP_THREADS"] = str(threads)
    transport, mu_a = Transport(CUBE.medium), np.full(CUBE.shape, 0.1)
    transport.fluences(mu_a, [Beam("z-", 100_000, 0)])
    clock = time.perf_counter()
    transport.fluences(mu_a, [Beam("z-", photons, 1)])
    return photons / (time.perf_counter() - clock)


def speed() -> None:
    """Two processes share nothing, so they show what the machine's second core can give."""
    with ProcessPoolExecutor(2) as pool:
        runs = [
            (photons_per_second(1), photons_per_second(2), sum(pool.map(photons_per_second, (1, 1))))
            for _ in range(3)
        ]
    one, two, apart = np.max(runs, axis=0)
    print(f"one core {one:,.0f} photons/s, two {two:,.0f}: {two / one:.2f} times")
    print(f"two separate processes: {apart / one:.2f} times")


def baseline(photons: int = 500_000) -> None:
    """Both codes on the cube, in CPU time. The share of the light absorbed shows that they do the same."""
    medium, mu_a, voxel = CUBE.medium, np.full(CUBE.shape, 0.1), CUBE.medium.spacing[0]
    cube = (CUBE.shape[0], 0.1 * voxel, CUBE.mu_s_per_cm * voxel, CUBE.g)
    absorbed(1, *cube)
    codes = {
        "fsr": lambda: (
            0.1 * Transport(medium).fluences(mu_a, [Beam("z-", photons, 1)])[0].mean() * medium.thickness(0)
        ),
        "textbook": lambda: absorbed(photons, *cube).sum(),
    }
    for name, code in codes.items():
        clock, share = time.process_time(), code()
        print(
            f"{name}: {photons / (time.process_time() - clock):,.0f} photons per CPU s, absorbed {share:.4f}"
        )


def previews() -> None:
    for options in (Options(), Options(mu_s_per_cm=40), Options(modality="umot", shape=(40, 1, 1))):
        through_pipeline(options, ["fsr_preview"])


def main() -> None:
    parts = {
        "qpat": lambda: table("qpat", asked.scattering, asked.starts),
        "umot": lambda: table("umot", asked.scattering, asked.starts),
        "noise": noise,
        "grid": lambda: through_pipeline(CUBE, ["fsr_preview", "fsr"]),
        "preview": previews,
        "adaptive": lambda: adaptive(asked.budget, asked.starts),
        "uncertainty": uncertainty,
        "speed": speed,
        "baseline": baseline,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--scattering", type=float, help="only the media with this μs")
    parser.add_argument("--starts", nargs="+", type=float)
    parser.add_argument("--budget", type=int, default=200_000, help="for adaptive")
    asked = parser.parse_args()
    fsr.warm()
    for part in asked.parts:
        parts[part]()


if __name__ == "__main__":
    main()
