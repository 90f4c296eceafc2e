"""Compiling a CT method's kernels, by running it on a tiny scan."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from reconcore.contract import Piece, Plan, Task
from reconcore.parameters import Parameters
from reconcore.progress import Progress
from reconcore.source import Source


def rehearse(plan: Callable[..., Plan], solve: Callable[..., Piece], *variants: Parameters) -> None:
    from reconcore.ct.simulator import Options, simulate

    with tempfile.TemporaryDirectory(prefix="beamloop-") as name:
        folder = Path(name)
        # Too wide for the field, and more than one group of slices, so that every kernel is reached.
        simulate(
            folder / "scan.h5", Options(phantom="head", width=32, slices=17, views=24, scale=1.5), Progress()
        )
        for parameters in variants:
            task: Task[Any] = Task(Source(folder / "scan.h5", "scan.h5", folder), parameters, folder, 2**30)
            made = plan(task, Progress())
            solve(task, made, made.parts[0], Progress())
