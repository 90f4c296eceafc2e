"""The failures that users are meant to read."""


class InputError(Exception):
    """The input or a parameter is at fault. The message is one sentence that names the cause.

    `parameters` lists the parameters that would settle it, so that a form can ask for them.
    """

    def __init__(self, message: str, *parameters: str) -> None:
        super().__init__(message)
        self.parameters = parameters


class CancelledError(Exception):
    """Raised inside a computation whose owner no longer wants it."""
