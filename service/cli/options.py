"""The arguments that several commands share."""

import json
import os
from pathlib import Path
from typing import Annotated, Any

import typer

from reconcore.errors import InputError

Input = Annotated[Path, typer.Argument(metavar="INPUT", help="A file, a folder, or a zip or tar of one.")]
Method = Annotated[str, typer.Option("--method", "-m", help="The method, such as fbp or mbir.")]
Kappa = Annotated[
    float | None, typer.Option(help="Smoothness: 1 is the automatic balance, and larger is smoother.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A parameter; the value is JSON, or else text."),
]
Home = Annotated[
    Path | None,
    typer.Option(help="The service's folder.", show_default="BEAMLOOP_HOME, or .beamloop"),
]
OUTPUT = typer.Option("--output", "-o", help="The result, by suffix: .h5, .tif, .ome.zarr, .nii or .nii.gz.")


def parameters(assignments: list[str] | None, kappa: float | None = None) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for assignment in assignments or []:
        name, equals, text = assignment.partition("=")
        if not name or not equals:
            raise InputError(f"--set needs NAME=VALUE, not {assignment[:80]!r}.")
        try:
            values[name] = json.loads(text)
        except (ValueError, RecursionError):
            values[name] = text
    return values if kappa is None else values | {"kappa": kappa}


def check_input(path: Path) -> str:
    """Refuse what cannot be read, and return the name by which messages call the input."""
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} {'may not be read' if os.access(path, os.F_OK) else 'does not exist'}.")
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is neither a file nor a folder.")
    return os.fsencode(path.name or path.resolve().name).decode(errors="replace")


def check_output(output: Path, source: Path | None = None) -> None:
    """Refuse, before any work is done, an output that could not or should not be written."""
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        if source is not None and output.exists() and output.samefile(source):
            raise InputError(f"{output} is the input; choose another name for the result.")
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror}.") from None
    if not os.access(output.parent, os.W_OK):
        raise InputError(f"Cannot write {output}: its folder is read-only.")
    if output.is_dir() and output.suffix.lower() != ".zarr":
        raise InputError(f"{output} is a folder; give the name of a file.")
