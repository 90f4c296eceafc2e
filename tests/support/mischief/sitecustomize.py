"""With this folder on PYTHONPATH, tests can make a step go wrong, or hold it up.

Opening a file of one of the names below does what a damaged one can do. And a part waits just before its end
if the home folder has a file `hold-INDEX`. It renames that to `held-PID`, and goes on once that is gone.
"""

import ctypes
import os
import sys
import time

MISCHIEF = {
    "segfault.h5": lambda: ctypes.string_at(0),
    "endless.h5": lambda: time.sleep(3600),
    "greedy.h5": lambda: bytearray(6 * 2**30),
}


def _wait_if_held(path):
    from contextlib import suppress
    from pathlib import Path

    home = Path(path).parents[3]
    with suppress(FileNotFoundError):
        held = (home / f"hold-{int(Path(path).stem.removeprefix('part-'))}").rename(
            home / f"held-{os.getpid()}"
        )
        while held.exists():
            time.sleep(0.02)


def _on_event(event, arguments):
    if event == "open" and isinstance(arguments[0], str | os.PathLike) and str(arguments[1]).startswith("r"):
        MISCHIEF.get(os.fspath(arguments[0]).rpartition("/")[2], lambda: None)()
    elif event == "os.rename" and "/attempt-" in (path := str(arguments[1])) and "/part-" in path:
        _wait_if_held(path)


sys.addaudithook(_on_event)
