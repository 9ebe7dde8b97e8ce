"""What is known of one signature."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from typing import Self

from portal.packages.messages import Message
from portal.packages.text import clean

MAX_SIGNATURES = 50
"""In one file."""

CHANGED = Message("The content has changed since it was signed.")
CHANGED_OR_OTHER = Message("The content has changed since it was signed, or the signature belongs to another file.")
FORGED = Message("The signature does not match its certificate, or has been altered.")
UNREADABLE = Message("The signature is damaged or of a kind that cannot be checked.")
NO_CONTENT = Message("The file that this signature signs was not given.")
NO_CERTIFICATE = Message("The signature does not include the signer's certificate.")
OTHER_FILE = Message("The signature covers other files, and not the one that it is paired with.")
OTHER_FILES = Message("The signature also covers files that were not given.")
OWN_COPY = Message("The signature holds its own content, which could not be matched with the file beside it.")
TOO_MANY = Message("The file has more than %(limit)s signatures, so they were not checked.", limit=MAX_SIGNATURES)


class Integrity(StrEnum):
    INTACT = "intact"
    BROKEN = "broken"
    UNCHECKED = "unchecked"


class Standing(StrEnum):
    """Of the signer's certificate."""

    TRUSTED = "trusted"
    UNKNOWN_AUTHORITY = "unknown authority"
    LIST_MISSING = "list missing"
    EXPIRED = "expired"
    NOT_YET_IN_FORCE = "not yet in force"
    REVOKED = "revoked"
    NOT_FOR_SIGNING = "not for signing"
    NOT_NAMED = "not named"


class Revocation(StrEnum):
    NOT_CHECKED = "not checked"
    GOOD = "not revoked"
    REVOKED = "revoked"


class Kind(StrEnum):
    PADES = "PAdES"
    CADES_ATTACHED = "CAdES attached"
    CADES_DETACHED = "CAdES detached"
    XADES_ENVELOPED = "XAdES enveloped"
    XADES_ENVELOPING = "XAdES enveloping"
    XADES_DETACHED = "XAdES detached"
    ASIC = "ASiC"
    OPEN_DOCUMENT = "OpenDocument"
    OFFICE = "Office"
    UNKNOWN = "unknown"


_SIGNATURE_TYPES = {
    Kind.PADES: "Incrustada PDF",
    Kind.CADES_ATTACHED: "Embolcallant (enveloping)",
    Kind.CADES_DETACHED: "Independent (detached)",
    Kind.XADES_ENVELOPED: "Incrustada (enveloped)",
    Kind.XADES_ENVELOPING: "Embolcallant (enveloping)",
    Kind.XADES_DETACHED: "Independent (detached)",
}


@dataclass(frozen=True)
class SignatureCheck:
    kind: Kind
    integrity: Integrity = Integrity.UNCHECKED
    trusted: bool = False
    """The signer's certificate leads to a trust root, and is not known to be revoked. This says nothing of content."""
    reason: Message = UNREADABLE
    signer: str = ""
    signed_at: datetime | None = None
    """A trusted timestamp's time, or else the signer's own claim."""
    certificates: tuple[bytes, ...] = ()
    """In DER, the signer's first."""
    signature_format: str = ""
    """As `Voc_signatura` calls it."""
    standing: Standing = Standing.UNKNOWN_AUTHORITY
    revocation: Revocation = Revocation.NOT_CHECKED
    anchor: bytes = b""
    """The root or listed authority that the certificate leads to, in DER."""
    covers: tuple[str, ...] = ()
    """The files that it was checked against by name."""
    unsigned_files: tuple[str, ...] = ()
    """What its container holds that no signature covers."""
    is_nested: bool = False
    """It lies in a container, an envelope or another signature. Those never stand in the way of archiving."""
    carried_in: str = field(default="", compare=False)
    """The SHA-256 of the file inside an envelope that has it."""

    @property
    def is_intact(self) -> bool:
        return self.integrity == Integrity.INTACT

    @property
    def valid(self) -> bool:
        return self.integrity == Integrity.INTACT and self.trusted

    @property
    def signature_type(self) -> str:
        """As `Voc_signatura` calls it."""
        return _SIGNATURE_TYPES.get(self.kind, "")

    def broken(self, reason: Message) -> Self:
        return replace(self, integrity=Integrity.BROKEN, reason=reason)

    def naming_another(self) -> Self:
        """The key signed, but the certificate that came with it says nothing of whose key that was."""
        reason = Message("The signature is intact, but it names another certificate than the one that it includes.")
        return replace(self, trusted=False, standing=Standing.NOT_NAMED, reason=reason)

    def unchecked(self, reason: Message) -> Self:
        return replace(self, integrity=Integrity.UNCHECKED, reason=reason)


def failed_countersignatures(checks: Iterable[SignatureCheck], kind: Kind) -> list[SignatureCheck]:
    """One that holds adds nothing about the record. Any other is a result, so that the file is not wholly intact."""
    return [
        SignatureCheck(
            kind,
            one.integrity,
            reason=Message("This concerns a countersignature. %(reason)s", reason=one.reason),
            signer=one.signer,
            signed_at=one.signed_at,
            is_nested=True,
        )
        for one in checks
        if not one.is_intact
    ]


def file_changed(name: str) -> Message:
    return Message("“%(name)s” has changed since it was signed.", name=clean(name))


def file_missing(name: str) -> Message:
    return Message("The signature covers “%(name)s”, which is missing.", name=clean(name)[:200])


def too_large(kind: Kind, limit: int) -> SignatureCheck:
    reason = Message("The signature was not checked, as the file is over %(limit)s MB.", limit=limit // 1024**2)
    return SignatureCheck(kind, reason=reason)
