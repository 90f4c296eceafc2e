"""Messages and the progress bar, on standard error."""

import codecs
import io
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Show = Callable[[float, str, float | None], None]
SECONDS_BETWEEN_LINES = 10.0
SPELLINGS = {
    "µ": "u",
    "μ": "mu",
    "κ": "kappa",
    "θ": "theta",
    "°": " deg",
    "×": "x",
    "−": "-",
    "…": "...",
    "²": "^2",
    "³": "^3",
}


class FailedError(Exception):
    """The command could not finish, though its input may be sound."""


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    return SPELLINGS.get(letter) or letter.encode("ascii", "backslashreplace").decode(), error.start + 1


def spell_out_symbols() -> None:
    """Where the locale has no µ, print um for µm."""
    codecs.register_error("spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell")


def printable(text: str) -> str:
    """Text from a file must not be able to steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def _time_left(seconds: float | None) -> str:
    if seconds is None:
        return ""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s left" if minutes else f"{rest} s left"


@contextmanager
def progress_bar() -> Iterator[Show]:
    """Yield a function of the fraction done, the stage and the seconds left. A log file gets a few lines."""
    if not sys.stderr.isatty():
        shown = time.monotonic()

        def line(fraction: float, stage: str, seconds: float | None) -> None:
            nonlocal shown
            if time.monotonic() - shown > SECONDS_BETWEEN_LINES:
                shown = time.monotonic()
                say(f"{fraction:4.0%}  {stage}  {_time_left(seconds)}".rstrip())

        yield line
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.description}  {task.fields[left]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task("Starting", total=1, left="")
        yield lambda fraction, stage, seconds: bar.update(
            task, completed=fraction, description=printable(stage), left=_time_left(seconds)
        )
