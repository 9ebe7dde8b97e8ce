from portal.packages.messages import Message


class TramesaError(Exception):
    """A failure that a user is told about, without a traceback.

    `code` is stable, whatever the wording. `detail` is the raw cause, for the technical details.
    """

    def __init__(self, code: str, message: Message, detail: str = "") -> None:
        super().__init__(code, message, detail)
        self.code = code
        self.message = message
        self.detail = detail

    def __str__(self) -> str:
        return str(self.message)


class InputError(TramesaError):
    """A file or a value cannot be used as it is."""
