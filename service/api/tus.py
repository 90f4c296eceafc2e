"""The headers of the tus 1.0 protocol."""

import base64
import hashlib
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Header, HTTPException

from service.api.gateway import TUS_VERSION

BODY = "application/offset+octet-stream"
EXTENSIONS = "creation,creation-with-upload,termination,checksum,expiration"
ALGORITHMS = ("sha1", "sha256", "md5")
CHECKSUM_MISMATCH = 460


async def check_version(tus_resumable: Annotated[str | None, Header(examples=[TUS_VERSION])] = None) -> None:
    if tus_resumable != TUS_VERSION:
        raise HTTPException(
            412, f"Send the header 'Tus-Resumable: {TUS_VERSION}'.", {"Tus-Version": TUS_VERSION}
        )


def count(header: str, text: str | None) -> int:
    """A length or an offset."""
    if text is None or not (text.isascii() and text.isdigit() and len(text) < 20):
        raise HTTPException(400, f"{header} must be a whole number of bytes.")
    return int(text)


def metadata(header: str) -> dict[str, bytes]:
    """The pairs of `Upload-Metadata`: a key, then perhaps a space and a value in Base64."""
    pairs: dict[str, bytes] = {}
    for pair in filter(str.strip, header.split(",")):
        key, _, value = pair.strip().partition(" ")
        try:
            if key in pairs or not (key.isascii() and key.isprintable()):
                raise ValueError(key)
            pairs[key] = base64.b64decode(value, validate=True)
        except ValueError:
            detail = f"In Upload-Metadata, {key[:40]!r} must come once, with a value in Base64."
            raise HTTPException(400, detail) from None
    return pairs


@dataclass
class Checksum:
    """What `Upload-Checksum` promises, and the hash to hold against it."""

    expected: bytes
    digest: Any

    @classmethod
    def parse(cls, header: str) -> "Checksum":
        algorithm, _, value = header.partition(" ")
        if algorithm not in ALGORITHMS:
            raise HTTPException(400, f"Upload-Checksum must use one of {', '.join(ALGORITHMS)}.")
        try:
            return cls(base64.b64decode(value, validate=True), hashlib.new(algorithm, usedforsecurity=False))
        except ValueError:
            raise HTTPException(400, "The checksum in Upload-Checksum must be in Base64.") from None

    def verify(self) -> None:
        if self.digest.digest() != self.expected:
            raise HTTPException(CHECKSUM_MISMATCH, "The body does not match Upload-Checksum; send it again.")
