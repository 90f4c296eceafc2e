"""Child processes that die with their parent, however it dies.

`python -m workers.tether PARENT COMMAND...` ties itself to PARENT and then becomes COMMAND.
"""

import ctypes
import os
import signal
import sys

PR_SET_PDEATHSIG = 1


def die_with(parent: int) -> None:
    """Have Linux kill this process when the thread that started it ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def python(module: str, *arguments: object) -> list[str]:
    """The command that runs one of our modules, whatever the working directory holds."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def tethered(command: list[str]) -> list[str]:
    return python("workers.tether", os.getpid(), *command)


if __name__ == "__main__":
    die_with(int(sys.argv[1]))
    os.execv(sys.argv[2], sys.argv[2:])
