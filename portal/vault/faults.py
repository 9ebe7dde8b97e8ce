"""The vault's refusals and failures, in the protocol's `CODE:detail:text` form."""

import errno
import logging
import sqlite3
from enum import StrEnum

from portal.packages.errors import TramesaError
from portal.packages.messages import Message
from portal.packages.text import clean

logger = logging.getLogger(__name__)


class Code(StrEnum):
    UNSIGNED = "VAULT-UNSIGNED"
    BAD_SIGNATURE = "VAULT-BADSIGNATURE"
    EXPIRED = "VAULT-EXPIRED"
    UNTRUSTED = "VAULT-UNTRUSTED"
    FONDS = "VAULT-FONDS"
    FORBIDDEN = "VAULT-FORBIDDEN"
    NOT_FOUND = "VAULT-NOTFOUND"
    INVALID = "VAULT-INVALID"
    UNSUPPORTED = "VAULT-UNSUPPORTED"
    DAMAGED = "VAULT-DAMAGED"
    DUPLICATE = "CORE-PACKAGEVALIDATOR-PACKAGEALREADYEXISTS"
    SIGNATURE_FORMAT = "CORE-PACKAGEVALIDATOR-SIGNATUREFORMAT"
    BUSY = "VAULT-BUSY"
    AWAY = "VAULT-AWAY"
    DISK_FULL = "VAULT-DISKFULL"
    INTERNAL = "VAULT-INTERNAL"


class Fault(TramesaError):
    @property
    def is_refusal(self) -> bool:
        """Whether the client must change something, rather than the vault recover."""
        return self.code not in (Code.BUSY, Code.AWAY, Code.DISK_FULL, Code.INTERNAL)

    @property
    def wire_text(self) -> str:
        return clean(f"{self.code}:{self.detail.replace(':', ' ')}:{self}")

    def worded(self) -> "Fault":
        """The same, fixed in the language that is being spoken."""
        return Fault(self.code, Message.verbatim(str(self)), self.detail)


class Away(Fault):
    """A copy cannot be used for now. That says nothing about what it holds."""

    def __init__(self, message: Message) -> None:
        super().__init__(Code.AWAY, message)


def not_found() -> Fault:
    """The same words for what is missing and for what is hidden."""
    return Fault(Code.NOT_FOUND, Message("The archive has no such record, or you may not see it."))


def damaged(name: str = "") -> Fault:
    """With no name for one of the vault's own files, which would mean nothing to a reader."""
    if not name:
        return Fault(Code.DAMAGED, Message("The stored copy of this record is damaged or missing."))
    return Fault(Code.DAMAGED, Message("The stored copy of %(name)s is damaged or missing.", name=name))


def is_disk_full(error: BaseException | None) -> bool:
    """Libraries wrap the system's error in their own, so its causes count too."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return True
    if isinstance(error, sqlite3.Error) and getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_FULL:
        return True
    return error is not None and is_disk_full(error.__cause__ or error.__context__)


def as_fault(error: Exception) -> Fault:
    if is_disk_full(error):
        logger.error("The vault's disk is full")
        return Fault(Code.DISK_FULL, Message("The archive's disk is full, so nothing was stored."))
    if isinstance(error, Away):  # Its own words name folders, which are not for every caller.
        return Fault(Code.AWAY, Message("The archive cannot reach its storage. Tell an administrator."))
    if isinstance(error, Fault):
        return error
    if isinstance(error, TramesaError):
        return Fault(Code.INVALID, error.message, error.code)
    logger.error("The vault failed", exc_info=error)
    return Fault(Code.INTERNAL, Message("The archive failed unexpectedly. Its log has the cause."))
