"""What the PET benchmarks share: a simulated scan in memory, and its reconstructions."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from reconcore.arrays import Floats
from reconcore.contract import Task
from reconcore.pet.em import Osem
from reconcore.pet.guidance import guide
from reconcore.pet.parameters import SpdhgParameters
from reconcore.pet.simulator import Options, write_scan
from reconcore.pet.solving import Problem
from reconcore.pet.spdhg import FOOTPRINT, choose_strength
from reconcore.pet.study import read_study
from reconcore.progress import Progress
from reconcore.source import Source


def distance(image: Floats, reference: Floats) -> float:
    return float(np.linalg.norm(image - reference) / np.linalg.norm(reference))


class Case:
    """A scan with the simulator's `options`, written to a file and read back as a job would read it."""

    def __init__(self, name: str = "scan.h5", **options: Any) -> None:
        self._temporary = tempfile.TemporaryDirectory()
        self.folder = folder = Path(self._temporary.name)
        self.scan = write_scan(folder / name, Options(**options))
        task = Task(Source(folder, name, folder / ".cache"), SpdhgParameters(), folder, 2**33)
        self.study = read_study(task, FOOTPRINT, Progress())

    def pose(self, **parameters: Any) -> Problem:
        asked, study = SpdhgParameters(**parameters), self.study
        normals, eta = guide(study, asked)
        strength, _ = choose_strength(study, normals, eta, asked, Progress())
        return Problem(study.model, study.scales, strength * study.model.counts.unit, normals, asked)

    def iterates(self, epochs: int, **parameters: Any) -> Iterator[Floats]:
        problem = self.pose(**parameters)
        for _ in range(epochs):
            problem.epoch()
            yield self.study.volume(problem.image)

    def solve(self, epochs: int = 20, **parameters: Any) -> Floats:
        problem = self.pose(**parameters)
        for _ in range(epochs):
            problem.epoch()
        return self.study.volume(problem.image)

    def error(self, image: Floats) -> float:
        return distance(image, self.scan.truth)

    def best_osem(self) -> Floats:
        """OSEM, stopped and filtered with the truth in hand."""

        def candidates() -> Iterator[Floats]:
            osem = Osem(self.study.model, 8)
            for epoch in range(1, 25):
                osem.epoch()
                if epoch in (1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 24):
                    volume = self.study.volume(osem.image)
                    for sigma in (0, 0.35, 0.45, 0.55, 0.65, 0.8, 1, 1.25, 1.6):
                        yield ndimage.gaussian_filter(volume, sigma)

        return min(candidates(), key=self.error)

    def lesion_kept(self, image: Floats) -> float:
        """The mean over the voxels whose middles lie in the phantom's last shape, against the truth's."""
        z, y, x = self.study.model.grid.axes
        inside = self.scan.phantom[-1].holds(x, y[:, None], z[:, None, None])
        return float(image[inside].mean() / self.scan.truth[inside].mean())
