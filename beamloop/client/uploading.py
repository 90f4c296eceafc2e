"""Sending a file by tus, resuming where a connection broke."""

import base64
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from beamloop.client.connection import Connection, ServiceError

CHUNK = 32 * 2**20
VERSION = {"Tus-Resumable": "1.0.0"}


def _create(connection: Connection, size: int, metadata: Mapping[str, str]) -> str:
    """Begin an upload, and return its id."""
    pairs = (
        f"{key} {base64.b64encode(text.encode(errors='replace')).decode()}" for key, text in metadata.items()
    )
    headers = VERSION | {"Upload-Length": str(size), "Upload-Metadata": ",".join(pairs)}
    created = connection.persist(lambda: connection.send("POST", "/uploads", headers=headers))
    return created.headers["location"].rpartition("/")[2]


def _send_more(connection: Connection, address: str, file: BinaryIO, size: int) -> int:
    """Send one chunk from where the upload stands, and return where it stands then."""
    start = file.seek(int(connection.send("HEAD", address, headers=VERSION).headers["upload-offset"]))
    if not (chunk := file.read(min(CHUNK, size - start))) and start < size:
        raise ServiceError(f"{file.name} became shorter while it was being sent.", 400)
    headers = VERSION | {"Upload-Offset": str(start), "Content-Type": "application/offset+octet-stream"}
    return int(connection.send("PATCH", address, headers=headers, content=chunk).headers["upload-offset"])


def upload(
    connection: Connection, path: Path, metadata: Mapping[str, str], watch: Callable[[float], None] | None
) -> str:
    """Send the file, telling `watch` the fraction sent, and return the id of its dataset."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        upload_id = _create(connection, size, metadata)
        address = f"/uploads/{upload_id}"
        try:
            # 409: the service has only now counted the bytes of a request whose connection broke.
            while (
                sent := connection.persist(lambda: _send_more(connection, address, file, size), 409)
            ) < size:
                if watch:
                    watch(sent / size)
        except BaseException:
            # An unfinished upload would count against the quota for a day.
            with suppress(ServiceError):
                connection.send("DELETE", address, headers=VERSION, timeout=2)
            raise
    return upload_id
