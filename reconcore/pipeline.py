"""A job's steps: plan, then each part, then assemble.

Workers run the steps in separate processes, which share only the job's work folder. A step's output is
renamed into place, so a step may be killed, repeated, or run twice at once.
"""

import json
import tempfile
import time
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from reconcore import checksums, provenance, threads
from reconcore.contract import Inspection, Plan, Task
from reconcore.errors import InputError
from reconcore.files import flush, written_whole
from reconcore.formats.archive import unpacked
from reconcore.formats.result import ResultWriter
from reconcore.progress import Progress
from reconcore.registry import KINDS, METHODS, Kind, find_method
from reconcore.source import Source

DEFAULT_MEMORY = 5 * 2**30
PLANNED, SOLVED = 0.15, 0.97

Arrays = dict[str, NDArray[Any]]
# What a part tells the provenance.
Notes = dict[str, Any]


@dataclass(frozen=True)
class Request:
    """What was asked. `facts` were given for the dataset; `parameters` of the same name override them."""

    source: Source
    method: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    memory: int = DEFAULT_MEMORY

    def task(self, workdir: Path) -> Task[Any]:
        method = find_method(self.method)
        facts = KINDS[method.kind].facts.not_overridden(self.facts, self.parameters)
        parameters = method.parameters.parse(dict(self.parameters) | facts)
        return Task(unpacked(self.source), parameters, workdir, self.memory)


class _Planned(BaseModel):
    plan: Plan
    stamps: list[str]
    started: datetime
    seconds: float


def recognise(source: Source) -> Kind:
    """The kind of an unpacked input. What none recognises goes to the first, whose reader says why not."""
    kinds = list(KINDS.values())
    return next((kind for kind in kinds[1:] if kind.reader().recognises(source)), kinds[0])


def inspect(source: Source, facts: Mapping[str, Any] | None = None) -> Inspection:
    """Understand an input, or raise an `InputError` that says what is wrong with it."""
    source = unpacked(source)
    kind = recognise(source)
    return kind.reader().inspect(source, kind.facts.parse(facts or {}))


def plan(request: Request, workdir: Path, progress: Progress, durable: bool = True) -> Plan:
    """Decide all that holds for the whole volume, and how it splits into parts."""
    started, clock = datetime.now(UTC), time.perf_counter()
    method, task = find_method(request.method), request.task(workdir)
    if (kind := recognise(task.source)).name != method.kind:
        raise InputError(f"{request.source.name} is {kind.name} data, but {method.name} needs {method.kind}.")
    workdir.mkdir(parents=True, exist_ok=True)
    made = method.solver().plan(task, progress)
    stamps = [checksums.stamp(path) for path in made.files]
    planned = _Planned(plan=made, stamps=stamps, started=started, seconds=time.perf_counter() - clock)
    # After a power cut, parts would read what the plan left for them as zeros.
    for path in workdir.glob("[!.]*") if durable else ():
        flush(path)
    with written_whole(workdir / "plan.json", durable) as draft:
        draft.write_text(json.dumps(planned.model_dump(), default=str))
    progress.update(1)
    return made


def _read_plan(request: Request, workdir: Path) -> _Planned:
    planned = _Planned.model_validate(json.loads((workdir / "plan.json").read_text()))
    for path, stamp in zip(planned.plan.files, planned.stamps, strict=True):
        if not path.exists() or checksums.stamp(path) != stamp:
            raise InputError(f"{request.source.name} changed while it was being reconstructed; try again.")
    return planned


def part_path(workdir: Path, index: int) -> Path:
    return workdir / f"part-{index:05d}.h5"


def _compute(request: Request, workdir: Path, index: int, progress: Progress) -> tuple[Arrays, Notes]:
    clock = time.perf_counter()
    made = _read_plan(request, workdir).plan
    piece = (
        find_method(request.method).solver().solve(request.task(workdir), made, made.parts[index], progress)
    )
    notes = {"history": piece.history, "counts": piece.counts, "warnings": piece.warnings}
    return piece.arrays, notes | {"host": provenance.host(), "seconds": time.perf_counter() - clock}


def _check_finite(request: Request, index: int, arrays: Arrays) -> None:
    if not all(np.isfinite([values.min(), values.max()]).all() for values in arrays.values()):
        raise ArithmeticError(f"{request.method} gave values that are not finite in part {index}.")


