"""The public functions that need no service. Each raises `InputError` for what the caller can mend."""

import json
import math
import tempfile
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamloop.paths import check_input, check_output
from beamloop.running import run
from reconcore import pipeline
from reconcore.errors import InputError
from reconcore.formats import result as results
from reconcore.progress import Progress
from reconcore.registry import find_kind
from reconcore.source import Source


def _plain(values: Mapping[str, Any] | None) -> dict[str, Any]:
    """As JSON would carry them, since they go into the provenance. NumPy's arrays become lists."""

    def convert(value: object) -> object:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, PathLike):
            return str(Path(value))
        raise InputError(f"A parameter must be a number, text or a list, not {type(value).__name__}.")

    return json.loads(json.dumps(dict(values or {}), default=convert))


def reconstruct(
    input: str | PathLike[str],
    method: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    output: str | PathLike[str],
    memory_gib: float | None = None,
    watch: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Reconstruct into `output`, whose suffix picks the format, and return the provenance.

    Parts are sized to `memory_gib`. `watch` is told the fraction done, and stops the work by raising.
    """
    path, target = Path(input), Path(output)
    name = check_input(path)
    check_output(target, path)
    if memory_gib is not None and not 0 < memory_gib < math.inf:
        raise InputError(f"memory_gib must be more than 0, not {memory_gib}.")
    progress = Progress((lambda update: watch(update.fraction)) if watch else None)
    with tempfile.TemporaryDirectory(prefix=".beamloop-", dir=target.parent) as scratch:
        source = Source(path, name, Path(scratch) / "cache")
        return run(source, method, _plain(parameters), memory_gib, target, progress)[0]


def inspect(input: str | PathLike[str], facts: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """What is understood of an input, as `beamloop inspect --json` prints it. `facts` override its own."""
    name = check_input(Path(input))
    with tempfile.TemporaryDirectory(prefix="beamloop-") as cache:
        found = pipeline.inspect(Source(Path(input), name, Path(cache)), _plain(facts))
    return found.model_dump(mode="json")


def simulate(kind: str, options: Mapping[str, Any] | None = None, *, output: str | PathLike[str]) -> None:
    """Write sample data with its ground truth. `beamloop simulate KIND --options` lists the options."""
    simulator = find_kind(kind).simulator()
    chosen = simulator.Options.parse(_plain(options))
    check_output(Path(output))
    simulator.simulate(Path(output), chosen, Progress())


def read_array(result: str | PathLike[str], array: str = "data") -> NDArray[np.float32]:
    """One array of an HDF5 result, whole."""
    check_input(Path(result))
    return results.read_array(Path(result), array)


def read_provenance(result: str | PathLike[str]) -> dict[str, Any]:
    """The provenance of an HDF5 result."""
    check_input(Path(result))
    return results.read_provenance(Path(result))
