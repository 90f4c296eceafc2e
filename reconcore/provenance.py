"""The document that says how a result came to be."""

import os
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from reconcore import checksums, threads
from reconcore.source import Source

PACKAGES = ("beamloop", "numpy", "scipy", "numba", "h5py")


def software() -> dict[str, str]:
    return {name: version(name) for name in PACKAGES} | {"python": platform.python_version()}


def host() -> dict[str, Any]:
    return {"name": platform.node(), "machine": platform.machine(), "threads": threads.cores()}


def inputs(source: Source, files: Sequence[Path]) -> list[dict[str, Any]]:
    """Name, size and SHA-256 of each file. Names are relative, so that they tell nothing of the server."""
    top = source.path.resolve()
    base = top if top.is_dir() else top.parent

    def describe(path: Path) -> dict[str, Any]:
        real = path.resolve()
        name = str(real.relative_to(base)) if real.is_relative_to(base) else path.name
        return {
            "name": source.name if real == top else os.fsencode(name).decode(errors="replace"),
            "size": path.stat().st_size,
            "sha256": checksums.sha256(source.cache, path),
        }

    return threads.each(describe, files)


def joint_history(histories: Sequence[list[dict[str, float]]]) -> list[dict[str, float]]:
    """The parts' figures added up per iteration. A part that has converged stays at its last entry."""
    histories = [history for history in histories if history]
    joint = []
    for index in range(max(map(len, histories), default=0)):
        entries = [history[min(index, len(history) - 1)] for history in histories]
        joint.append({"iteration": index + 1} | {key: sum(e[key] for e in entries) for key in entries[0]})
    return joint
