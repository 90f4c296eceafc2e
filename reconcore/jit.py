"""How kernels are compiled, and where they are cached. Every module with kernels imports `reconcore.jit`."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

_CORE = Path(__file__).parent
# No "nnan" or "ninf": a value that is not finite must reach the check at the end of a part.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "arcp", "nsz", "reassoc"}}


@cache
def _cache_root() -> Path | None:
    for base in (
        os.environ.get("NUMBA_CACHE_DIR"),
        platformdirs.user_cache_dir("beamloop"),
        _CORE / "__pycache__",
    ):
        if base:
            with suppress(OSError):
                (folder := Path(base) / "kernels").mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


@cache
def _fingerprint(path: Path) -> str:
    """A hash of a module and of the kernel modules that it imports, whose changes numba would miss."""
    text = path.read_text(encoding="utf-8")
    digest = hashlib.sha256(text.encode())
    for package, names in re.findall(r"^from reconcore([\w.]*) import (\([^)]*\)|.*)", text, re.MULTILINE):
        folder = _CORE.joinpath(*package.split("."))
        for other in (
            folder.with_suffix(".py"),
            *(folder / f"{name}.py" for name in re.findall(r"\w+", names)),
        ):
            if other.is_file() and "reconcore.jit" in other.read_text(encoding="utf-8"):
                digest.update(_fingerprint(other).encode())
    return digest.hexdigest()[:16]


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL while running, and keep the machine code on disk."""
    root, usual = _cache_root(), numba.config.CACHE_DIR
    if root is not None:
        numba.config.CACHE_DIR = str(root / _fingerprint(Path(function.__code__.co_filename)))
    try:
        return cast(Function, numba.njit(cache=root is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def helper(function: Function) -> Function:
    """A function that kernels call, and that is always inlined into them."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
