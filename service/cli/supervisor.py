"""Child processes that are restarted when they die, and never outlive this one."""

import logging
import subprocess
import time
from collections.abc import Mapping
from contextlib import suppress
from threading import Event, Thread
from typing import Self

from workers.faults import ending
from workers.tether import tethered

SECONDS_TO_STOP = 8.0
LONGEST_PAUSE = 30.0

log = logging.getLogger(__name__)


class Supervisor:
    """Keeps `commands` running during a `with` block. Unless `restart_always`, one may exit with 0."""

    def __init__(self, commands: Mapping[str, list[str]], restart_always: bool = True) -> None:
        self._stopping, self._restart_always = Event(), restart_always
        self._threads = [Thread(target=self._keep, args=entry, daemon=True) for entry in commands.items()]

    def _keep(self, name: str, command: list[str]) -> None:
        pause = 0.2
        while not self._stopping.is_set():
            began = time.monotonic()
            # In a group of its own, so that Ctrl-C reaches only us, and we can stop things in order.
            process = subprocess.Popen(
                tethered(command), stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, process_group=0
            )
            while process.poll() is None:
                if self._stopping.wait(0.1):
                    process.terminate()
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(SECONDS_TO_STOP)
                    process.kill()
                    process.wait()
                    return
            if process.returncode == 0 and not self._restart_always:
                return
            log.warning("Restarting %s, which %s", name, ending(process.returncode))
            pause = 0.2 if time.monotonic() - began > 5 else min(2 * pause, LONGEST_PAUSE)
            self._stopping.wait(pause)

    def running(self) -> bool:
        return any(thread.is_alive() for thread in self._threads)

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join()
