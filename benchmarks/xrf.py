"""The accuracy and speed of `jrt`: on simulated scans, on a measured rod, beside corrct, and with MG/OPT.

python benchmarks/xrf.py [accuracy] [peer] [multigrid] [picture] [--rod FOLDER]
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from reconcore import pipeline
from reconcore.arrays import Doubles
from reconcore.optimize.multigrid import v_cycle
from reconcore.progress import Progress
from reconcore.source import Source
from reconcore.xrf import grids, jrt, lines
from reconcore.xrf.fitting import CONJUGATE_STEPS, Effort
from reconcore.xrf.setting import DENSITIES_FILE, SIGNALS_FILE, Calibration, Setting
from reconcore.xrf.simulator import Options, simulate
from reconcore.xrf.start import first_estimate

SCANS = {
    "128², 90 angles": Options(width=128, views=90, slices=1),
    "64², half turn, 200 counts": Options(views=45, range_deg=180, counts=200, gain_spread=1, slices=1),
    "64², graded grains": Options(phantom="graded", slices=1, seed=2),
    "64², wobble and lag of 2 pixels": Options(wobble=2, lag=2, slices=1, seed=1, detector_side="low"),
    "64², spectra": Options(spectra=True, slices=1, seed=3),
}


def simulated(folder: Path, options: Options) -> tuple[Path, Doubles]:
    simulate(path := folder / "scan.h5", options, Progress())
    with h5py.File(path) as file:
        return path, file["truth/data"][:, 0]


def run(folder: Path, path: Path, method: str = "jrt", **parameters: Any) -> tuple[Doubles, float]:
    """The first slice, and the CPU-seconds that it took with nothing cached."""
    source, clock = Source(path, path.name, Path(tempfile.mkdtemp(dir=folder))), time.process_time()
    pipeline.reconstruct(pipeline.Request(source, method, parameters), folder / "result.h5")
    with h5py.File(folder / "result.h5") as file:
        return file["entry/data/data"][:, 0], time.process_time() - clock


def errors(images: Doubles, truth: Doubles) -> Doubles:
    return np.linalg.norm(images - truth, axis=(-2, -1)) / np.linalg.norm(truth, axis=(-2, -1))


def best_scaled(images: Doubles, truth: Doubles) -> Doubles:
    return images * ((images * truth).sum(axis=(1, 2)) / (images**2).sum(axis=(1, 2)))[:, None, None]


def show(name: str, images: Doubles, truth: Doubles, seconds: float) -> None:
    masses = images.sum(axis=(1, 2)) / truth.sum(axis=(1, 2)) - 1
    print(
        f"{name:48} errors {errors(images, truth).round(3)}  masses {(100 * masses).round(1)}%  "
        f"{seconds:.1f} s",
        flush=True,
    )


def accuracy(folder: Path) -> None:
    for index, (name, options) in enumerate(SCANS.items()):
        path, truth = simulated(folder, options)
        images, seconds = run(folder, path)
        show(name, images, truth, seconds)
        if index < 2:
            images, seconds = run(folder, path, "xrf_fbp")
            show("  uncorrected FBP, at its best scale", best_scaled(images, truth[1:]), truth[1:], seconds)
        if index == 1:
            images, seconds = run(folder, path, modalities="xrf")
            show("  modalities=xrf", images, truth, seconds)


def rod(folder: Path, measured: Path) -> None:
    """The glass is 200 µm across. Its core lies within 40 µm of its middle, its rim from 65 to 85 µm."""
    for name, pixel_um in (("maps", 6.0), ("spectra", 1.0)):
        images, seconds = run(folder, measured / f"glass_rod_{name}.h5")
        places, solid = np.indices(images[0].shape) * pixel_um, images[0] > 1
        radius = np.hypot(*(axis - np.median(axis[solid]) for axis in places))
        core, rim = images[0][radius < 40], images[0][(radius > 65) & (radius < 85)]
        peaks = [
            (image.argmax() // len(image) * pixel_um, image.argmax() % len(image) * pixel_um)
            for image in images[1:]
        ]
        print(
            f"rod from {name}: core {core.mean():.2f} ± {core.std():.2f}, rim {rim.mean():.2f} ± "
            f"{rim.std():.2f} g/cm³;",
            end=" ",
        )
        print(f"W and Au peak at {np.array(peaks).tolist()} µm; {seconds:.0f} s", flush=True)


def peer(folder: Path) -> None:
    """corrct is given the true attenuation, gains, beam and centre, and stops at its best iteration."""
    from corrct.projectors import ProjectorAttenuationXRF
    from corrct.solvers import MLEM

    # scikit-image, which projects for corrct without a GPU, needs an odd width and the axis in the middle.
    options = Options(width=129, views=90, slices=1, axis_shift=0)
    path, truth = simulated(folder, options)
    images, own = run(folder, path)
    show("jrt, 129²", images[1:], truth[1:], own)
    sample, found, clock = options.sample(0), [], time.process_time()
    pixel_cm = sample.width_um / options.width * 1e-4
    with h5py.File(path) as file:
        data = (
            file["exchange/data"][:, :, 0]
            / file["truth/beam"][()][:, None]
            / file["truth/gains"][()][:, None, None]
        )
    for index, channel in enumerate(sample.channels):
        energies = np.array([sample.energy_kev, lines.Family(channel, "K").energy_kev])
        coefficients = np.array(
            [lines.attenuation(lines.mass_fractions(name), energies) for name in sample.components]
        )
        # corrct counts rows upwards and turns the other way.
        incoming, outgoing = np.tensordot(coefficients.T * pixel_cm, truth, 1)[:, ::-1].astype(np.float32)
        with ProjectorAttenuationXRF(
            truth.shape[1:],
            -np.radians(options.angles_deg),
            att_in=incoming,
            att_out=outgoing,
            angles_detectors_rad=np.pi / 2,
            use_multithreading=False,
            verbose=False,
        ) as projector:
            tried, image = [], None
            while len(tried) < 2 or (
                errors(tried[-1], truth[1 + index]) < errors(tried[-2], truth[1 + index]) and len(tried) < 8
            ):
                image, _ = MLEM()(
                    projector, (data[index] / pixel_cm).astype(np.float32), iterations=10, x0=image
                )
                tried.append(image[::-1].copy())
        found.append(min(tried, key=lambda image, index=index: errors(image, truth[1 + index])))
    seconds = time.process_time() - clock
    show("corrct MLEM", np.array(found), truth[1:], seconds)
    print(f"jrt takes {own / seconds:.2f} of corrct's time")


def multigrid(folder: Path, budget: float = 9.0) -> None:
    """Every solver lowers the same cost, with the calibration and the weights fixed, for `budget` seconds."""
    path, _ = simulated(folder, Options(width=256, views=48, slices=1))
    request = pipeline.Request(Source(path, path.name, folder / "cache"), "jrt")
    state = pipeline.plan(request, folder, Progress()).state
    projector, data = (
        Setting(**state["setting"]).projector(np.inf),
        np.load(folder / SIGNALS_FILE).astype(float),
    )
    fit = Calibration(**state["calibration"]).fit(projector, data, 0, 1.0)
    calibrated = fit.point(np.load(folder / DENSITIES_FILE), fit.beliefs.anchor)
    objective, traces = fit.objective(calibrated), {}
    for name, coarse_start, levels in (
        ("one level", False, 1),
        ("MG/OPT, 2 levels", False, 2),
        ("MG/OPT, 4 levels", False, 4),
        ("coarse start, 4 levels", True, 1),
        ("coarse start, then MG/OPT, 4 levels", True, 4),
    ):
        clock, problem = time.process_time(), replace(objective, levels=levels)
        if coarse_start:
            coarse = fit.halved().approach(Effort(3, False, 0, 0), Progress(), finest=False)
            start = grids.interpolate(coarse.x, 256) * projector.geometry.disc
        else:
            start, _ = first_estimate(projector, data, fit.beliefs.anchor, ~fit.beliefs.fit_gains)
        point, trace = problem.at(start, calibrated.instrument), traces.setdefault(name, [])
        while time.process_time() - clock < budget:
            point = v_cycle(problem, point, CONJUGATE_STEPS)
            trace.append((time.process_time() - clock, point.cost))
    least = min(trace[-1][1] for trace in traces.values())
    for name, trace in traces.items():
        times = [
            next((f"{at:.1f} s" for at, cost in trace if cost < (1 + excess) * least), "not reached")
            for excess in (0.1, 0.01)
        ]
        print(
            f"{name:38} within 10%: {times[0]:12} within 1%: {times[1]:12} {trace[-1][1] / least - 1:.2%} "
            f"above at {trace[-1][0]:.1f} s"
        )


def picture(folder: Path) -> None:
    from matplotlib.figure import Figure

    path, truth = simulated(folder, Options(phantom="rod", width=96, views=72, slices=1, counts=3000))
    (plain, _), (joint, seconds) = run(folder, path, "xrf_fbp"), run(folder, path)
    show("simulated rod", joint, truth, seconds)
    figure = Figure((9, 3.3), layout="constrained")
    panels = {"Truth": truth, "Uncorrected FBP": plain / plain[0].max() * 2.2, "jrt": joint}
    for axes, (title, images) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        glass, wires = images[0] / 3, images[1:] / images[1:].max(axis=(1, 2), keepdims=True)
        colours = glass[..., None] + np.tensordot(wires.clip(0), [[0.2, 0.7, 1], [1, 0.7, 0]], (0, 0))
        axes.imshow(colours.clip(0, 1), interpolation="nearest")
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "jrt-rod.png", dpi=80)


def main() -> None:
    sections = {section.__name__: section for section in (accuracy, peer, multigrid, picture)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", help=f"of {', '.join(sections)}; by default all but the picture"
    )
    parser.add_argument("--rod", type=Path, help="the folder of glass_rod_maps.h5 and glass_rod_spectra.h5")
    asked = parser.parse_args()
    jrt.warm()
    with tempfile.TemporaryDirectory() as folder:
        if asked.rod:
            rod(Path(folder), asked.rod)
        for name in asked.sections or ([] if asked.rod else list(sections)[:-1]):
            sections[name](Path(folder))


if __name__ == "__main__":
    main()
