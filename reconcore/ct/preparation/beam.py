"""Measuring the beam's strength in each view from the air beside the sample.

Air is told from a sample that fills the field by being featureless: across a margin of the detector it
neither slopes nor varies by more than a small share of the sample's contrast.
"""

from dataclasses import dataclass

import numpy as np

from reconcore.arrays import Doubles, Floats
from reconcore.ct.preparation import robust

# Shares of the sample's contrast.
FEATURELESS, NEGLIGIBLE, FLANK = 0.01, 0.02, 0.03
# In attenuation: a change that is always worth correcting, and the most by which two patches of air differ.
NOTABLE, UNEVEN = 0.01, 0.15


@dataclass(frozen=True)
class Air:
    """Attenuation per view at one side of the detector (NaN where the sample is in the way), with the
    noise of each value and the error common to all. `place` runs from −½ to ½ across the detector."""

    level: Doubles
    noise: float
    bias: float
    place: float


def _margin(band: Floats, side: int, contrast: float) -> Air | None:
    """The air at one side (0 or −1) of a (view, column) band, if most views show it."""
    columns = band.shape[1]
    width = min(max(columns // 40, 4), columns // 4)
    if width < 2:
        return None
    patch = (band[:, ::-1] if side else band)[:, :width].astype(np.float64)
    level = patch.mean(axis=1)
    across = patch - level[:, None]
    profile = robust.median_along(across)
    pixel = robust.spread(np.diff(across, axis=0)) * (width / (2 * width - 2)) ** 0.5
    pixel = min(pixel, 1.2 * robust.noise(patch - profile)) if width > 2 else pixel
    pattern = robust.noise(band.mean(axis=0))
    half = width // 2
    slope = patch[:, -half:].mean(axis=1) - patch[:, :half].mean(axis=1)
    chance, allowed = pixel * (2 / half) ** 0.5, FEATURELESS * contrast
    steady = robust.median(slope)
    doubt = np.hypot(pattern * (2 / half) ** 0.5, chance / len(slope) ** 0.5)
    # Noise may excuse a slope, but not one as steep as the flank of a wide sample.
    if abs(steady) > allowed + 3 * doubt or abs(steady) + 2 * doubt > FLANK * contrast:
        return None
    if robust.spread(slope) > np.hypot(allowed / 2, chance * (1.1 + 3 / len(slope) ** 0.5)):
        return None
    inside = robust.binned(band, 16).min(axis=1)
    if robust.median(level - inside) > max(0.1 * contrast, 3 * pixel):
        return None
    clear = np.abs(slope - steady) < 2 * allowed + 4 * chance
    place = (0.5 - width / 2 / columns) * (1 if side else -1)
    return Air(
        np.where(clear, level, np.nan), pixel / width**0.5, np.hypot(pattern / width**0.5, steady / 2), place
    )


def _pooled(patches: list[Air]) -> Air:
    levels = np.array([patch.level for patch in patches])
    usual = np.array([[robust.median(patch.level)] for patch in patches])
    seen = np.isfinite(levels).sum(axis=0)
    level = np.nansum(levels - usual, axis=0) / np.where(seen, seen, np.nan) + usual.mean()
    noise, bias = np.mean([(patch.noise, patch.bias) for patch in patches], axis=0) / len(patches) ** 0.5
    return Air(level, noise, bias, patches[0].place)


def contrast_of(profiles: Floats) -> float:
    """The usual range of attenuation within a view."""
    coarse = robust.binned(profiles, 64)
    return robust.median(coarse.max(axis=-1) - coarse.min(axis=-1))


def find_air(profiles: Floats) -> list[Air]:
    """The air at no, one or both sides of (view, band, column) attenuation."""
    bands = [profiles[:, index] for index in range(profiles.shape[1])]
    contrasts = [contrast_of(band) for band in bands]
    sides = [
        [
            air
            for band, contrast in zip(bands, contrasts, strict=True)
            if (air := _margin(band, side, contrast))
        ]
        for side in (0, -1)
    ]
    brightest = min((robust.median(air.level) for side in sides for air in side), default=0)
    uneven = min(UNEVEN, 0.3 * max(contrasts))
    sides = [[air for air in side if robust.median(air.level) < brightest + uneven] for side in sides]
    return [_pooled(side) for side in sides if side]


def _filled(values: Doubles) -> Doubles:
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.zeros(len(values))


def _denoised(values: Doubles, noise: float) -> Doubles:
    """A running mean, plus as much of the rest as is not noise."""
    trend = robust.running_mean(values, max(len(values) // 32, 1))
    rest = values - trend
    real = max(1 - noise**2 / max(robust.spread(rest) ** 2, 1e-30), 0)
    return trend + np.where(np.abs(rest) > 4 * noise, rest, real * rest)


def measure_beam(profiles: Floats, sides: list[Air]) -> tuple[Doubles, Doubles] | None:
    """Each view's dimming and tilt (see `Correction`), or None if the beam matches its flats.

    The views are in the order taken, so that gaps are filled from neighbours in time.
    """
    if not sides:
        return None
    contrast = contrast_of(profiles)
    matters = min(NOTABLE, NEGLIGIBLE * contrast)
    tilt = np.zeros(len(profiles))
    if len(sides) == 2:
        left, right = sides
        measured = _filled(right.level - left.level) / (right.place - left.place)
        noise, bias = np.hypot(left.noise, right.noise), np.hypot(left.bias, right.bias)
        if _is_real(measured, noise, bias, 2 * matters):
            tilt = _denoised(measured, noise)
    levels = np.array([side.level - tilt * side.place for side in sides])
    seen = np.isfinite(levels).sum(axis=0)
    level = np.nansum(levels, axis=0) / np.where(seen, seen, np.nan)
    # A plate that spans the detector is featureless too, but taking it for air would leave no sample.
    mass = profiles.mean(axis=(1, 2)) - level
    noise, bias = np.mean([(side.noise, side.bias) for side in sides], axis=0) / len(sides) ** 0.5
    level = _filled(np.where(mass > 0.4 * robust.quantiles(mass, 0.75)[0] - 4 * noise, level, np.nan))
    # A sample with air on both sides weighs the same in every view. Short of that proof, what would take
    # away more than half the contrast is more likely sample than air.
    proven = len(sides) == 2 and robust.spread(mass) < 0.05 * robust.median(mass) + 2 * noise
    if not proven and robust.median(level) > 0.5 * contrast:
        return None
    if not tilt.any() and not _is_real(level, noise, bias, matters):
        return None
    return _denoised(level, noise), tilt


def _is_real(values: Doubles, noise: float, bias: float, matters: float) -> bool:
    """Whether the values differ from 0 by enough to matter, and by more than chance would have them."""
    shifted = abs(values.mean()) > matters + 4 * np.hypot(bias, noise / len(values) ** 0.5)
    varies = values.std() > np.hypot(matters / 2, 1.6 * noise)
    return bool(shifted or varies or np.abs(values - values.mean()).max() > 2 * matters + 8 * noise)
