"""Simulated CT scans: raw counts with flats and darks, written as Data Exchange with their ground truth."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from reconcore import threads
from reconcore.arrays import Doubles, Floats
from reconcore.ct.phantoms import Name, Phantom, make_phantom
from reconcore.ct.preparation.geometry import is_offset, slice_width
from reconcore.ct.preparation.optics import fresnel_area, squared_frequencies
from reconcore.files import written_whole
from reconcore.parameters import Checked
from reconcore.progress import Progress

BLOCK_PIXELS = 2**25
DARK_LEVEL = 100
DARKS = 5
# Each use of chance has its own stream, so that switching one fault on leaves the rest of a scan as it was.
PATTERN, DRIFT, PROJECTION, FLAT, DARK = range(5)


class Options(Checked):
    """A simulated parallel-beam scan."""

    phantom: Name = Field("foam", description="The sample.")
    width: int = Field(256, ge=8, le=8192, description="Detector columns.")
    slices: int = Field(32, ge=1, le=8192, description="Detector rows.")
    views: int = Field(128, ge=2, le=100_000, description="Projections.")
    photons: float = Field(5000, ge=1, le=1e9, description="Mean counts per pixel in the open beam.")
    range_deg: float = Field(180, gt=0, le=3600, description="The rotation; its end is not included.")
    scale: float = Field(0.9, ge=0.05, le=10, description="The sample's width over the detector's.")
    depth: float = Field(2, gt=0, le=50, description="The line integral across the sample, were it solid.")
    axis_shift: float = Field(0, description="Pixels from the detector's middle to the axis.")
    drift_share: float = Field(0, ge=0, le=1, description="Share of pixels whose gain drifts (rings).")
    drift: float = Field(0.05, ge=0, le=0.2, description="Standard deviation of that drift.")
    zinger_share: float = Field(0, ge=0, le=0.2, description="Share of rays hit by a zinger.")
    blocked_deg: tuple[float, float] | None = Field(
        None, description="Angles at which a holder is in the way."
    )
    flats: int = Field(20, ge=1, le=1000, description="Frames of the open beam.")
    pixel_size_um: float | None = Field(10, ge=1e-6, le=1e6, description="At the sample.")
    energy_kev: float = Field(20, ge=1e-3, le=1e5, description="Of the beam.")
    distance_mm: float = Field(0, ge=0, le=1e6, description="Above 0, the wave propagates to the detector.")
    delta_beta: float = Field(100, gt=0, le=1e6, description="The sample's δ/β, for propagation.")
    truth: bool = Field(True, description="Whether to store the ground truth in /truth/data.")
    seed: int = Field(0, ge=0, lt=2**32, description="The same seed gives the same scan.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if abs(self.axis_shift) > self.width / 2:
            raise ValueError("axis_shift puts the axis outside the detector")
        if self.distance_mm and self.pixel_size_um is None:
            raise ValueError("distance_mm needs pixel_size_um")
        if self.blocked_deg and self.blocked_deg[0] >= self.blocked_deg[1]:
            raise ValueError("give blocked_deg as [first, last] with first < last")
        return self

    @property
    def center(self) -> float:
        return (self.width - 1) / 2 + self.axis_shift

    @property
    def angles_deg(self) -> Doubles:
        return np.arange(self.views) * self.range_deg / self.views

    def sample(self) -> Phantom:
        return make_phantom(self.phantom, self.width, self.slices, self.scale, self.depth, self.seed)


class Detector:
    """An uneven beam on pixels of uneven gain, with a dark level, Poisson noise, drift and zingers."""

    def __init__(self, options: Options) -> None:
        self.options = options
        shape = (options.slices, options.width)
        y, x = np.ogrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]
        random = self._random(PATTERN)
        beam = np.exp(-0.2 * (x - 0.1) ** 2 - 0.1 * y**2) * (1 + 0.03 * np.sin(9 * y + 2 * x))
        beam = beam * random.uniform(0.97, 1.03, shape)
        self.beam = options.photons * beam / beam.mean()
        self.dark = DARK_LEVEL + random.integers(-5, 6, shape)
        random = self._random(DRIFT)
        drifts = random.random(shape) < options.drift_share
        self.gain = np.exp(drifts * random.normal(0, options.drift, shape))
        brightest = (self.beam * self.gain).max() * (2 if options.distance_mm else 1)
        self.dtype = "uint16" if brightest + 8 * brightest**0.5 < 65_000 else "uint32"

    def _random(self, stream: int, frame: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.options.seed, stream, frame])

    def _read_out(self, counts: NDArray[Any]) -> NDArray[Any]:
        return np.minimum(counts + self.dark, np.iinfo(self.dtype).max).astype(self.dtype)

    def flat(self, index: int) -> NDArray[Any]:
        return self._read_out(self._random(FLAT, index).poisson(self.beam))

    def darks(self) -> NDArray[Any]:
        return self._read_out(self._random(DARK).integers(-1, 2, (DARKS, *self.beam.shape)))

    def projection(self, transmission: NDArray[Any], view: int) -> NDArray[Any]:
        random = self._random(PROJECTION, view)
        counts = random.poisson(self.beam * self.gain * transmission)
        hits = random.integers(counts.size, size=random.binomial(counts.size, self.options.zinger_share))
        counts.flat[hits] += (self.options.photons * random.uniform(0.5, 3, len(hits))).astype(np.int64)
        return self._read_out(counts)


def propagate(attenuation: Floats, area: float, delta_beta: float) -> Doubles:
    """The intensity behind one material: |F⁻¹ exp(−iπ λz f²) F exp(−(1 + iδ/β) p / 2)|², λz = `area`."""
    margin = min(int(area) + 16, 1024)
    padded = np.pad(attenuation.astype(np.float64), margin, mode="symmetric")
    wave = np.fft.fft2(np.exp(-0.5 * (1 + 1j * delta_beta) * padded))
    wave = np.fft.ifft2(wave * np.exp(-1j * np.pi * area * squared_frequencies(*padded.shape)))
    return np.abs(wave[margin:-margin, margin:-margin]) ** 2


def _expose(detector: Detector, sample: Phantom, angles_deg: Doubles, first: int = 0) -> NDArray[Any]:
    """The raw frames at these angles, which are the scan's views from `first` on."""
    options = detector.options
    integrals = sample.project(angles_deg, options.width, options.center)
    frames = np.empty(integrals.shape, detector.dtype)

    def expose(view: int) -> None:
        transmission: NDArray[Any] = np.exp(-integrals[view])
        if options.blocked_deg and options.blocked_deg[0] <= angles_deg[view] < options.blocked_deg[1]:
            transmission[:] = 0
        elif options.distance_mm and options.pixel_size_um:
            area = fresnel_area(options.energy_kev, options.distance_mm, options.pixel_size_um)
            transmission = propagate(integrals[view], area, options.delta_beta)
        frames[view] = detector.projection(transmission, first + view)

    threads.each(expose, range(len(frames)))
    return frames


