"""Appending to a resumable upload. The database says how many of the file's bytes count."""

import fcntl
import hashlib
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import timedelta
from io import BufferedRandom
from typing import Any

import anyio
from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from service.api import receiving, tus
from service.api.authentication import TheCaller, TheCatalog
from service.catalog import access
from service.catalog.catalog import Catalog, Transaction
from service.catalog.errors import NotFoundError
from service.catalog.store import remove
from service.catalog.tables import Upload, utc_now

LIFETIME = timedelta(days=1)
SECONDS_FOR_THE_LOCK = 5
MOST_DIGESTS = 1000


class Digests:
    """The SHA-256 so far of recent uploads, so that the last request need not read the whole file again."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, int], Any] = {}

    def keep(self, upload: Upload, digest: Any) -> None:
        self._kept[upload.id, upload.received] = digest
        for key in list(self._kept)[:-MOST_DIGESTS]:
            self._kept.pop(key, None)

    def take(self, upload: Upload, file: BufferedRandom) -> Any:
        """The hash of what counts. The file is cut to that, and left at its end."""
        if file.seek(0, 2) < upload.received:
            raise NotFoundError(f"Upload {upload.id} has lost bytes; start it again.")
        file.truncate(upload.received)
        file.seek(0)
        digest = self._kept.pop((upload.id, upload.received), None) or hashlib.file_digest(file, "sha256")
        file.seek(0, 2)
        return digest


def current(tx: Transaction, caller: access.Caller, upload_id: str) -> Upload:
    upload = access.find(tx, caller, Upload, upload_id)
    if upload.expires_at < utc_now():
        raise NotFoundError(f"Upload {upload.id} has expired; start it again.")
    return upload


def look(catalog: TheCatalog, caller: TheCaller, upload_id: str) -> Upload:
    with catalog.read() as tx:
        return current(tx, caller, upload_id)


def discard(catalog: Catalog, caller: access.Caller, upload_id: str) -> None:
    with catalog.write() as tx:
        tx.delete(upload := current(tx, caller, upload_id))
    if upload.received < upload.size:
        remove(catalog.store.datasets / upload.id)


@asynccontextmanager
async def locked(catalog: Catalog, upload: Upload) -> AsyncIterator[BufferedRandom]:
    """The upload's file, once no other request is writing to it, in this process or another."""
    deadline = time.monotonic() + SECONDS_FOR_THE_LOCK
    try:
        file = catalog.store.upload(upload.id, upload.name).open("r+b")
    except FileNotFoundError:
        raise NotFoundError(f"Upload {upload.id} has been cleaned up; start it again.") from None
    with file:
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise HTTPException(423, "Another request is writing to this upload.") from None
                await anyio.sleep(0.05)
        yield file


def advance(tx: Transaction, caller: access.Caller, upload: Upload, received: int, digest: Any) -> None:
    """Count the bytes up to `received`. With the last of them the upload becomes a dataset."""
    upload.received, upload.expires_at = received, utc_now() + LIFETIME
    if received == upload.size:
        columns = {name: getattr(upload, name) for name in ("id", "name", "owner", "proposal", "size")}
        receiving.add_uploaded(tx, caller, sha256=digest.hexdigest(), **columns)


async def append(
    request: Request, caller: access.Caller, upload: Upload, offset: int, checksum: tus.Checksum | None
) -> Upload:
    """Add the request's body at `offset`. Unless a checksum covers it, a body that breaks off counts too."""
    catalog: Catalog = request.app.state.catalog
    digests: Digests = request.app.state.digests

    def record(received: int) -> Upload:
        with catalog.write() as tx:
            advance(tx, caller, row := access.find(tx, caller, Upload, upload.id), received, digest)
        digests.keep(row, digest)
        return row

    async with locked(catalog, upload) as file:
        upload = await run_in_threadpool(look, catalog, caller, upload.id)
        if offset != upload.received:
            raise HTTPException(409, f"The upload stands at byte {upload.received}, not {offset}.")
        if offset == upload.size:
            await receiving.receive(request, file, [], 0)
            return upload
        digest = await run_in_threadpool(digests.take, upload, file)
        hashes = [digest, checksum.digest] if checksum else [digest]
        try:
            await receiving.receive(request, file, hashes, upload.size - offset)
        except (ClientDisconnect, receiving.StalledError):
            if checksum is None:
                await run_in_threadpool(record, file.tell())
            raise
        if checksum:
            checksum.verify()
        return await run_in_threadpool(record, file.tell())
