"""One reconstruction in this process, for `beamloop.reconstruct` and for the command of that name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from reconcore import pipeline
from reconcore.formats.export import export_set, format_of
from reconcore.progress import Progress
from reconcore.registry import find_method
from reconcore.source import Source

EXPORTING = 0.95


def run(
    source: Source,
    method: str,
    parameters: Mapping[str, Any],
    memory_gib: float | None,
    output: Path,
    progress: Progress,
) -> tuple[dict[str, Any], list[Path]]:
    """The provenance, and the files written. `source.cache` lies in a scratch folder beside `output`."""
    find_method(method).parameters.parse(parameters)
    direct = format_of(output) == "h5"
    memory = int(memory_gib * 2**30) if memory_gib else pipeline.DEFAULT_MEMORY
    request = pipeline.Request(source, method, parameters, memory=memory)
    result = source.cache.with_name("result.h5")
    provenance = pipeline.reconstruct(request, result, progress.span(0, 1 if direct else EXPORTING))
    if direct:
        return provenance, [result.replace(output)]
    return provenance, export_set(result, output, progress.span(EXPORTING, 1))
