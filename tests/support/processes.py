"""Starting, awaiting and ending processes."""

import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

BEAMLOOP = str(Path(sys.executable).with_name("beamloop"))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(look, seconds=90, pause=0.05):
    """The first true value of `look()`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := look()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(pause)
    return value


def environment(**settings):
    """This process's environment, with no `BEAMLOOP_*` variables but these."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("BEAMLOOP_")}
    return kept | {
        f"BEAMLOOP_{name.upper()}": str(value) for name, value in settings.items() if value is not None
    }


def beamloop(*arguments, cwd=None, **settings):
    """Run the command to its end."""
    command = [BEAMLOOP, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**settings), cwd=cwd, capture_output=True, text=True, timeout=300
    )


def family(pid):
    """A process and all its descendants."""
    with suppress(psutil.NoSuchProcess):
        return [top := psutil.Process(pid), *top.children(recursive=True)]
    return []


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def signal_all(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def kill(process):
    """SIGKILL a `Popen` with all its descendants."""
    if process is not None and process.poll() is None:
        members = family(process.pid)
        signal_all(members, 9)
        process.wait()
        eventually(lambda: not any(map(is_running, members)))
