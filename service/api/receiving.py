"""Streaming a request's body to the store."""

import hashlib
import os
from pathlib import Path

from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool

from reconcore.files import written_whole
from service.catalog.settings import GIB

BATCH = 4 * 2**20


async def receive(request: Request, path: Path, most_gib: float) -> tuple[int, str]:
    """Write the body to `path`, and return its size and SHA-256."""
    too_large = HTTPException(413, f"Uploads are limited to {most_gib:g} GiB; register the file in place.")
    if int(request.headers.get("content-length", 0)) > most_gib * GIB:
        raise too_large
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise HTTPException(415, "Send the file itself as the body (curl --data-binary), not a form.")
    digest, size, batch = hashlib.sha256(), 0, bytearray()
    with written_whole(path) as draft, draft.open("wb") as file:

        def store(last: bool = False) -> None:
            digest.update(batch)
            file.write(batch)
            batch.clear()
            if last:
                file.flush()
                os.fsync(file.fileno())

        async for chunk in request.stream():
            if (size := size + len(chunk)) > most_gib * GIB:
                raise too_large
            batch += chunk
            if len(batch) >= BATCH:
                await run_in_threadpool(store)
        await run_in_threadpool(store, last=True)
    return size, digest.hexdigest()
