"""What is measured once on a few rows, so that every part of a volume is treated alike."""

import math

import numpy as np
from pydantic import BaseModel

from reconcore.arrays import Doubles, Floats
from reconcore.ct.preparation import Prepared
from reconcore.ct.stripes import MAD_TO_SIGMA, find_stripes, offset_spread
from reconcore.ct.zingers import mend_zingers

RAYS_FOR_NOISE = 300_000
VIEWS_FOR_SPECTRUM = 48
LEAST_BLUR = 0.3
# The widest sample that is assumed, as a multiple of the field of view.
WIDEST = 5.0
# MBIR's grid takes in a wide sample whole, up to twice the field or this many voxels, or else a thin margin.
LARGEST_GRID, LEAST_MARGIN = 1536, 0.06


class Calibration(BaseModel):
    """Lengths are in pixels.

    `noise` is σ₀, the standard deviation of a ray of weight 1. `offset_spread` is τ. `blur` is the window
    that gives FBP its least error. `prior_scale` is the paper's σ_s,0, and `level` the sample's mean
    attenuation. Where the sample is wider than the field, `density` and `reach` say how its shadow goes on,
    and MBIR needs a `margin` around the slice, to hold what the rays met outside it.
    """

    noise: float
    offset_spread: float
    blur: float
    prior_scale: float
    level: float
    density: float = 1.0
    reach: int = 0
    margin: int = 0


def _noise(attenuation: Floats, weight: Floats) -> float:
    """From the median of differences along every axis, which leave little of the sample or of stripes."""
    views, rows, columns = attenuation.shape
    pairs = np.unique(np.linspace(0, views - 2, max(RAYS_FOR_NOISE // (rows * columns), 8)).astype(int))
    variance = 1 / np.maximum(weight[pairs], 1e-12) + 1 / np.maximum(weight[pairs + 1], 1e-12)
    difference = attenuation[pairs + 1] - attenuation[pairs]
    if rows > 1:
        difference, variance = np.diff(difference, axis=1), variance[:, 1:] + variance[:, :-1]
    difference = np.diff(difference, 2)
    variance = variance[..., :-2] + 4 * variance[..., 1:-1] + variance[..., 2:]
    # Rays that agree exactly are padding, or air in data without noise.
    scaled = (abs(difference) / np.sqrt(variance))[(variance < 1e11) & (difference != 0)]
    floor = 3e-4 * float(np.sqrt(np.mean(attenuation[pairs] ** 2))) + 1e-15
    return max(MAD_TO_SIGMA * float(np.median(scaled)), floor) if scaled.size else floor


def _blur(attenuation: Floats, noise_power: float, views: float) -> float:
    """The Gaussian window H that minimises Σ |ρ| ((1 − H)² S + H² (S max(r − 1, 0) + N r)).

    S and N are the signal's and the noise's power in a view, and r = 0.85 π |ρ| width / views is how thinly
    the views sample frequency ρ; beyond r = 1 the signal turns into streaks.
    """
    columns = attenuation.shape[-1]
    frequency = np.fft.rfftfreq(columns)[1:]
    power = np.mean(abs(np.fft.rfft(np.diff(attenuation), columns)[..., 1:]) ** 2, axis=(0, 1))
    signal = np.maximum(power / (2 * np.sin(np.pi * frequency)) ** 2 - noise_power, 0)
    thin = 0.85 * np.pi * frequency * columns / views
    blurs = np.geomspace(LEAST_BLUR, max(columns / 32, 1), 60)
    window = np.exp(-2 * (np.pi * blurs[:, None] * frequency) ** 2)
    error = (1 - window) ** 2 * signal + window**2 * (signal * np.maximum(thin - 1, 0) + noise_power * thin)
    return float(blurs[np.argmin(error @ frequency)])


def _beyond_the_field(attenuation: Floats, distance: Doubles) -> tuple[float, int]:
    """μ of the cylinder whose shadow p² = 4μ² (R² − t²) fits the mean view, and how far shadows reach."""
    half = abs(distance).max()
    edge = max(float(np.quantile(attenuation[..., [0, -1]].max(axis=-1), 0.98)), 1e-9)
    profile = attenuation.mean(axis=(0, 1))
    # The few rays near the axis see the same small patch in every view, and would sway the fit.
    bend = np.polyfit(distance**2, profile**2, 1, w=np.sqrt(abs(distance)))[0]
    density = max(math.sqrt(max(-bend, 0)) / 2, edge / (2 * half * math.sqrt(WIDEST**2 - 1)))
    return density, math.ceil(1.5 * (math.hypot(half, edge / (2 * density)) - half)) + 8


def calibrate(bands: list[tuple[Floats, Floats]], prepared: Prepared) -> Calibration:
    """From (attenuation, weight) of a few bands of rows, each (view, row, column)."""
    noise = float(np.median([_noise(*band) for band in bands]))
    tau = float(np.median([offset_spread(attenuation) for attenuation, _ in bands]))
    every = max(len(bands[0][0]) // VIEWS_FOR_SPECTRUM, 1)
    clean = np.concatenate(
        [mend_zingers(y, find_stripes(y, tau).offsets, w, noise)[::every] for y, w in bands], axis=1
    )
    weight = np.concatenate([w[::every] for _, w in bands], axis=1)
    columns = clean.shape[-1]
    variance = noise**2 * float(np.mean(1 / weight[weight > 0])) if weight.any() else 0.0
    thickness = np.maximum(np.mean(clean > 0.1 * np.quantile(clean, 0.95), axis=(1, 2)) * columns, 1)
    deviation = np.sqrt(np.maximum(clean.var(axis=(1, 2)) - variance, 0.01 * variance + 1e-24))
    level = max(float(np.mean(clean.sum(axis=2).mean(axis=1) / thickness**2)), 0) * 4 / np.pi
    scale = float(np.mean(deviation / thickness))
    distance = np.arange(columns, dtype=np.float64) - prepared.center
    truncated = prepared.report["sample_outside_field"]
    density, reach = _beyond_the_field(clean, distance) if truncated else (1.0, 0)
    # With the axis off centre, the detector sees farther to one side than a slice reaches.
    shaded = np.quantile(clean, 0.9, axis=(0, 1)) > 0.1 * np.quantile(clean, 0.95)
    overhang = abs(distance[shaded]).max(initial=0) - prepared.width / 2
    room = min(prepared.width, LARGEST_GRID - prepared.width) / 2
    margin = max(min(reach, room), LEAST_MARGIN * prepared.width)
    directions = len(prepared.angles_deg) * min(180 / max(np.ptp(prepared.angles_deg), 1e-3), 1)
    return Calibration(
        noise=noise,
        offset_spread=tau,
        blur=_blur(clean, variance * columns, directions),
        # A wide sample's views hardly vary across the field, which says nothing of its contrast.
        prior_scale=max(scale, 0.3 * density) if truncated else scale,
        level=density if truncated else max(level, scale),
        density=density,
        reach=reach,
        margin=math.ceil(max(overhang, 0) + truncated * margin),
    )
