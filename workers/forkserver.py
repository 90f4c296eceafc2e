"""A process that loads every kernel once, then forks a fresh child for each order on its standard input.

A step thus starts within milliseconds, and whatever it crashes, leaks or corrupts ends with it.
"""

import faulthandler
import gc
import os
import signal
import sys
import traceback

from reconcore import pipeline
from reconcore.registry import KINDS
from workers.orders import Order, send
from workers.step import carry_out
from workers.tether import die_with


def _warm() -> None:
    # Threads do not survive a fork, so none may be started here.
    os.environ["BEAMLOOP_THREADS"], threads = "1", os.environ["BEAMLOOP_THREADS"]
    # Nearly all that is made here lasts, so looking for garbage would only take time.
    gc.disable()
    try:
        for kind in KINDS.values():
            kind.reader()
        pipeline.warm()
    except Exception:
        # One broken method should fail its own jobs, not stop all others.
        traceback.print_exc()
    os.environ["BEAMLOOP_THREADS"] = threads
    gc.collect()
    gc.freeze()
    gc.enable()


def main() -> None:
    die_with(int(sys.argv[1]))
    # Batch systems signal every process of a job. Only the worker should act on that.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    faulthandler.enable()
    _warm()
    send(exit_code=0)
    server = os.getpid()
    for line in sys.stdin:
        if (child := os.fork()) == 0:
            try:
                die_with(server)
                send(pid=os.getpid())
                carry_out(Order.model_validate_json(line))
            finally:
                os._exit(0)
        send(exit_code=os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


if __name__ == "__main__":
    main()
