"""The accuracy and speed of `fsr`, on data made by discrete ordinates.

python benchmarks/optics.py qpat|umot [--strategies 1 2 3] [--starts 0.1]    the slides' tables
python benchmarks/optics.py noise|grid|preview|adaptive|uncertainty
python benchmarks/optics.py speed|baseline
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from optics_baseline import absorbed

from reconcore import pipeline
from reconcore.arrays import Doubles
from reconcore.optics import fsr
from reconcore.optics.experiment import Experiment, noise_level
from reconcore.optics.inversion import invert, make_schedule
from reconcore.optics.misfit import Misfit
from reconcore.optics.problem import Problem
from reconcore.optics.simulator import Options, simulate, simulated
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


def experiment_of(options: Options) -> Experiment:
    data = simulated(options, Progress())[0]
    return Experiment(
        options.modality, options.medium, data, options.lit, options.observed, noise_level(data)
    )


def nrmse(found: Doubles, truth: Doubles) -> float:
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))


def table(modality: str, strategies: list[int], starts: list[float] | None) -> None:
    print("| μs, g | start | " + " | ".join(f"strategy {s}" for s in strategies) + " | slides | CPU s |")
    for (mu_s, g), published in zip(MEDIA, SLIDES[modality], strict=True):
        options = Options(
            modality=modality, shape=(80 if modality == "qpat" else 40, 1, 1), mu_s_per_cm=mu_s, g=g
        )
        experiment, truth = experiment_of(options), options.mu_a
        for seed, (start, theirs) in enumerate(zip(STARTS[modality], published, strict=True)):
            if starts and start not in starts:
                continue
            clock, cells = time.process_time(), []
            for strategy in strategies:
                found = invert(experiment, Progress(), start=start, strategy=strategy, seed=seed).mu_a
                cells.append(f"{nrmse(found, truth):.2%} ({np.mean((found - truth) ** 2):.1e})")
            seconds = (time.process_time() - clock) / len(strategies)
            print(
                f"| {mu_s}, {g} | {start} | {' | '.join(cells)} | {theirs:.1e} | {seconds:.0f} |", flush=True
            )


def noise() -> None:
    for mu_s, g in MEDIA:
        options = Options(mu_s_per_cm=mu_s, g=g, noise=0.03)
        outcome = invert(experiment_of(options), Progress())
        found = np.where(outcome.unlit, 0, outcome.mu_a)
        print(f"μs {mu_s}, g {g}: {nrmse(found, options.mu_a):.2%}, {outcome.unlit.sum()} layers unlit")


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
                f"{options.modality} {options.shape}, {method}: {error:.2%} over {lit.mean():.0%} of it, "
                f"{report['report']['photons']:,} photons, {time.process_time() - clock:.1f} CPU s",
                flush=True,
            )


def fixed_descent(experiment: Experiment, sample: int, start: float) -> Iterator[tuple[Doubles, int]]:
    """Descent with the same gradients, preconditioner and penalty, but one sample size and the step 1 / L."""
    problem = Problem(Misfit(experiment, 0), Schedule(2_000_000, 200, 4000, 0.8), 1)
    x = np.full(experiment.medium.shape, start)
    while True:
        reach = 1 / problem.metric(x, sample, 10**9)
        first, second, _ = problem.estimate(x, sample)
        x = problem.prox(x - reach * (first + second) / 2, reach, x)
        yield x, problem.spent


def adaptive(budget: int, start: float = 1.0, iterations: int = 30) -> None:
    """The cheapest fixed sample that holds the adaptive run's error for three iterations in a row."""
    options = Options()
    experiment = experiment_of(options)
    runs = [
        invert(experiment, Progress(), budget, start, seed=seed).mu_a
        for seed in range(5 if budget < 10**6 else 3)
    ]
    goal = float(np.median([nrmse(found, options.mu_a) for found in runs]))
    print(f"adaptive: {goal:.3%} with {budget:,} photons, from {make_schedule(experiment, budget, 3).first}")
    for sample in (budget // 4, budget // 2, budget, 2 * budget, 4 * budget):
        errors, spent = [], []
        for _, (x, photons) in zip(range(iterations), fixed_descent(experiment, sample, start), strict=False):
            errors.append(nrmse(x, options.mu_a))
            spent.append(photons)
            if max(errors[-3:]) <= goal:
                print(f"fixed {sample:,}: {spent[-3]:,} photons, {spent[-3] / budget:.0f} times as many")
                return
        first = next((f"{s:,}" for s, e in zip(spent, errors, strict=True) if e <= goal), "never")
        print(f"fixed {sample:,}: stalls at {np.median(errors[-10:]):.3%}; first touches the goal: {first}")


def uncertainty(seeds: int = 6) -> None:
    for options, budget in ((Options(g=0), 500_000), (Options(shape=(24, 24, 1)), 500_000)):
        experiment = experiment_of(options)
        runs = [invert(experiment, Progress(), budget, seed=seed) for seed in range(seeds)]
        stated = np.mean([run.error**2 for run in runs])
        scatter = np.var([run.mu_a for run in runs], axis=0, ddof=1).mean()
        print(f"{options.shape}: uncertainty / scatter over seeds = {np.sqrt(stated / scatter):.2f}")


def speed(photons: int = 3_000_000) -> None:
    transport, mu_a = Transport(CUBE.medium), np.full(CUBE.shape, 0.1)
    transport.fluences(mu_a, [Beam("z-", 100_000, 0)])
    rates: dict[int, float] = {}
    for cores in (1, 2) * 3:
        os.environ["BEAMLOOP_THREADS"], clock = str(cores), time.perf_counter()
        transport.fluences(mu_a, [Beam("z-", photons, 1)])
        rates[cores] = max(rates.get(cores, 0), photons / (time.perf_counter() - clock))
    print(f"one core {rates[1]:,.0f} photons/s, two {rates[2]:,.0f}: {rates[2] / rates[1]:.2f} times")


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
        "qpat": lambda: table("qpat", asked.strategies, asked.starts),
        "umot": lambda: table("umot", asked.strategies, asked.starts),
        "noise": noise,
        "grid": lambda: through_pipeline(CUBE, ["fsr_preview", "fsr"]),
        "preview": previews,
        "adaptive": lambda: adaptive(asked.budget),
        "uncertainty": uncertainty,
        "speed": speed,
        "baseline": baseline,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--strategies", nargs="+", type=int, choices=(1, 2, 3), default=[1, 2, 3])
    parser.add_argument("--starts", nargs="+", type=float)
    parser.add_argument("--budget", type=int, default=2_000_000, help="for adaptive")
    asked = parser.parse_args()
    fsr.warm()
    for part in asked.parts:
        parts[part]()


if __name__ == "__main__":
    main()
