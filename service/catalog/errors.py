"""Why the catalog refuses something. Each message is one sentence for the caller."""


class NotFoundError(Exception):
    """There is no such thing, or the caller may not know of it."""


class ConflictError(Exception):
    """The request is sound, but not in the state that things are in."""


class SetupError(Exception):
    """The service cannot start as it is configured."""
