"""Monte Carlo radiative transport on all cores: the fluence, and its derivative by the absorption."""

import time
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reconcore import threads
from reconcore.arrays import Doubles, Floats, Integers
from reconcore.optics.medium import Medium, entry
from reconcore.optics.photons import SLOTS, Launch, Voxels, trace

# Tallies count in this share of a typical score, which leaves room for 10⁹ photons in one voxel.
RESOLUTION = 2.0**-30
SECONDS_PER_ROUND = 0.4
# Below this, handing work to a thread costs more than it saves.
SECONDS_PER_THREAD = 2e-4
_NO_PROBE = np.empty(0, np.float32)
_NO_PATH = np.empty((0, SLOTS, 3), np.float32)
_NO_EXITS = np.empty((0, 3))


class Beam(NamedTuple):
    """Collimated light of unit irradiance on a face. Beams with the same `key` have the same photons."""

    face: str
    photons: int
    key: int


class Transport:
    """Counts the photons that it has `launched`, and calls `tick` about twice a second."""

    def __init__(self, medium: Medium, tick: Callable[[], None] = lambda: None) -> None:
        self.medium, self.tick = medium, tick
        self.launched = 0
        self._free_path = (1 / np.maximum(medium.mu_s, 1e-20)).astype(np.float32).ravel()
        self._photons_per_second = 2000.0
        self._longest_path = 2048

    def fluences(self, mu_a: Doubles, beams: Sequence[Beam]) -> list[Doubles]:
        """Φ of each beam: ∫ weight dℓ × the face's area / (photons × the voxel's volume)."""
        scales = [1 / (RESOLUTION * self.medium.spacing[entry(beam.face)[0]]) for beam in beams]
        tallies = self._tally(mu_a, beams, scales, [_NO_PROBE] * len(beams))
        units = [RESOLUTION * self._share(beam) for beam in beams]
        return [np.asarray(tally * unit, np.float64) for tally, unit in zip(tallies, units, strict=True)]

    def shadows(self, mu_a: Doubles, beams: Sequence[Beam], probes: Sequence[Doubles]) -> list[Doubles]:
        """S = −∂(Σ probe × Φ)/∂μa of each beam and its probe."""
        scaled, units = [], []
        for beam, probe in zip(beams, probes, strict=True):
            axis = entry(beam.face)[0]
            unit = RESOLUTION * self.medium.thickness(axis) * (float(np.abs(probe).max()) or 1.0)
            scaled.append((probe / (unit * self.medium.spacing[axis])).astype(np.float32).ravel())
            units.append(unit * self._share(beam))
        tallies = self._tally(mu_a, beams, [0.0] * len(beams), scaled)
        return [np.asarray(tally * unit, np.float64) for tally, unit in zip(tallies, units, strict=True)]

    def exits(self, mu_a: Doubles, beam: Beam) -> Doubles:
        """For each photon, the index of the face it left by, its cosine to the normal and its weight."""
        found, voxels = np.zeros((beam.photons, 3)), self._voxels(mu_a)

        def follow(start: int, stop: int) -> None:
            launch = Launch(*entry(beam.face), beam.key, start, stop)
            trace(voxels, launch, 0.0, _NO_PROBE, _NO_PATH, np.zeros(mu_a.size, np.int64), found)

        threads.spread(follow, beam.photons)
        return found

    def _share(self, beam: Beam) -> float:
        return self.medium.columns(beam.face) / beam.photons

    def _voxels(self, mu_a: Doubles) -> Voxels:
        optical = np.empty((mu_a.size, 2), np.float32)
        optical[:, 0], optical[:, 1] = np.maximum(mu_a.ravel(), 1e-12), self._free_path
        (planes, rows, columns), (z, y, x) = self.medium.shape, self.medium.per_cm
        return Voxels(optical, (planes, rows, columns), (z, y, x), float(self.medium.g))

    def _follow(self, voxels: Voxels, launch: Launch, scale: float, probe: Floats) -> Integers:
        while True:
            room = self._longest_path
            path = np.empty((room, SLOTS, 3), np.float32) if probe.size else _NO_PATH
            tally = np.zeros(len(voxels.optical), np.int64)
            if trace(voxels, launch, scale, probe, path, tally, _NO_EXITS):
                return tally
            self._longest_path = 4 * room

    def _tally(
        self, mu_a: Doubles, beams: Sequence[Beam], scales: Sequence[float], probes: Sequence[Floats]
    ) -> list[Integers]:
        """The beams' photons stand in one line, which is cut into rounds that the threads share."""
        voxels, totals = self._voxels(mu_a), [np.zeros(mu_a.size, np.int64) for _ in beams]
        edges = np.cumsum([0] + [beam.photons for beam in beams]).tolist()

        def follow(stretch: tuple[int, int]) -> list[tuple[int, Integers]]:
            found = []
            for index, beam in enumerate(beams):
                start, stop = max(stretch[0] - edges[index], 0), min(stretch[1] - edges[index], beam.photons)
                if start < stop:
                    launch = Launch(*entry(beam.face), beam.key, start, stop)
                    found.append((index, self._follow(voxels, launch, scales[index], probes[index])))
            return found

        done = 0
        while done < edges[-1]:
            count = min(int(self._photons_per_second * SECONDS_PER_ROUND) + SLOTS, edges[-1] - done)
            shares = min(threads.cores(), int(count / self._photons_per_second / SECONDS_PER_THREAD) + 1)
            cuts, clock = [done + count * share // shares for share in range(shares + 1)], time.perf_counter()
            for found in threads.each(follow, pairwise(cuts)):
                for index, tally in found:
                    totals[index] += tally
            self._photons_per_second = count / (time.perf_counter() - clock)
            done, self.launched = done + count, self.launched + count
            self.tick()
        return [total.reshape(mu_a.shape) for total in totals]
