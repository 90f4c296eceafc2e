"""Streaming a request's body to the store, and making a dataset of it."""

import os
from collections.abc import Sequence
from typing import Any, BinaryIO

import anyio
from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool

from reconcore import checksums
from service.catalog import access, audit, datasets, quotas
from service.catalog.catalog import Transaction
from service.catalog.settings import GIB
from service.catalog.tables import Dataset

BATCH = 4 * 2**20
STALL_SECONDS = 60


class StalledError(HTTPException):
    """The sender has fallen silent without closing the connection."""


def raw_body(media_type: str) -> dict[str, Any]:
    """The `openapi_extra` of a route that streams its body."""
    return {"requestBody": {"content": {media_type: {"schema": {"type": "string", "format": "binary"}}}}}


def admit(tx: Transaction, caller: access.Caller, proposal: str | None, size: int) -> int:
    """Refuse an upload of `size` bytes that is not allowed, and return the most that would be."""
    largest = int(tx.settings.max_upload_gib * GIB)
    if size > largest:
        limit = f"Uploads are limited to {tx.settings.max_upload_gib:g} GiB; register the file in place."
        raise HTTPException(413, limit)
    room = quotas.check_room(tx, access.usable_proposal(tx, caller, proposal), caller.name, size)
    return largest if room is None else min(room, largest)


async def receive(request: Request, file: BinaryIO, hashes: Sequence[Any], most: int) -> None:
    """Write the body to `file` and feed it to `hashes`. What came before a break is written too."""
    size, batch, chunks = 0, bytearray(), request.stream()

    def store(last: bool = False) -> None:
        file.write(batch)
        for digest in hashes:
            digest.update(batch)
        batch.clear()
        if last:
            file.flush()
            os.fsync(file.fileno())

    try:
        while True:
            with anyio.move_on_after(STALL_SECONDS) as stalled:
                chunk = await anext(chunks, None)
            if stalled.cancelled_caught:
                raise StalledError(408, f"Nothing arrived for {STALL_SECONDS} s.")
            if chunk is None:
                return
            if (size := size + len(chunk)) > most:
                raise HTTPException(
                    413, f"The body is longer than the {most:,} bytes that there is room for."
                )
            batch += chunk
            if len(batch) >= BATCH:
                await run_in_threadpool(store)
    finally:
        await run_in_threadpool(store, last=True)


def add_uploaded(tx: Transaction, caller: access.Caller, **columns: Any) -> Dataset:
    """Make a dataset of the file that has arrived in the store under `id` and `name`."""
    path = tx.store.upload(columns["id"], columns["name"])
    checksums.remember(tx.store.cache(columns["id"]), path, columns["sha256"])
    dataset = datasets.add(tx, path, **columns)
    audit.record(tx, caller, "dataset.upload", dataset.id, name=dataset.name, proposal=dataset.proposal)
    return dataset
