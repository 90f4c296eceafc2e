"""How kernels are compiled, and where they are cached."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": a value that is not finite must reach the check at the end of a part.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "arcp", "nsz", "reassoc"}}


def _cache_folder() -> Path | None:
    """A folder named after the kernels' source, since numba misses changes to helpers in other files."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        if b"reconcore.jit" in (text := path.read_bytes()):
            digest.update(text)
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for base in filter(None, (chosen, platformdirs.user_cache_dir("beamloop"), Path(__file__).parent / "__pycache__")):
        folder = Path(base) / f"kernels-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


_CACHE = _cache_folder()


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL while running, and keep the machine code on disk."""
    others, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE or "")
    try:
        return cast(Function, numba.njit(cache=_CACHE is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = others


def helper(function: Function) -> Function:
    """A function that kernels call, and that is always inlined into them."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
