"""What a worker and the process that carries out its step say to each other."""

import os
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel
from pydantic_core import to_json

from reconcore.source import Source
from service.catalog.text import as_text

# Messages share a pipe with whatever libraries print, so each is a line that starts with this byte.
MARK = b"\x1e"


class Order(BaseModel):
    """One step, with all that is needed to do it. `memory` limits an inspection, and sizes a job's parts."""

    kind: Literal["inspect", "plan", "part", "assemble"]
    source: Source
    facts: dict[str, Any]
    memory: int
    method: str = ""
    parameters: dict[str, Any] = {}
    index: int = 0
    workdir: Path = Path()
    output: Path = Path()
    picture: Path = Path()
    background: bool = False


class Report(BaseModel):
    """All that has been heard of a step. Each message sets some of these fields, or adds a cost."""

    pid: int | None = None
    fraction: float = 0.0
    stage: str = ""
    costs: list[float] = []
    pictures: int = 0
    answer: dict[str, Any] | None = None
    error: str | None = None
    needs: list[str] = []
    keep_parts: bool = False
    exit_code: int | None = None
    output: str = ""


def send(**fields: Any) -> None:
    message = to_json(as_text(fields), inf_nan_mode="null")
    data = memoryview(b"\n" + MARK + message + b"\n")
    while data:
        data = data[os.write(1, data) :]
