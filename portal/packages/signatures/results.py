"""What is known of one signature."""

from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum
from typing import Self

from portal.packages.messages import Message

MAX_SIGNATURES = 50
"""In one file."""

CHANGED = Message("The content has changed since it was signed.")
FORGED = Message("The signature does not match its certificate, or has been altered.")
UNREADABLE = Message("The signature is damaged or of a kind that cannot be checked.")
NO_CONTENT = Message("The file that this signature signs was not given.")
NO_CERTIFICATE = Message("The signature does not include the signer's certificate.")
TOO_MANY = Message("The file has more than %(limit)s signatures, so they were not checked.", limit=MAX_SIGNATURES)


class Integrity(StrEnum):
    INTACT = "intact"
    BROKEN = "broken"
    UNCHECKED = "unchecked"


class Kind(StrEnum):
    PADES = "PAdES"
    CADES_ATTACHED = "CAdES attached"
    CADES_DETACHED = "CAdES detached"
    XADES_ENVELOPED = "XAdES enveloped"
    XADES_ENVELOPING = "XAdES enveloping"
    XADES_DETACHED = "XAdES detached"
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
    """The signer's certificate leads to a trust root. This says nothing of the content, or of revocation."""
    reason: Message = UNREADABLE
    signer: str = ""
    signed_at: datetime | None = None
    """A trusted timestamp's time, or else the signer's own claim."""
    certificates: tuple[bytes, ...] = ()
    """In DER, the signer's first."""
    signature_format: str = ""
    """As `Voc_signatura` calls it."""

    @property
    def valid(self) -> bool:
        return self.integrity == Integrity.INTACT and self.trusted

    @property
    def signature_type(self) -> str:
        """As `Voc_signatura` calls it."""
        return _SIGNATURE_TYPES.get(self.kind, "")

    def broken(self, reason: Message) -> Self:
        return replace(self, integrity=Integrity.BROKEN, reason=reason)

    def unchecked(self, reason: Message) -> Self:
        return replace(self, integrity=Integrity.UNCHECKED, reason=reason)


def too_large(kind: Kind, limit: int) -> SignatureCheck:
    reason = Message("The signature was not checked, as the file is over %(limit)s MB.", limit=limit // 1024**2)
    return SignatureCheck(kind, reason=reason)
