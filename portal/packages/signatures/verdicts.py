"""A signature's result in the words that every page, receipt and report uses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from portal.packages.messages import Message
from portal.packages.signatures.results import UNREADABLE, Integrity, Standing

_BROKEN = Message("Broken"), "bad"
_UNCHECKED = Message("Could not be checked"), "warn"
_TRUSTED = Message("Intact and trusted"), "good"
_UNTRUSTED = Message("Intact, not trusted"), "warn"
_BY_STANDING: dict[str, tuple[Message, str]] = {
    Standing.UNKNOWN_AUTHORITY: (Message("Intact, from an unknown authority"), "plain"),
    Standing.LIST_MISSING: (Message("Intact, authority not checked"), "warn"),
    Standing.REVOKED: (Message("Intact, certificate revoked"), "bad"),
}
# The oldest stored verdicts tell why a certificate was not trusted only in their reason.
_UNKNOWN_AUTHORITY = {
    "The signature is intact, but its certificate is not from a trusted authority.",
    "The signature is intact, from an unknown authority. Revocation was not checked.",
}


@dataclass(frozen=True)
class SignatureVerdict:
    integrity: str
    trusted: bool
    standing: str
    signer: str
    reason: Message

    @classmethod
    def from_stored(cls, data: Mapping[str, Any]) -> Self:
        """As the portal or the vault keeps it."""
        reason = Message.from_json(data["reason"]) if data["reason"] else UNREADABLE
        standing = data.get("standing") or (Standing.UNKNOWN_AUTHORITY if reason.text in _UNKNOWN_AUTHORITY else "")
        return cls(data["integrity"], data["trusted"], str(standing), data["signer"], reason)

    @property
    def label(self) -> Message:
        return self._wording[0]

    @property
    def tone(self) -> str:
        return self._wording[1]

    @property
    def is_valid(self) -> bool:
        return self._wording == _TRUSTED

    @property
    def is_grave(self) -> bool:
        """There is proof against it: it is broken, or its certificate was revoked."""
        return self.tone == "bad"

    @property
    def _wording(self) -> tuple[Message, str]:
        if self.integrity != Integrity.INTACT:
            return _BROKEN if self.integrity == Integrity.BROKEN else _UNCHECKED
        return _TRUSTED if self.trusted else _BY_STANDING.get(self.standing, _UNTRUSTED)
