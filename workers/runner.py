"""The worker's side of the fork server: start a step, follow it, kill it."""

import json
import logging
import os
import select
import signal
import subprocess
import time
from contextlib import suppress

from service.catalog.settings import environment_without_secrets
from workers.orders import MARK, Order, Report
from workers.tether import python

LONGEST_OUTPUT = 8000

log = logging.getLogger(__name__)


class Runner:
    """Runs one order at a time. `report` is what has been heard of the current one, and `heard` when."""

    def __init__(self, cores: int) -> None:
        self._environment = environment_without_secrets()
        self._environment |= {"BEAMLOOP_THREADS": str(cores), "PYTHONUNBUFFERED": "1"}
        self._spawn()

    def _spawn(self) -> None:
        self._server = subprocess.Popen(
            python("workers.forkserver", os.getpid()),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=self._environment,
        )
        self._unread, self._warm, self.report = b"", False, Report()

    def is_ready(self) -> bool:
        """Whether a step can start at once. Replaces a fork server that has died."""
        if self._server.poll() is not None:
            self.follow(0)
            log.warning("The fork server ended", extra={"output": self.report.output or None})
            self.close()
            self._spawn()
        if not self._warm and self.follow(0) and self._server.poll() is None:
            self._warm = True
            if self.report.output:
                log.warning("Loading the methods gave warnings", extra={"output": self.report.output})
        return self._warm

    def start(self, order: Order) -> None:
        assert self._server.stdin is not None
        self.report, self.heard = Report(), time.monotonic()
        with suppress(BrokenPipeError):
            self._server.stdin.write(order.model_dump_json().encode() + b"\n")
            self._server.stdin.flush()

    def follow(self, seconds: float) -> bool:
        """Listen for up to `seconds`, and tell whether the step has ended."""
        assert self._server.stdout is not None
        deadline = time.monotonic() + seconds
        while self.report.exit_code is None:
            left = deadline - time.monotonic()
            if left < -0.1 or not select.select([self._server.stdout], [], [], max(left, 0))[0]:
                return False
            if not (data := os.read(self._server.stdout.fileno(), 1 << 16)):
                self.report.exit_code = self._server.wait()
            self.heard = time.monotonic()
            *lines, self._unread = (self._unread + data).split(b"\n")
            for line in filter(None, lines):
                self._hear(line)
        return True

    def _hear(self, line: bytes) -> None:
        if not line.startswith(MARK):
            self.report.output = f"{self.report.output}{line.decode(errors='replace')}\n"[-LONGEST_OUTPUT:]
            return
        # A process that is killed while it speaks leaves half a message.
        with suppress(ValueError):
            for name, value in json.loads(line[1:]).items():
                if name == "cost":
                    self.report.costs.append(value)
                else:
                    setattr(self.report, name, value)

    def kill(self) -> None:
        """End the current step, if it still runs, and wait until it is gone."""
        while not self.follow(0.02):
            if self.report.pid is not None:
                with suppress(ProcessLookupError):
                    os.kill(self.report.pid, signal.SIGKILL)

    def close(self) -> None:
        self._server.kill()
        with suppress(BrokenPipeError), self._server:
            pass
