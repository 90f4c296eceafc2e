"""Checks of the paths that a user gives, made before any work is done."""

import os
from pathlib import Path

from reconcore.errors import InputError


def check_input(path: Path) -> str:
    """Refuse what cannot be read, and return the name by which messages call the input."""
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} {'may not be read' if os.access(path, os.F_OK) else 'does not exist'}.")
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is neither a file nor a folder.")
    return os.fsencode(path.name or path.resolve().name).decode(errors="replace")


def check_output(output: Path, source: Path | None = None) -> None:
    """Refuse an output that could not or should not be written."""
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
