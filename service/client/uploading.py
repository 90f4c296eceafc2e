"""Sending a file by tus, resuming where a connection broke."""

import base64
from collections.abc import Callable, Mapping
from pathlib import Path

from service.client.connection import Connection, ServiceError

CHUNK = 32 * 2**20
VERSION = {"Tus-Resumable": "1.0.0"}


def upload(
    connection: Connection, path: Path, metadata: Mapping[str, str], watch: Callable[[float], None] | None
) -> str:
    """Send the file, telling `watch` the fraction sent, and return the id of its dataset."""
    size = path.stat().st_size
    pairs = (
        f"{key} {base64.b64encode(text.encode(errors='replace')).decode()}" for key, text in metadata.items()
    )
    opening = VERSION | {"Upload-Length": str(size), "Upload-Metadata": ",".join(pairs)}

    with path.open("rb") as file:
        created = connection.persist(lambda: connection.send("POST", "/uploads", headers=opening))
        upload_id = created.headers["location"].rpartition("/")[2]

        def send_more() -> int:
            offset = connection.send("HEAD", f"/uploads/{upload_id}", headers=VERSION).headers[
                "upload-offset"
            ]
            file.seek(start := int(offset))
            if not (chunk := file.read(min(CHUNK, size - start))) and start < size:
                raise ServiceError(f"{path} became shorter while it was being sent.", 400)
            headers = VERSION | {"Upload-Offset": offset, "Content-Type": "application/offset+octet-stream"}
            answer = connection.send("PATCH", f"/uploads/{upload_id}", headers=headers, content=chunk)
            return int(answer.headers["upload-offset"])

        while (sent := connection.persist(send_more)) < size:
            if watch:
                watch(sent / size)
    return upload_id
