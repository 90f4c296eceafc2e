"""Reading untrusted files in a child process, so that a crash in a library becomes one sentence."""

import math
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from threading import Thread, main_thread

import typer

from reconcore.errors import InputError
from service.cli.terminal import FailedError, say
from workers import faults
from workers.tether import die_with

INTERRUPTED = 130


def _exit_code(work: Callable[[], None], activity: str) -> int:
    try:
        work()
        sys.stdout.flush()
    except (KeyboardInterrupt, BrokenPipeError):
        return INTERRUPTED
    except Exception as error:
        if os.environ.get("BEAMLOOP_LOG_LEVEL") == "debug":
            traceback.print_exc()
        bad_input = isinstance(error, InputError)
        say(str(error) if bad_input else faults.explain(error, activity))
        return 2 if bad_input else 1
    return 0


def _postpone_alarm(seconds: int) -> None:
    """Put the alarm off whenever the main thread has moved on, so that only one endless call sets it off."""
    place = None
    while True:
        time.sleep(0.5)
        frame = sys._current_frames().get(main_thread().ident or 0)
        before, place = place, frame and (frame, frame.f_lasti)
        if place != before and signal.alarm(seconds) == 0:
            signal.alarm(0)
            return


def isolated(work: Callable[[], None], activity: str, name: str, seconds: float = 0) -> None:
    """Run `work` on the input `name`. Until it calls `signal.alarm(0)`, no call may last over `seconds`."""
    parent = os.getpid()
    if (child := os.fork()) == 0:
        code = INTERRUPTED
        try:
            die_with(parent)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            if seconds:
                signal.alarm(math.ceil(seconds))
                Thread(target=_postpone_alarm, args=(math.ceil(seconds),), daemon=True).start()
            code = _exit_code(work, activity)
        finally:
            os._exit(code)
    # The child is told to stop, and is waited for, so that the caller can clear up after it.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os.kill(child, signal.SIGTERM))
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if code == 0:
        return
    if sys.stderr.isatty():
        # A killed progress bar leaves the cursor hidden.
        sys.stderr.write("\r\x1b[K\x1b[?25h")
    if code > 0 or -code == signal.SIGTERM:
        raise typer.Exit(code if code > 0 else INTERRUPTED)
    if -code == signal.SIGALRM:
        raise InputError(faults.stuck_reader(name, seconds))
    if -code in faults.CRASHES:
        raise InputError(faults.crashed_reader(name, code))
    raise FailedError(f"{activity} stopped: its process {faults.ending(code)}.")
