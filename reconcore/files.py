"""Writing a file so that it is either whole or absent."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any


def flush(path: Path) -> None:
    """Put a file's content, or a folder's names, on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def written_whole(path: Path, durable: bool = False) -> Iterator[Path]:
    """Yield a temporary name beside `path`, and rename it into place if the block succeeds.

    A `durable` file is on the disk before it gets its name, and so survives a power cut.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield draft
        if durable:
            flush(draft)
        draft.replace(path)
        if durable:
            # Some network file systems refuse this, and commit a rename by themselves.
            with suppress(OSError):
                flush(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def save_array(path: Path, values: Any, durable: bool = False) -> None:
    """One array as .npy, or a dictionary of them as .npz, whatever the name's ending."""
    import numpy as np

    with written_whole(path, durable) as draft, draft.open("wb") as file:
        if isinstance(values, dict):
            np.savez(file, allow_pickle=False, **values)
        else:
            np.save(file, values, allow_pickle=False)
