"""Progress by the views that a model projects, so that a job reports and can stop within an epoch."""

from reconcore.progress import Progress


class Pace:
    """Call it once for each projection."""

    def __init__(self, progress: Progress) -> None:
        self.expect(progress, 1)

    def expect(self, progress: Progress, views: float) -> None:
        """From now on, so many projections complete `progress`."""
        self._progress, self._views, self._done = progress, views, 0

    def __call__(self) -> None:
        self._done += 1
        if self._done % 8 == 0:
            self._progress.update(self._done / self._views)