def solve(request: Request, workdir: Path, index: int, progress: Progress) -> None:
    """Compute one part of the planned job, and keep it in the work folder."""
    arrays, notes = _compute(request, workdir, index, progress)
    _check_finite(request, index, arrays)
    with (
        written_whole(part_path(workdir, index), durable=True) as draft,
        h5py.File(draft, "w", locking=False) as file,
    ):
        file.update(arrays, notes=json.dumps(notes))
    progress.update(1)


def _describe(request: Request, workdir: Path, planned: _Planned, notes: list[Notes]) -> dict[str, Any]:
    """The provenance, but for its timings."""
    task, made = request.task(workdir), planned.plan
    counts: Counter[str] = Counter()
    for note in notes:
        counts.update(note["counts"])
    archive = [request.source.path] if task.source.path != request.source.path else []
    return {
        "method": request.method,
        "kind": METHODS[request.method].kind,
        "parameters": dict(request.parameters),
        "facts": dict(request.facts),
        "resolved": task.parameters.model_dump(mode="json") | made.resolved,
        "report": made.report | counts,
        "inputs": provenance.inputs(request.source, archive) + provenance.inputs(task.source, made.files),
        "software": provenance.software(),
        "host": provenance.host(),
        "started": planned.started.isoformat(),
        "parts": [
            {"start": part.start, "stop": part.stop, "host": note["host"]["name"], "seconds": note["seconds"]}
            for part, note in zip(made.parts, notes, strict=True)
        ],
        "history": provenance.joint_history([note["history"] for note in notes]),
        "warnings": list(
            dict.fromkeys(made.warnings + [text for note in notes for text in note["warnings"]])
        ),
    }


def _finish(result: ResultWriter, planned: _Planned, document: dict[str, Any], clock: float) -> None:
    """`clock` is when the assembling began."""
    timings = {"plan": planned.seconds, "parts": sum(part["seconds"] for part in document["parts"])}
    timings["assemble"] = time.perf_counter() - clock
    document["timings"] = timings | {"total": sum(timings.values())}
    result.finish(document)


def assemble(request: Request, workdir: Path, output: Path, progress: Progress) -> dict[str, Any]:
    """Join the parts into the result file, and return its provenance."""
    clock, notes = time.perf_counter(), []
    progress.update(0, "Writing")
    planned = _read_plan(request, workdir)
    with written_whole(output, durable=True) as draft:
        result = ResultWriter(draft, planned.plan)
        for index, part in enumerate(planned.plan.parts):
            with h5py.File(part_path(workdir, index), "r", locking=False) as file:
                result.put(part, file)
                notes.append(json.loads(file["notes"][()]))
            progress.update((index + 1) / len(planned.plan.parts))
        document = _describe(request, workdir, planned, notes)
        _finish(result, planned, document, clock)
    return document


def reconstruct(request: Request, output: Path, progress: Progress | None = None) -> dict[str, Any]:
    """The whole job in this process. Each part goes straight into the result while the next is computed.

    The work folder lies beside `output`, where there is room.
    """
    progress, notes = progress or Progress(), []
    with (
        tempfile.TemporaryDirectory(prefix=".beamloop-", dir=output.parent) as folder,
        written_whole(output) as draft,
        ThreadPoolExecutor(1) as writer,
    ):
        workdir, solving = Path(folder), progress.span(PLANNED, SOLVED)
        made = plan(request, workdir, progress.span(0, PLANNED), durable=False)
        result, writing = ResultWriter(draft, made), None

        def keep(index: int, arrays: Arrays) -> None:
            _check_finite(request, index, arrays)
            result.put(made.parts[index], arrays)
            arrays.clear()

        for index in range(len(made.parts)):
            arrays, note = _compute(request, workdir, index, solving.share(index, len(made.parts)))
            notes.append(note)
            if writing:
                writing.result()
            writing = writer.submit(keep, index, arrays)
        clock = time.perf_counter()
        progress.update(SOLVED, "Writing")
        planned = _read_plan(request, workdir)
        document = _describe(request, workdir, planned, notes)
        if writing:
            writing.result()
        _finish(result, planned, document, clock)
        progress.update(1)
    return document


def warm(progress: Progress | None = None) -> None:
    """Compile every method's kernels into the cache. Quick once that has been done."""
    progress = progress or Progress()
    for index, method in enumerate(METHODS.values()):
        progress.update(index / len(METHODS), f"Compiling {method.name}")
        method.solver().warm()
    threads.warm()
