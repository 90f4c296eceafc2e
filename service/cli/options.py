"""The arguments that several commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from reconcore.errors import InputError


def assigning(what: str) -> Any:
    text = f"{what} VALUE is JSON, or else text. May be repeated."
    return typer.Option("--set", metavar="NAME=VALUE", help=text)


Input = Annotated[Path, typer.Argument(metavar="INPUT", help="A file, a folder, or a zip or tar of one.")]
Method = Annotated[
    str, typer.Option("--method", "-m", metavar="METHOD", help="Such as fbp or mbir; see `beamloop methods`.")
]
Kappa = Annotated[
    float | None,
    typer.Option(metavar="K", help="Smoothness, up to 100. The default, 1, is tuned; larger is smoother."),
]
Assignments = Annotated[list[str] | None, assigning("A parameter; see `beamloop methods METHOD`.")]
Home = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The service's folder. By default BEAMLOOP_HOME, or else ./.beamloop."),
]
OUTPUT = typer.Option(
    "--output", "-o", metavar="FILE", help="The result, by suffix: .h5, .tif, .ome.zarr, .nii or .nii.gz."
)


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
