"""The commands that need no service."""

import json
import os
import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reconcore.errors import InputError
from reconcore.memory import keep_freed_memory
from reconcore.source import Source
from service.cli import options
from service.cli.isolation import isolated
from service.cli.terminal import printable, progress_bar, say
from workers import faults

if TYPE_CHECKING:
    from reconcore.contract import Inspection
    from reconcore.progress import Progress, Update

LONGEST_VALUE = 70
TYPICAL_FOLDER = 2**30


@contextmanager
def _progress() -> Iterator["Progress"]:
    from reconcore.progress import Progress

    with progress_bar() as show:

        def listen(update: "Update") -> None:
            # The input has been opened, so the limit on that no longer applies.
            signal.alarm(0)
            show(update.fraction, update.stage, update.seconds_left)

        yield Progress(listen)


def _time_to_open(path: Path) -> float:
    """A damaged file can send HDF5 round in circles."""
    text = os.environ.get("BEAMLOOP_INSPECT_SECONDS", "")
    seconds = int(text) if text.isdecimal() else 60
    return faults.reading_time(seconds, path.stat().st_size if path.is_file() else TYPICAL_FOLDER)


def reconstruct(
    input: options.Input,
    method: options.Method,
    output: Annotated[Path, options.OUTPUT],
    kappa: options.Kappa = None,
    assignments: options.Assignments = None,
    memory_gib: Annotated[
        float | None,
        typer.Option(
            min=0.01, max=1e6, envvar="BEAMLOOP_PART_MEMORY_GIB", help="The memory that a part may use."
        ),
    ] = None,
) -> None:
    """Reconstruct one input, through the same code as a job."""
    name, parameters = options.check_input(input), options.parameters(assignments, kappa)
    options.check_output(output, input)

    def work() -> None:
        from reconcore import pipeline
        from reconcore.formats.export import export_set, format_of
        from reconcore.registry import find_method

        find_method(method).parameters.parse(parameters)
        direct = format_of(output) == "h5"
        keep_freed_memory()
        memory = int(memory_gib * 2**30) if memory_gib else pipeline.DEFAULT_MEMORY
        request = pipeline.Request(Source(input, name, scratch / "cache"), method, parameters, memory=memory)
        with _progress() as progress:
            result = scratch / "result.h5"
            provenance = pipeline.reconstruct(request, result, progress.span(0, 1 if direct else 0.95))
            if direct:
                written = [result.replace(output)]
            else:
                written = export_set(result, output, progress.span(0.95, 1))
        for warning in provenance["warnings"]:
            say(f"Warning: {warning}")
        print(printable(f"Wrote {', '.join(map(str, written))}"))

    with tempfile.TemporaryDirectory(prefix=".beamloop-", dir=output.parent) as folder:
        scratch = Path(folder)
        isolated(work, f"Reconstructing {name}", name, _time_to_open(input))


def _print_inspection(name: str, found: "Inspection") -> None:
    lines = [f"{name}: {found.kind} data, {found.format}"]
    width = max(map(len, [*found.facts, *found.origins]), default=0)
    for fact in found.facts | found.origins:
        value = found.facts.get(fact, "")
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        text = text if len(text) <= LONGEST_VALUE else f"{text[:LONGEST_VALUE]}…"
        origin = f"(from {found.origins[fact]})" if fact in found.origins else ""
        lines.append(f"  {fact:<{width}}  {f'{text}  {origin}'.strip()}")
    if found.missing:
        lines.append(f"Missing, but not needed: {', '.join(found.missing)}")
    print("\n".join(map(printable, lines + [f"Warning: {warning}" for warning in found.warnings])))


def inspect(
    input: options.Input,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
    assignments: options.Assignments = None,
) -> None:
    """Show what is understood of an input, from where, and what is missing."""
    name, facts = options.check_input(input), options.parameters(assignments)

    def work() -> None:
        from reconcore import pipeline

        found = pipeline.inspect(Source(input, name, Path(cache)), facts)
        if as_json:
            print(found.model_dump_json(indent=2))
        else:
            _print_inspection(name, found)

    with tempfile.TemporaryDirectory(prefix="beamloop-") as cache:
        isolated(work, f"Reading {name}", name, _time_to_open(input))


def simulate(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="The kind of data, such as ct.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The file to write.")] = None,
    assignments: options.Assignments = None,
    list_options: Annotated[bool, typer.Option("--options", help="List what --set can set.")] = False,
) -> None:
    """Make sample data, with its ground truth."""
    from reconcore.registry import find_kind

    simulator = find_kind(kind).simulator()
    if list_options:
        for name, field in simulator.Options.model_fields.items():
            print(f"{f'{name}={json.dumps(field.default)}':<24}{field.description or ''}")
        return
    if output is None:
        raise InputError("Give the file to write with -o FILE.")
    chosen = simulator.Options.parse(options.parameters(assignments))
    options.check_output(output)

    def work() -> None:
        with _progress() as progress:
            simulator.simulate(output, chosen, progress)
        print(printable(f"Wrote {output}"))

    isolated(work, "Simulating", output.name)


def warm() -> None:
    """Compile every kernel, so that the first reconstruction need not."""
    from reconcore import pipeline

    pipeline.warm()
