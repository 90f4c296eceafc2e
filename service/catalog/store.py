"""Where files lie under the home folder, which on a cluster is a shared file system."""

import os
import re
import shutil
from pathlib import Path

from reconcore.files import written_whole
from reconcore.source import Source
from service.catalog.errors import ConflictError, SetupError
from service.catalog.tables import Dataset, Job, JobState, new_id

RESERVE = 4 * 2**20


def remove(path: Path) -> None:
    """Delete a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


class Store:
    def __init__(self, home: Path) -> None:
        self.home = home
        self.datasets = home / "datasets"
        self.jobs = home / "jobs"
        self.logs = home / "logs"
        self.reserve = home / "reserve"
        try:
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.datasets.mkdir(exist_ok=True)
            self.jobs.mkdir(exist_ok=True)
        except OSError as error:
            raise SetupError(f"Cannot use {home} as the home folder: {error.strerror}.") from None

    def mark(self) -> str:
        """A random name, which tells this home folder from others wherever it is mounted."""
        if not (path := self.home / "mark").exists():
            with written_whole(path, durable=True) as draft:
                draft.write_text(new_id())
        return path.read_text()

    def keep_reserve(self) -> None:
        """Set some space aside, which is given up when SQLite needs it to record that the disk is full."""
        if not self.reserve.exists() and shutil.disk_usage(self.home).free > 4 * RESERVE:
            with written_whole(self.reserve) as draft:
                draft.write_bytes(os.urandom(RESERVE))

    def upload(self, dataset_id: str, name: str) -> Path:
        """The place for an uploaded file: alone in a folder, under a harmless form of its name."""
        harmless = re.sub(r"[^A-Za-z0-9_.-]", "_", name)[-100:].lstrip("._") or "input"
        return self.datasets / dataset_id / "input" / harmless

    def cache(self, dataset_id: str) -> Path:
        return self.datasets / dataset_id / "cache"

    def source(self, dataset: Dataset) -> Source:
        roots = tuple(Path(root) for root in dataset.roots)
        return Source(self.home / dataset.path, dataset.name, self.cache(dataset.id), roots)

    def picture(self, job_id: str) -> Path:
        """The latest plane of a running job, as `.npy`."""
        return self.jobs / job_id / "picture.npy"

    def exports(self, job_id: str) -> Path:
        """The folder for a result's other formats, which clean-up may empty."""
        return self.jobs / job_id / "exports"

    def strays(self, job: Job) -> list[Path]:
        wanted = (job.workdir, job.result, self.exports(job.id).name if job.result else None)
        return [path for path in (self.jobs / job.id).glob("*") if path.name not in wanted]

    def result(self, job: Job) -> Path:
        if job.state != JobState.SUCCEEDED:
            raise ConflictError(f"Job {job.id} has no result: its state is {job.state}.")
        if job.result is None or not (path := self.jobs / job.id / job.result).exists():
            raise ConflictError(f"The result of job {job.id} has been cleaned up; rerun the job.")
        return path
