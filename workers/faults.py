"""One sentence for each way in which reading or reconstructing can go wrong."""

import signal

from service.catalog.errors import is_disk_full

CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE, signal.SIGILL)
DISK_FULL = "The disk is full, so nothing could be written; free some space and try again."
SLOWEST_READING = 10e6  # bytes a second


def explain(error: Exception, activity: str) -> str:
    """An error that is not an `InputError`. `activity` is, for instance, "Reading scan.h5"."""
    if is_disk_full(error):
        return DISK_FULL
    if isinstance(error, MemoryError):
        return f"{activity} needs more memory than is available."
    return f"{activity} failed: {type(error).__name__}: {' '.join(str(error).split())[:500].rstrip('.')}."


def ending(code: int) -> str:
    """How a process ended, from its exit code, which is negative for a signal."""
    if code >= 0:
        return f"exited with status {code}"
    if -code == signal.SIGKILL:
        return "was killed (SIGKILL), perhaps for lack of memory"
    name = signal.Signals(-code).name if -code < signal.NSIG - 32 else f"signal {-code}"
    return f"crashed ({name})" if -code in CRASHES else f"was killed ({name})"


def crashed_reader(name: str, code: int) -> str:
    return f"{name} is probably damaged: the process that read it {ending(code)}."


def stuck_reader(name: str, seconds: float) -> str:
    return f"{name} is probably damaged: reading it did not finish within {seconds:.0f} s."


def reading_time(seconds: float, size: int) -> float:
    """The time allowed for an inspection, which may have to unpack all `size` bytes."""
    return seconds + size / SLOWEST_READING
