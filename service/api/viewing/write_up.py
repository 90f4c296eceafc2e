"""A job in words for a paper, and as the command that repeats it."""

import json
import shlex
from collections.abc import Mapping
from typing import Any

from fastapi import APIRouter
from pydantic import Field

from reconcore.registry import KINDS, Method, find_method
from service.api.authentication import TheCaller, TheCatalog
from service.api.documents import Outgoing
from service.catalog import access
from service.catalog.errors import ConflictError
from service.catalog.tables import Job

router = APIRouter()
LONGEST_LIST = 4


class WriteUp(Outgoing):
    methods: str = Field(description="A paragraph for a paper's methods section.")
    command: str = Field(description="The shell command that repeats the job on the same input.")


def _assignment(name: str, value: Any) -> str:
    """Text is left bare unless `--set` would take it for JSON."""
    if isinstance(value, str):
        try:
            json.loads(value)
        except (ValueError, RecursionError):
            return f"{name}={value}"
    return f"{name}={json.dumps(value, separators=(',', ':'))}"


def command(name: str, provenance: Mapping[str, Any]) -> str:
    method, asked = find_method(provenance["method"]), provenance["parameters"]
    values = asked | KINDS[method.kind].facts.not_overridden(provenance["facts"], asked)
    words = [
        "beamloop",
        "reconstruct",
        f"./{name}" if name.startswith("-") else name,
        "--method",
        method.name,
    ]
    if (kappa := values.pop("kappa", None)) is not None:
        words += ["--kappa", str(kappa)]
    for parameter, value in values.items():
        words += ["--set", _assignment(parameter, value)]
    return shlex.join([*words, "-o", "result.h5"])


def _spoken(value: Any) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:.6g}"
        case list():
            return f"[{', '.join(map(_spoken, value))}]"
    return str(value)


def _mid_sentence(text: str) -> str:
    """Without its capital, unless it starts with a symbol or an abbreviation."""
    return text[0].lower() + text[1:] if text[1:2].islower() else text


def _settings(method: Method, resolved: Mapping[str, Any]) -> list[str]:
    """The values used, by title, but for those that are long or that only list trials."""
    settings = []
    for name, schema in method.parameters.model_json_schema()["properties"].items():
        value = resolved.get(name)
        lengthy = isinstance(value, dict) or (isinstance(value, list) and len(value) > LONGEST_LIST)
        if not (value in (None, []) or lengthy or name == "kappa" or "tries" in schema):
            settings.append(f"{_mid_sentence(schema.get('title', name))} = {_spoken(value)}")
    return settings


def methods_paragraph(provenance: Mapping[str, Any]) -> str:
    method, resolved = find_method(provenance["method"]), provenance["resolved"]
    iterations = len(provenance["history"])
    sentences = [
        f"The data were reconstructed in beamloop {provenance['software']['beamloop']} "
        f"(method {method.name}) by {_mid_sentence(method.summary)}",
        f"The smoothness was κ = {resolved['kappa']:g}, where 1 is the automatically tuned balance.",
        f"The solver ran for {iterations} iterations." if iterations > 1 else "",
        f"Further settings were {'; '.join(_settings(method, resolved))}.",
    ]
    return " ".join(filter(None, sentences))


@router.get("/jobs/{job_id}/write-up")
def get_write_up(catalog: TheCatalog, caller: TheCaller, job_id: str) -> WriteUp:
    with catalog.read() as tx:
        job = access.find(tx, caller, Job, job_id)
        if job.provenance is None:
            raise ConflictError(f"Job {job.id} has nothing to write up: its state is {job.state}.")
        return WriteUp(
            methods=methods_paragraph(job.provenance), command=command(job.dataset.name, job.provenance)
        )
