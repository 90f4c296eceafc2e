"""With this folder on PYTHONPATH, opening a file of one of these names does what a damaged one can do."""

import ctypes
import os
import sys
import time

MISCHIEF = {
    "segfault.h5": lambda: ctypes.string_at(0),
    "endless.h5": lambda: time.sleep(3600),
    "greedy.h5": lambda: bytearray(6 * 2**30),
}


def _on_event(event, arguments):
    if event == "open" and isinstance(arguments[0], str | os.PathLike) and str(arguments[1]).startswith("r"):
        MISCHIEF.get(os.fspath(arguments[0]).rpartition("/")[2], lambda: None)()


sys.addaudithook(_on_event)
