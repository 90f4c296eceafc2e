"""From raw frames to line integrals and their weights.

    p = ln(b · (flat − dark) / (raw − dark)),    w = (raw − dark) / level

where b is the beam's strength in that view relative to its flat. Every row is corrected on its own.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from reconcore import threads
from reconcore.arrays import Flags, Floats, Integers
from reconcore.ct.preparation import mending, robust
from reconcore.ct.preparation.open_beam import beam_from_air
from reconcore.formats.ct.facts import Signal

CACHED_PIXELS = 2**17
# A pixel whose flat exceeds its dark by less than this share of the usual is dead, or outside the beam.
DEAD_SHARE = 0.01

BAD_PIXELS = "Some pixels are dead, hot or stuck, or their flat equals their dark; they were interpolated."
NOT_FINITE = "Some values are NaN or infinite; they were interpolated."
SATURATED = "Some values are saturated; they were interpolated."
DROPOUTS = "Some values are black amid bright neighbours; they were interpolated."


class Correction(BaseModel):
    """What holds for every row.

    `counted` says that values are intensities or their logarithm. `level` is the open beam's usual signal,
    `floor` the least signal that is believed, and `ceiling` the raw value at which the detector saturates.
    `probes` are a few well-lit views. `flats` and `darks` are the positions of the mean frames in the scan;
    without flats, `bulge` is the shape of the beam that stands in for them.
    `dimming` is −ln b for each view in the middle of the detector, and `tilt` its rise across the width.
    """

    signal: Signal
    counted: bool
    level: float
    floor: float
    ceiling: float | None
    probes: list[int]
    flats: list[int] = []
    darks: list[int] = []
    bulge: float = 0
    dimming: list[float] = []
    tilt: list[float] = []


def _between(positions: list[int], frames: Floats, views: Integers) -> Floats:
    """The frames, interpolated to each view. A batch at position k was taken just before view k."""
    if len(frames) == 1:
        return frames[0]
    place = np.interp(views + 0.5, positions, np.arange(len(frames)))
    before = np.minimum(place.astype(np.int64), len(frames) - 2)
    share = (place - before).astype(np.float32)[:, None, None]
    return frames[before] * (1 - share) + frames[before + 1] * share


class Corrector:
    """Corrects some rows. `references` holds their mean flats and then darks, `probes` their probe views.

    `repairs` collects a warning for each kind of fault that was met.
    """

    @np.errstate(all="ignore")
    def __init__(self, correction: Correction, references: Floats, probes: NDArray[Any]) -> None:
        self.correction = correction
        self.repairs: set[str] = set()
        self.dimming, self.tilt = np.array([correction.dimming, correction.tilt], np.float32)
        self.bad: Flags = np.zeros(probes.shape[1:], bool)
        if not correction.counted:
            return
        flats, darks = np.split(np.array(references, np.float32), [len(correction.flats)])
        self.darks = darks if len(darks) else np.zeros((1, *self.bad.shape), np.float32)
        signal = self._signal(probes, np.array(correction.probes))
        if len(flats):
            beams = flats - _between(correction.darks, self.darks, np.array(correction.flats))
            self.bad |= (flats > 0.999 * (correction.ceiling or np.inf)).any(axis=0)
        elif correction.signal == "counts":
            beams = beam_from_air(signal, correction.bulge)[None]
        else:
            beams = np.ones_like(signal[:1])
        least = np.maximum(DEAD_SHARE * correction.level, 0.1 * robust.median_of_five(beams))
        self.bad |= ~((beams > least) & np.isfinite(beams)).all(axis=0)
        self.beams = np.where(self.bad, np.float32(correction.level), beams)
        beam = self.beams.mean(axis=0)
        signal[self.bad | ~np.isfinite(signal)] = np.nan
        step = max(CACHED_PIXELS // signal[:, 0].size, 1)
        for rows in (slice(start, start + step) for start in range(0, len(beam), step)):
            self.bad[rows] |= mending.faulty_pixels(
                probes[:, rows], signal[:, rows], beam[rows], correction.floor
            )
        self.darks[:, self.bad] = 0
        if self.bad.any():
            self.repairs.add(BAD_PIXELS)

    def _signal(self, raw: NDArray[Any], views: Integers) -> Floats:
        """What is proportional to the photons detected."""
        signal = raw.astype(np.float32)
        if self.correction.signal == "attenuation":
            return np.exp(-signal)
        signal -= _between(self.correction.darks, self.darks, views)
        return signal

    def _unusable(self, raw: NDArray[Any], signal: Floats) -> Flags | None:
        """The rays that carry nothing. Most blocks have none, which their extremes show quickly."""
        correction, found = self.correction, {}
        least = signal.min()
        if raw.dtype.kind == "f" and not np.isfinite(least + signal.max() + raw.max()):
            found[NOT_FINITE] = ~np.isfinite(signal) | ~np.isfinite(raw)
        if correction.ceiling is not None and not raw.max() < correction.ceiling:
            found[SATURATED] = (raw >= correction.ceiling) & np.isfinite(raw)
        if correction.counted and not least > correction.floor:
            found[DROPOUTS] = mending.dropouts(signal, correction.floor)
        if not found and BAD_PIXELS not in self.repairs:
            return None
        unusable = np.broadcast_to(self.bad, signal.shape)
        for warning, rays in found.items():
            if (rays & ~unusable).any():
                self.repairs.add(warning)
                unusable = unusable | rays
        return unusable if unusable.any() else None

    @np.errstate(all="ignore")
    def block(self, raw: NDArray[Any], views: Integers) -> tuple[Floats, Floats]:
        """Attenuation and weight for the (view, row, column) frames of `views`."""
        correction = self.correction
        signal = self._signal(raw, views) if correction.counted else raw.astype(np.float32)
        unusable = self._unusable(raw, signal)
        if correction.counted:
            np.maximum(signal, np.float32(correction.floor), out=signal)
            attenuation = _between(correction.flats, self.beams, views) / signal
            np.log(attenuation, out=attenuation)
            weight = np.multiply(signal, np.float32(1 / correction.level), out=signal)
        else:
            attenuation, weight = signal, np.ones_like(signal)
        if correction.dimming:
            across = np.linspace(-0.5, 0.5, raw.shape[2], dtype=np.float32)
            attenuation -= self.dimming[views, None, None] + self.tilt[views, None, None] * across
        if unusable is not None:
            mending.interpolate(attenuation, unusable)
            weight[unusable] = 0
        return attenuation, weight

    def sinograms(self, raw: NDArray[Any], views: Integers) -> tuple[Floats, Floats]:
        """The same for `views`, in that order, from the frames of the whole scan, on all cores."""
        shape = (len(views), *raw.shape[1:])
        attenuation, weight = np.empty(shape, np.float32), np.empty(shape, np.float32)
        step = max(CACHED_PIXELS // raw[0].size, 1)

        def correct(start: int, stop: int) -> None:
            for first in range(start, stop, step):
                part = slice(first, min(first + step, stop))
                attenuation[part], weight[part] = self.block(raw[views[part]], views[part])

        threads.spread(correct, len(views))
        return attenuation, weight
