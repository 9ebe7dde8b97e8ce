"""What the vault itself knows of a package. It is stored in the package's object, so the index can be rebuilt."""

import json
import re
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

from portal.packages.messages import Message
from portal.packages.mets import METS_NAME
from portal.packages.signatures.verdicts import SignatureVerdict
from portal.packages.tree import Event
from portal.vault import disk
from portal.vault.registry import Fonds
from portal.vault.storage import StoredObject

RECORD = "record.json"
PACKAGE_FOLDER = "package/"
"""Inside an object, this holds what a ZIP of the package holds."""
_EVIDENCE = re.compile(r"EVIDENCE\.\d+")


@dataclass(frozen=True)
class ArchivedFile:
    id: str
    name: str
    entry: str
    mime: str
    size: int
    sha1: str
    sha256: str
    detected_mime: str = ""
    puid: str = ""
    format_name: str = ""
    format_note: str = ""


@dataclass(frozen=True)
class Verdict:
    """One signature, as it was judged at ingest."""

    file: str
    kind: str
    integrity: str
    trusted: bool
    signer: str
    signed_at: str
    reason: dict[str, Any]
    preserved: bool = False
    standing: str = ""
    """A `Standing`, or empty in a package from before they were recorded."""
    revocation: str = "not checked"

    @property
    def is_valid(self) -> bool:
        return self.integrity == "intact" and self.trusted

    @property
    def explanation(self) -> Message:
        return Message.from_json(self.reason)

    @property
    def worded(self) -> SignatureVerdict:
        return SignatureVerdict.from_stored(vars(self))


@dataclass(frozen=True)
class PackageRecord:
    ticket: str
    summary: dict[str, str]
    files: list[ArchivedFile]
    """The vault's own seal is the last."""
    signatures: list[Verdict]
    events: list[Event]

    @property
    def id(self) -> str:
        return self.summary["packageID"]

    @property
    def fonds(self) -> Fonds:
        return Fonds(self.summary["organization"], self.summary["fonds"])

    @property
    def deposited(self) -> list[ArchivedFile]:
        """Without the vault's own seal and evidence."""
        return [
            file for file in self.files[:-1] if not (_EVIDENCE.fullmatch(file.id) and file.name == f"{file.id}.xml")
        ]

    @cached_property
    def files_by_id(self) -> dict[str, ArchivedFile]:
        return {file.id: file for file in self.files}

    def to_bytes(self) -> bytes:
        data = asdict(self)
        for event in data["events"]:
            del event["results"]  # The vault's own events have none, and the stored format has no place for them.
        return disk.to_json({"format": 1, **data})

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        data = json.loads(content)
        return cls(
            data["ticket"],
            data["summary"],
            [ArchivedFile(**file) for file in data["files"]],
            [Verdict(**verdict) for verdict in data["signatures"]],
            [Event(**event) for event in data["events"]],
        )


class ArchivedPackage:
    def __init__(self, stored: StoredObject) -> None:
        self.stored = stored
        self.record = PackageRecord.from_bytes(stored.read(RECORD))

    def mets(self) -> bytes:
        return self.stored.read(PACKAGE_FOLDER + METS_NAME)
