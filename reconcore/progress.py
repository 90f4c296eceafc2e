"""The one object through which a computation reports, and learns that it should stop."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from reconcore.arrays import Floats
from reconcore.errors import CancelledError

SECONDS_BETWEEN_PICTURES = 2.0


@dataclass(frozen=True)
class Update:
    """Where a computation stands. `cost` comes once per iteration, `picture` now and then."""

    fraction: float
    stage: str
    seconds_left: float | None
    cost: float | None = None
    picture: Floats | None = None


@dataclass
class _Shared:
    listener: Callable[[Update], None] | None
    cancelled: Callable[[], bool] | None
    started: float = field(default_factory=time.monotonic)
    pictured: float = field(default_factory=time.monotonic)
    fraction: float = 0.0
    stage: str = ""
    turn: threading.Lock = field(default_factory=threading.Lock)


class Progress:
    """Passes updates to `listener`, and raises `CancelledError` once `cancelled()` is true."""

    def __init__(
        self, listener: Callable[[Update], None] | None = None, cancelled: Callable[[], bool] | None = None
    ) -> None:
        self._shared = _Shared(listener, cancelled)
        self._start, self._length = 0.0, 1.0

    def span(self, start: float, stop: float) -> "Progress":
        """The progress of a step that takes this one from `start` to `stop`."""
        step = Progress()
        step._shared = self._shared
        step._start, step._length = self._start + start * self._length, (stop - start) * self._length
        return step

    def share(self, index: int, count: int) -> "Progress":
        """The progress of one of `count` equal steps."""
        return self.span(index / count, (index + 1) / count)

    def update(
        self,
        fraction: float,
        stage: str | None = None,
        cost: float | None = None,
        picture: Callable[[], Floats] | None = None,
    ) -> None:
        """Report `fraction` (0 to 1) done. `picture` is called only when a new one is due.

        Several threads may report; the listener hears one at a time.
        """
        with self._shared.turn:
            self._report(fraction, stage, cost, picture)

    def _report(
        self, fraction: float, stage: str | None, cost: float | None, picture: Callable[[], Floats] | None
    ) -> None:
        shared, now = self._shared, time.monotonic()
        if shared.cancelled is not None and shared.cancelled():
            raise CancelledError
        done = shared.fraction = max(shared.fraction, self._start + self._length * min(fraction, 1.0))
        shared.stage = stage or shared.stage
        if shared.listener is None:
            return
        plane = None
        if picture is not None and now - shared.pictured >= SECONDS_BETWEEN_PICTURES:
            plane, shared.pictured = picture(), now
        left = (now - shared.started) * max(1 - done, 0) / done if done > 0.02 else None
        shared.listener(Update(min(done, 1.0), shared.stage, left, cost, plane))
