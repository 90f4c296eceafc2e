"""What a kind of data and a method must provide, and the documents that pass between the steps of a job."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from numpy.typing import NDArray
from pydantic import BaseModel

from reconcore.parameters import Parameters
from reconcore.progress import Progress
from reconcore.source import Source

Asked = TypeVar("Asked", bound=Parameters, covariant=True)
# The bytes that every part needs: the interpreter, its libraries and the compiled kernels.
PROGRAM_MEMORY = 350 * 2**20


def unconverged(parameter: str, limit: int) -> str:
    """The warning of a solver that reached its limit on iterations."""
    return f"The solver stopped at {parameter} = {limit}, before it had converged."


class Inspection(BaseModel):
    """What was understood of an input.

    `origins` says where each fact came from. `missing` names the facts that are absent but not needed.
    `preview` holds the parameters of a quick first look by the kind's preview method.
    """

    kind: str
    format: str
    facts: dict[str, Any]
    origins: dict[str, str] = {}
    missing: list[str] = []
    warnings: list[str] = []
    preview: dict[str, Any] = {}


class Array(BaseModel):
    """One array of a result. Parts are joined along the axis `split`.

    `affine`, as four rows, maps (x, y, z) indices to the scanner's millimetres, where the input has one.
    """

    shape: tuple[int, ...]
    axes: tuple[str, ...]
    units: str
    split: int = 0
    voxel_size_um: tuple[float, ...] | None = None
    labels: dict[str, list[str] | list[float]] = {}
    affine: list[list[float]] | None = None


class Part(BaseModel):
    """The range of the result that one task computes, and the bytes of memory that it needs."""

    start: int
    stop: int
    memory: int


class Plan(BaseModel):
    """What is decided once for the whole job.

    `arrays["data"]` is the main array. `report` holds figures that acquisition software can act on.
    `files` are all the files read. `state` is the method's own, for its parts.
    """

    arrays: dict[str, Array]
    parts: list[Part]
    files: list[Path]
    resolved: dict[str, Any]
    report: dict[str, Any] = {}
    warnings: list[str] = []
    state: dict[str, Any] = {}


@dataclass
class Piece:
    """What one part computed. `history` has an entry per iteration; `counts` add up over the parts."""

    arrays: dict[str, NDArray[Any]]
    history: list[dict[str, float]] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Task(Generic[Asked]):
    """A job as a method sees it. Every step can read `workdir`; a part should fit in `memory` bytes."""

    source: Source
    parameters: Asked
    workdir: Path
    memory: int


class Solver(Protocol):
    """The module that carries out a method."""

    def plan(self, task: Task[Any], progress: Progress) -> Plan: ...

    def solve(self, task: Task[Any], plan: Plan, part: Part, progress: Progress) -> Piece: ...

    def warm(self) -> None:
        """Compile every kernel, so that no job pays for that."""


class Reader(Protocol):
    """The module that understands a kind of data."""

    def recognises(self, source: Source) -> bool:
        """Whether the input is of this kind, however faulty."""

    def inspect(self, source: Source, facts: Any) -> Inspection: ...


class Simulator(Protocol):
    """The module that makes sample data of a kind. `Options` is its `Checked` model."""

    Options: Any

    def simulate(self, path: Path, options: Any, progress: Progress) -> None: ...