def _truth_width(options: Options, angles_deg: Doubles) -> int:
    return slice_width(options.width, options.center, is_offset(angles_deg, options.width, options.center))


def _truth(options: Options, sample: Phantom, width: int, rows: range | None = None) -> Floats:
    return sample.truth(width, rows) * np.float32(1e4 / options.pixel_size_um if options.pixel_size_um else 1)


@dataclass
class Simulated:
    """A whole scan in memory. Frames are (frame, row, column); `truth` is in the result's units."""

    projections: NDArray[Any]
    flats: NDArray[Any]
    darks: NDArray[Any]
    angles_deg: Doubles
    center: float
    truth: Floats

    def sinograms(self) -> tuple[Floats, Floats]:
        """Attenuation and weight by the plain formula, with nothing repaired."""
        dark = self.darks.mean(axis=0)
        flat, counts = self.flats.mean(axis=0) - dark, np.maximum(self.projections - dark, 0.5)
        return np.log(flat / counts).astype(np.float32), (counts / flat.mean()).astype(np.float32)


def simulated(options: Options, angles_deg: Doubles | None = None) -> Simulated:
    """The scan that `simulate` writes, or the same at other angles."""
    angles = options.angles_deg if angles_deg is None else np.asarray(angles_deg, np.float64)
    detector, sample = Detector(options), options.sample()
    flats = np.stack([detector.flat(index) for index in range(options.flats)])
    truth = _truth(options, sample, _truth_width(options, angles))
    return Simulated(
        _expose(detector, sample, angles), flats, detector.darks(), angles, options.center, truth
    )


def _write_facts(file: h5py.File, options: Options) -> None:
    file["implements"] = "exchange:measurement"
    instrument = "measurement/instrument"
    for name, value, units in (
        ("exchange/theta", options.angles_deg, "degrees"),
        (f"{instrument}/detection_system/objective/resolution", options.pixel_size_um, "microns"),
        (f"{instrument}/monochromator/energy", options.energy_kev, "keV"),
        (f"{instrument}/sample_motor_stack/detector_distance", options.distance_mm or None, "mm"),
    ):
        if value is not None:
            file.create_dataset(name, data=value).attrs["units"] = units
    file.create_group("truth").attrs.update(center=options.center, options=options.model_dump_json())


def _write_truth(file: h5py.File, options: Options, sample: Phantom, progress: Progress) -> None:
    width = _truth_width(options, options.angles_deg)
    truth = file.create_dataset("truth/data", (options.slices, width, width), np.float32)
    truth.attrs["units"] = "1/cm" if options.pixel_size_um else "1/pixel"
    step = max(BLOCK_PIXELS // width**2, 1)
    for start in range(0, options.slices, step):
        progress.update(start / options.slices, "Drawing the truth")
        rows = range(start, min(start + step, options.slices))
        truth[start : rows.stop] = _truth(options, sample, width, rows)


def simulate(path: Path, options: Options, progress: Progress) -> None:
    """Write the scan a block of views at a time."""
    detector, sample, angles = Detector(options), options.sample(), options.angles_deg
    frame = (options.slices, options.width)
    with written_whole(path) as draft, h5py.File(draft, "w", locking=False) as file:
        _write_facts(file, options)
        file["exchange/data_dark"] = detector.darks()
        flats = file.create_dataset("exchange/data_white", (options.flats, *frame), detector.dtype)
        for index in range(options.flats):
            flats[index] = detector.flat(index)
        data = file.create_dataset("exchange/data", (options.views, *frame), detector.dtype)
        data.attrs["axes"] = "theta:y:x"
        step = max(BLOCK_PIXELS // (frame[0] * frame[1]), 1)
        for first in range(0, options.views, step):
            progress.update(0.9 * first / options.views, "Simulating")
            data[first : first + step] = _expose(detector, sample, angles[first : first + step], first)
        if options.truth:
            _write_truth(file, options, sample, progress.span(0.9, 1))
    progress.update(1)
