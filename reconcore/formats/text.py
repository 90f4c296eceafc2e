"""Text files as people and their programs save them."""

import codecs
import re
import unicodedata
from pathlib import Path

from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.messages import damage_reported

# The longer marks first, since UTF-32's begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "º": "°", "\ufeff": None, "\u200b": None, "\x1a": None, "\0": None}
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf)", re.I | re.A)


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    even, odd = data[:512:2].count(0), data[1:512:2].count(0)
    if max(even, odd) > len(data[:512]) // 4 > min(even, odd):
        return data.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Digits are the same in every code page, and this one also gets the degree and micro signs.
        return data.decode("cp1252", "replace")


def read_lines(path: Path, label: str) -> list[str]:
    """The lines of a small text file, in any encoding and with any line ends."""
    with damage_reported(label), path.open("rb") as file:
        data = file.read(limits.TEXT_BYTES + 1)
    if len(data) > limits.TEXT_BYTES:
        raise InputError(
            f"{label} is larger than the limit of {limits.in_bytes(limits.TEXT_BYTES)} for text; shorten it."
        )
    text = unicodedata.normalize("NFKC", _COLOUR.sub("", _decoded(data)).translate(_PLAIN))
    lines = re.split(r"\r*\n|\r", text, maxsplit=limits.TEXT_LINES)
    if len(lines) > limits.TEXT_LINES:
        raise InputError(f"{label} has more than the limit of {limits.TEXT_LINES:,} lines; shorten it.")
    return lines


def as_number(text: str) -> float | None:
    """A number with a decimal point or a decimal comma, or None if the text is anything else."""
    if _NUMBER.fullmatch(text := text.strip()) is None:
        return None
    return float(text.lower().replace(",", ".").replace("d", "e"))
