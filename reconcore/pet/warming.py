"""Compiling a PET method's kernels, by running it on tiny scans."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from reconcore.contract import Piece, Plan, Task
from reconcore.pet.parameters import PetParameters
from reconcore.pet.simulator import Options, simulate
from reconcore.progress import Progress
from reconcore.source import Source


def rehearse(plan: Callable[..., Plan], solve: Callable[..., Piece], parameters: PetParameters) -> None:
    """Direct planes and oblique segments have a projector each."""
    with tempfile.TemporaryDirectory(prefix="beamloop-") as folder:
        for path in (Path(folder, "planes.h5"), Path(folder, "rings.hs")):
            simulate(
                path, Options(phantom="spheres", planes=2, rings=2, views=4, bins=8, width=8), Progress()
            )
            task: Task[Any] = Task(Source(path, path.name, path.parent), parameters, path.parent, 2**30)
            made = plan(task, Progress())
            solve(task, made, made.parts[0], Progress())
