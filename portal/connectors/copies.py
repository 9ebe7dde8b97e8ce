"""Copies and reports that say who issued them, from an archive that knows what it can make of each file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol, runtime_checkable

from portal.connectors.exchange import Download
from portal.connectors.identity import Identity
from portal.packages.signatures.verdicts import SignatureVerdict

SIGNATURE_SUFFIX = re.compile(r"\.(p7m|p7s|csig|cades|sig|cms|pkcs7)$", re.I)
"""What a signature adds to the name of the document inside it."""


@dataclass(frozen=True)
class Issuer:
    """The names that people know, where an identity has aliases."""

    institution: str
    fonds: str


@dataclass(frozen=True)
class Stamp:
    """What the margin of a copy says, besides the document's reference and the page's number."""

    institution: str
    issued_at: datetime
    code: str = ""
    address: str = ""
    """Where the code can be verified."""


@dataclass
class StampedCopy(Download):
    pages: int = 0


@dataclass(frozen=True)
class FileOffer:
    file_id: str
    targets: tuple[str, ...]
    """The types that it converts to. PDF is among them, even for a PDF, if a copy can be made."""
    obstacle: str = ""
    """Why no copy can be made, in the reader's language. Blank for a kind of file that never has one."""


@dataclass(frozen=True)
class FileSignature:
    file_id: str
    verdict: SignatureVerdict
    """On the day of archiving."""
    noted_as: str = ""
    """The detail of its event in the package's history."""


@dataclass(frozen=True)
class Offers:
    can_sign: bool
    files: tuple[FileOffer, ...]
    """Without any that the archive had no time to look at."""
    signatures: tuple[FileSignature, ...] = ()
    """Of all the package's files."""


class CopyDesk(Protocol):
    def offers(self, identity: Identity, package_id: str, file_ids: Sequence[str]) -> Offers: ...

    def open_copy(self, identity: Identity, package_id: str, file_id: str, stamp: Stamp) -> StampedCopy: ...

    def open_report(self, identity: Identity, package_id: str, issuer: Issuer) -> Download: ...


@runtime_checkable
class IssuesCopies(Protocol):
    def copy_desk(self) -> CopyDesk | None:
        """None where the archive words its copies and reports by itself."""
