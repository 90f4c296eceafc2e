"""Where to keep what is worked out once per dataset. Whatever is kept there can be worked out again."""

import hashlib
from functools import cache
from pathlib import Path

from reconcore.source import Source


def digest(*things: object) -> str:
    """Of plain values, and of bytes in place of arrays, whose text is cut short."""
    return hashlib.sha256(ascii(things).encode()).hexdigest()[:32]


@cache
def _code(kind: str) -> str:
    return digest(*(path.read_bytes() for path in sorted((Path(__file__).parent / kind).rglob("*.py"))))


def entry(source: Source, kind: str, *causes: object) -> Path:
    """The place for what follows from `causes`. An upgrade never reuses what older code of a kind found."""
    return source.cache / kind / digest(_code(kind), *causes)
