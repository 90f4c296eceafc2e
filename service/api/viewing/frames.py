"""A CT dataset's projections and sinograms, read by a few child processes that stay for a while."""

import io
import signal
import subprocess
import sys
import threading
from collections import OrderedDict
from multiprocessing import Pipe

import numpy as np

from reconcore.arrays import Floats
from service.api.authentication import TheCaller, TheCatalog
from service.api.viewing import frame_reader
from service.api.viewing.arrays import ArrayView, Cut
from service.catalog import access
from service.catalog.errors import ConflictError
from service.catalog.settings import GIB, environment_without_secrets
from service.catalog.tables import Dataset, DatasetState

MOST_READERS = 4


class Reader:
    """One dataset's child process, which is started again whenever it has ended."""

    def __init__(self, opening: frame_reader.Opening) -> None:
        self._opening, self._turn = opening, threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None

    def _start(self) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", frame_reader.__name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                env=environment_without_secrets() | {"OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.DEVNULL,
            )
        self._view = ArrayView.model_validate_json(self._ask(self._opening.model_dump_json().encode()))

    def _stop(self) -> int:
        if self._child is None:
            return 0
        child, self._child = self._child, None
        self._connection.close()
        child.kill()
        return child.wait()

    def _ask(self, question: bytes) -> bytes:
        name = self._opening.source.name
        try:
            self._connection.send_bytes(question)
            answer = self._connection.recv_bytes()
        except (EOFError, OSError):
            if self._stop() == -signal.SIGALRM:
                raise ConflictError(f"Reading {name} took more than {self._opening.seconds} s.") from None
            raise ConflictError(f"The frames of {name} cannot be read; the file may be damaged.") from None
        if answer.startswith(frame_reader.REFUSED):
            self._stop()
            raise ConflictError(answer[1:].decode())
        return answer[1:]

    def _wake(self) -> None:
        if self._child is None or self._child.poll() is not None:
            self._stop()
            self._start()

    def describe(self) -> list[ArrayView]:
        with self._turn:
            self._wake()
            return [self._view]

    def read(self, cut: Cut) -> Floats:
        with self._turn:
            self._wake()
            return np.load(io.BytesIO(self._ask(frame_reader.CUT.dump_json(cut))))

    def close(self) -> None:
        with self._turn:
            self._stop()


class Readers:
    """The most recently used readers."""

    def __init__(self) -> None:
        self._readers: OrderedDict[str, Reader] = OrderedDict()
        self._turn = threading.Lock()

    def get(self, opening: frame_reader.Opening) -> Reader:
        key = opening.model_dump_json()
        with self._turn:
            reader = self._readers.setdefault(key, Reader(opening))
            self._readers.move_to_end(key)
            oldest = self._readers.popitem(last=False)[1] if len(self._readers) > MOST_READERS else None
        if oldest is not None:
            oldest.close()
        return reader


_readers = Readers()


def of_dataset(catalog: TheCatalog, caller: TheCaller, dataset_id: str) -> Reader:
    with catalog.read() as tx:
        dataset = access.find(tx, caller, Dataset, dataset_id)
    if dataset.state != DatasetState.READY or dataset.kind != "ct":
        raise ConflictError(f"{dataset.name} has no projections to show: it is not a CT scan that is ready.")
    return _readers.get(
        frame_reader.Opening(
            source=catalog.store.source(dataset),
            facts=dataset.given,
            memory=round(catalog.settings.inspect_memory_gib * GIB),
            seconds=max(round(catalog.settings.inspect_seconds), 1),
        )
    )
