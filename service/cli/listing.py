"""What a user can choose from: `beamloop methods`, and the lists behind `--set`."""

import json
import shutil
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from reconcore.parameters import Checked


def _print_wrapped(text: str, indent: str = "") -> None:
    width = min(shutil.get_terminal_size().columns, 110) - 1
    print(textwrap.fill(text, max(width, 40), initial_indent=indent, subsequent_indent=indent))


def _choices(schema: dict[str, Any]) -> list[Any]:
    return [choice for branch in schema.get("anyOf", [schema]) for choice in branch.get("enum", [])]


def print_fields(model: type["Checked"]) -> None:
    """Each name that `--set` takes, with its default if it has one, its choices and its meaning."""
    for name, schema in model.model_json_schema()["properties"].items():
        default = schema.get("default")
        text = default if isinstance(default, str) else json.dumps(default, separators=(",", ":"))
        choices = f"  ({' | '.join(map(str, _choices(schema)))})" if _choices(schema) else ""
        print(f"{name}{'' if default is None else f'={text}'}{choices}")
        title = model.model_fields[name].title
        if meaning := " ".join(filter(None, [title and f"{title}.", schema.get("description")])):
            _print_wrapped(meaning, "    ")


def methods(
    method: Annotated[
        str | None, typer.Argument(metavar="METHOD", help="Show this method's parameters.")
    ] = None,
) -> None:
    """List the methods, or the parameters of one."""
    from reconcore.registry import METHODS, find_method

    if method is None:
        print(f"{'METHOD':<14}KIND")
        for it in METHODS.values():
            print(f"{it.name:<14}{it.kind:<8}{it.title}")
        return
    _print_wrapped(find_method(method).summary)
    print("\nEach parameter is optional. Give one with --set NAME=VALUE.\n")
    print_fields(find_method(method).parameters)
