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

from beamloop.paths import check_input, check_output
from reconcore.errors import InputError
from reconcore.memory import keep_freed_memory
from reconcore.source import Source
from service.cli import options
from service.cli.isolation import isolated
from service.cli.listing import print_fields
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
    try:
        seconds = float(os.environ.get("BEAMLOOP_INSPECT_SECONDS") or 60)
    except ValueError:
        seconds = 0
    if not 0 < seconds < 1e9:
        raise InputError("Bad setting BEAMLOOP_INSPECT_SECONDS: give a number of seconds above 0.")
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
            min=0.01,
            max=1e6,
            metavar="GIB",
            envvar="BEAMLOOP_PART_MEMORY_GIB",
            help="The volume is computed in parts that fit this memory; by default 5.",
        ),
    ] = None,
) -> None:
    """Reconstruct a scan on this computer.

    It runs the same code as a job of the service, and gives the same result.
    """
    name, parameters = check_input(input), options.parameters(assignments, kappa)
    check_output(output, input)

    def work() -> None:
        from beamloop.running import run

        keep_freed_memory()
        source = Source(input, name, Path(scratch) / "cache")
        with _progress() as progress:
            provenance, written = run(source, method, parameters, memory_gib, output, progress)
        for warning in provenance["warnings"]:
            say(f"Warning: {warning}")
        print(printable(f"Wrote {', '.join(map(str, written))}"))

    with tempfile.TemporaryDirectory(prefix=".beamloop-", dir=output.parent) as scratch:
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
    assignments: Annotated[list[str] | None, options.assigning("A fact, in place of the file's own.")] = None,
) -> None:
    """Show what is understood of a scan, and what is missing."""
    name, facts = check_input(input), options.parameters(assignments)

    def work() -> None:
        from reconcore import pipeline

        found = pipeline.inspect(Source(input, name, Path(cache)), facts)
        if as_json:
            print(found.model_dump_json(indent=2, ensure_ascii=True))
        else:
            _print_inspection(name, found)

    with tempfile.TemporaryDirectory(prefix="beamloop-") as cache:
        isolated(work, f"Reading {name}", name, _time_to_open(input))


def simulate(
    kind: Annotated[
        str,
        typer.Argument(metavar="KIND", help="The kind of data, such as ct; `beamloop methods` shows all."),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")
    ] = None,
    assignments: Annotated[list[str] | None, options.assigning("An option of the simulation.")] = None,
    list_options: Annotated[bool, typer.Option("--options", help="List what --set can set.")] = False,
) -> None:
    """Make sample data, with its ground truth."""
    from reconcore.registry import find_kind

    simulator = find_kind(kind).simulator()
    if list_options:
        print_fields(simulator.Options)
        return
    if output is None:
        raise InputError("Give the file to write with -o FILE.")
    chosen = simulator.Options.parse(options.parameters(assignments))
    check_output(output)

    def work() -> None:
        with _progress() as progress:
            simulator.simulate(output, chosen, progress)
        print(printable(f"Wrote {output}"))

    isolated(work, "Simulating", output.name)


def warm() -> None:
    """Compile the kernels now, so that no reconstruction has to."""
    from reconcore import pipeline

    with _progress() as progress:
        pipeline.warm(progress)
