"""Why the catalog refuses something. Each message is one sentence for the caller."""

import errno
import os

from reconcore.errors import InputError

NO_SPACE = (errno.ENOSPC, errno.EDQUOT)


class NotFoundError(Exception):
    """There is no such thing, or the caller may not know of it."""


class ConflictError(Exception):
    """The request is sound, but not in the state that things are in."""


class QuotaError(ConflictError):
    """There is no room for it."""


class QueueFullError(ConflictError):
    """The user has as many unfinished jobs as anyone may."""


class SetupError(Exception):
    """The service cannot start as it is configured."""


def is_disk_full(error: BaseException | None) -> bool:
    """Whether a lack of space led to the error. HDF5 and the databases may say so only in words."""
    phrases = (*map(os.strerror, NO_SPACE), "disk is full")
    while error is not None:
        if isinstance(error, OSError) and error.errno:
            if error.errno in NO_SPACE:
                return True
        # Our own sentences quote users' names.
        elif not isinstance(error, InputError) and any(phrase in str(error) for phrase in phrases):
            return True
        error = error.__context__
    return False
