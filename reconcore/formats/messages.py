"""Pieces of the sentences that readers say about an input."""

import errno
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

from reconcore.errors import CancelledError, InputError

_MACHINE_FAULTS = {errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE, errno.ENOMEM}


def shown(text: object, most: int = 160) -> str:
    """Text from a file, made fit for a one-line message in JSON."""
    clean = "".join(letter if letter.isprintable() else "?" for letter in str(text)[: most + 1])
    return clean if len(clean) <= most else clean[:most] + "…"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 5) -> str:
    names = [shown(item) for item in islice(items, most + 1)]
    return ", ".join(names[:most]) + (", …" if len(names) > most else "")


@contextmanager
def damage_reported(what: str) -> Iterator[None]:
    """Turn whatever a file library raises into an `InputError`: on damaged input they raise nearly anything.

    Faults of the machine, such as a full disk, are not the input's and pass through.
    """
    try:
        yield
    except (InputError, CancelledError, MemoryError):
        raise
    except PermissionError:
        raise InputError(f"{what} cannot be read, as permission is denied; make it readable.") from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _MACHINE_FAULTS:
            raise
        # Libraries quote full paths, which would tell of the server's folders.
        cause = shown(re.sub(r"(?<![\w.])/(?:[^/\s'\"]+/)+", "", str(error)), 120) or type(error).__name__
        raise InputError(f"{what} is damaged or cut short ({cause}); copy or save it again.") from error
