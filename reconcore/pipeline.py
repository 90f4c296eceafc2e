"""A job's steps: plan, then each part, then assemble.

Workers run the steps in separate processes, which share only the job's work folder. A step's output is
renamed into place, so a step may be killed, repeated, or run twice at once.
"""

import json
import tempfile
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pydantic import BaseModel

from reconcore import checksums, provenance
from reconcore.contract import Inspection, Plan, Task
from reconcore.errors import InputError
from reconcore.files import flush, written_whole
from reconcore.formats.archive import unpacked
from reconcore.formats.result import write_result
from reconcore.progress import Progress
from reconcore.registry import KINDS, METHODS, Kind, find_method
from reconcore.source import Source

DEFAULT_MEMORY = 5 * 2**30
PLANNED, SOLVED = 0.15, 0.97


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


def solve(request: Request, workdir: Path, index: int, progress: Progress, durable: bool = True) -> None:
    """Compute one part of the planned job, and keep it in the work folder."""
    clock = time.perf_counter()
    made = _read_plan(request, workdir).plan
    piece = (
        find_method(request.method).solver().solve(request.task(workdir), made, made.parts[index], progress)
    )
    with (
        written_whole(part_path(workdir, index), durable) as draft,
        h5py.File(draft, "w", locking=False) as file,
    ):
        for name, values in piece.arrays.items():
            if not np.isfinite(values.sum(dtype=np.float64)):
                raise ArithmeticError(f"{request.method} gave values that are not finite in part {index}.")
            file[name] = values
        notes = {"history": piece.history, "counts": piece.counts, "warnings": piece.warnings}
        file["notes"] = json.dumps(
            notes | {"host": provenance.host(), "seconds": time.perf_counter() - clock}
        )
    progress.update(1)


def assemble(
    request: Request, workdir: Path, output: Path, progress: Progress, durable: bool = True
) -> dict[str, Any]:
    """Join the parts into the result file, and return its provenance. Unless `durable`, they are used up."""
    clock = time.perf_counter()
    progress.update(0, "Writing")
    planned, task = _read_plan(request, workdir), request.task(workdir)
    made = planned.plan
    paths = [part_path(workdir, index) for index in range(len(made.parts))]
    notes = []
    for path in paths:
        with h5py.File(path, "r", locking=False) as file:
            notes.append(json.loads(file["notes"][()]))
    counts: Counter[str] = Counter()
    for note in notes:
        counts.update(note["counts"])
    archive = [request.source.path] if task.source.path != request.source.path else []
    document = {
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

    def finish() -> dict[str, Any]:
        timings = {"plan": planned.seconds, "parts": sum(note["seconds"] for note in notes)}
        timings["assemble"] = time.perf_counter() - clock
        document["timings"] = timings | {"total": sum(timings.values())}
        return document

    with written_whole(output, durable) as draft:
        write_result(draft, made, paths, finish, progress, use_up=not durable)
    return document


def reconstruct(request: Request, output: Path, progress: Progress | None = None) -> dict[str, Any]:
    """All three steps in this process. The work folder lies beside `output`, where there is room."""
    progress = progress or Progress()
    with tempfile.TemporaryDirectory(prefix=".beamloop-", dir=output.parent) as folder:
        workdir = Path(folder)
        count = len(plan(request, workdir, progress.span(0, PLANNED), durable=False).parts)
        solving = progress.span(PLANNED, SOLVED)
        for index in range(count):
            solve(request, workdir, index, solving.share(index, count), durable=False)
        return assemble(request, workdir, output, progress.span(SOLVED, 1), durable=False)


def warm() -> None:
    """Compile every method's kernels into the cache. Quick once that has been done."""
    for method in METHODS.values():
        method.solver().warm()
