"""Connector errors, split by what the caller may do next."""

from portal.packages.errors import TramesaError
from portal.packages.messages import Message

LOGIN_REFUSED = "login-refused"
"""The code for a wrong password. Trying it again and again could lock the account."""
ONLY_MARKED = "only-marked"
"""The code for a deletion that got no further than marking its object for deletion."""
FOLDER_GONE, MARKED_FOR_DELETION = "folder-gone", "marked"
"""The codes for a place that can take nothing new."""
SOMETHING_MISSING = "something-missing"
"""The code for an unknown fault that speaks of something not found. That may be the record, or a disk."""
UNEXPLAINED = frozenset({"archive-failure", "bad-reply", "refused", "rejected", "not-registered", SOMETHING_MISSING})
"""The codes for an archive's answer that the portal cannot place. Of a record, it may just mean "not found"."""
_UNREACHED = frozenset({"dns", "tls-trust", "tls-failed", "connection-refused", "connect-timeout"})
_UNANSWERED = _UNREACHED | {"timeout", "connection-lost", "redirect", "html-reply", "bad-reply"}


class ConnectorError(TramesaError):
    @property
    def is_outage(self) -> bool:
        """Nothing answered, or only something that stands before the archive."""
        return self.code in _UNANSWERED


class Refused(ConnectorError):
    """Nothing was done, and somebody must change something first."""


class Unavailable(ConnectorError):
    """Nothing was done, and it is safe to try again."""


class NotTaken(Unavailable):
    """The archive was handed a package, and answered that it cannot take it now."""


class OutcomeUnknown(ConnectorError):
    """It may have been done: look in the archive before sending again."""


class NotFound(Refused):
    """Missing or hidden. The two are never told apart."""

    def __init__(self, code: str = "not-found", message: Message | None = None, detail: str = "") -> None:
        super().__init__(code, message or Message("The archive has no such record, or you may not see it."), detail)


class NotPermitted(Refused):
    """The archive keeps an optional service from this portal. That is normal, and the portal does without."""


class Duplicate(Refused):
    def __init__(self, code: str = "duplicate", message: Message | None = None, detail: str = "") -> None:
        default = Message("This is a duplicate: the archive already holds a package with the same description.")
        super().__init__(code, message or default, detail)
