"""Making text of what comes out of users' files."""

from typing import Any


def as_text(value: Any) -> Any:
    """Plain data with `?` for each NUL and lone surrogate, which no database stores and no answer spells."""
    match value:
        case str():
            return value.replace("\0", "?").encode(errors="replace").decode()
        case dict():
            return {as_text(key): as_text(item) for key, item in value.items()}
        case list() | tuple():
            return [as_text(item) for item in value]
    return value
