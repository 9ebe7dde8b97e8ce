"""From a transfer package to a sealed object in storage."""

import hashlib
import json
import logging
import secrets
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Self

from portal.connectors.exchange import ContentTypeHandling
from portal.packages.description import duplicate_key, summarise
from portal.packages.messages import Message
from portal.packages.mets import METS_NAME, entry_names, write_mets
from portal.packages.mets.writing import opener
from portal.packages.signatures import Trust
from portal.packages.signatures.trust_sources import Sources
from portal.packages.text import clean
from portal.packages.tree import Event, Package, every_file
from portal.vault import disk, examination, payload, validation
from portal.vault.entries import Entry
from portal.vault.faults import Away, Code, Fault
from portal.vault.findings import Harm
from portal.vault.layout import INGEST_OF
from portal.vault.record import PACKAGE_FOLDER, RECORD, ArchivedFile, PackageRecord, Verdict
from portal.vault.registry import Fonds
from portal.vault.sealing import Sealer
from portal.vault.storage import Content, Draft
from portal.vault.stored_mets import Mets
from portal.vault.trust import TrustKeeper
from portal.vault.vault import Vault

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Order:
    """Who asked for an ingest, and how."""

    ticket: str
    fonds: Fonds
    application: str
    user: str
    prepared_by: str = ""
    preservation: bool = False
    content_types: ContentTypeHandling = ContentTypeHandling.COMPLETE

    def to_bytes(self) -> bytes:
        return disk.to_json(asdict(self))

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        data = json.loads(content)
        return cls(
            **data | {"fonds": Fonds(**data["fonds"]), "content_types": ContentTypeHandling(data["content_types"])}
        )


class Unconfirmed(Exception):
    """The commit itself failed, so the package may be in storage. This is never reported as a refusal."""


class Ingester:
    def __init__(self, vault: Vault, sealer: Sealer, work: Path, await_replicas: Callable[[], None]) -> None:
        self._vault = vault
        self._await_replicas = await_replicas
        self._sealer = sealer
        self._work = work
        own = vault.configuration
        sources = Sources(own.trust_roots, own.trusted_lists, own.trusted_list_signers, own.revocation_data)
        self.trust = TrustKeeper(sources, own.folder / "trusted-lists.json")

    def ingest(self, order: Order, payload_folder: Path) -> PackageRecord:
        """On return, the package is synced to disk. On any error but `Unconfirmed`, nothing of it is stored."""
        with payload.opened(payload_folder) as package, disk.scratch(self._work) as scratch:
            validation.check_package(package, self._vault.configuration.limits)
            assembly = _Assembly(order, package, Draft(scratch))
            assembly.copy_files()
            key = _duplicate_digest(order.fonds, package)
            # A package's place follows from its duplicate key, so storage itself holds the rule, index or no index.
            object_id = f"urn:tramesa:package:{key.hex()[:40]}"
            package_hash = int.from_bytes(key[:4], signed=True)
            if self._vault.storage.folder(object_id).exists():
                raise _duplicate(package_hash)
            self._require_unclaimed(object_id)
            assembly.examine(self.trust.current())
            record = assembly.seal(self._sealer, package_hash)
            entry = Entry.of(object_id, order.ticket, record.summary, package)
            created = record.summary["ingestDateTime"]
            assembly.draft.finish(object_id, created=created, user=order.user, message=INGEST_OF + record.id)
            if not self._commit(object_id, record.id, assembly.draft):
                raise _duplicate(package_hash)
        self._vault.index.add_stored(entry)
        logger.info("Archived %s", record.id, extra={"package": record.id})
        return record

    def _require_unclaimed(self, object_id: str) -> None:
        """A package that is absent keeps its place for as long as a replica may bring it back."""
        self._await_replicas()
        vault, listed = self._vault, self._vault.ledger.read()
        for package in (holding.package for holding in listed.at(object_id) if listed.is_expected(holding.package)):
            for copy in vault.copies:
                vault.mender.suspects.add(copy.name, [package])
            findings = (copy.findings.get(package) for copy in vault.copies)
            if vault.replicas and not all(finding and finding.harm != Harm.DAMAGED for finding in findings):
                message = Message("The archive is fetching a package with this description from a replica.")
                raise Fault(Code.BUSY, message)

    def _commit(self, object_id: str, package_id: str, draft: Draft) -> bool:
        vault, place = self._vault, self._vault.storage.folder(object_id)
        absent = [holding.package for holding in vault.ledger.read().at(object_id) if not place.exists()]
        for package in absent:
            # Its row would hide the new package from the index, and so from the ledger, after a crash.
            vault.index.forget(package)
        try:
            if is_stored := vault.storage.commit(object_id, draft):
                vault.enrolment.admit({object_id: package_id})
            elif absent:  # It has just come back.
                vault.index.fall_behind()
            return is_stored
        except (OSError, Away):
            vault.index.fall_behind()
            if not place.exists():
                raise
        raise Unconfirmed(object_id)


class _Assembly:
    """The steps that fill one draft, in the order in which they are called."""

    def __init__(self, order: Order, package: Package, draft: Draft) -> None:
        self.draft = draft
        self._order = order
        self._package = package
        self._entries = entry_names(package)
        self._contents: dict[str, Content] = {}
        self._files: list[ArchivedFile] = []
        self._verdicts: list[Verdict] = []
        self._events: list[Event] = []
        self._evidence = b""

    def copy_files(self) -> None:
        for file in every_file(self._package):
            with opener(file)() as stream:
                content = self.draft.add(PACKAGE_FOLDER + self._entries[file.id], disk.chunks(stream))
            validation.check_content(file, content)
            self._contents[file.id] = content
            file.checksums = {"sha1": content.sha1}
        self._note("message digest calculation", "SHA-1 and SHA-256 of each file; declared checksums matched.")

    def examine(self, trust: Trust) -> None:
        handling = self._order.content_types
        for file in every_file(self._package):
            self._files.append(examination.describe(file, self._entries[file.id], self._contents[file.id], handling))
        self._note("format identification", f"PRONOM signatures, with {handling}.")

        findings = examination.find_signatures(self._package.files(), self._contents, trust)
        if self._order.preservation:
            examination.require_valid(findings)
            if valid := [(file, check) for file, check in findings if check.valid]:
                self._evidence = examination.evidence(valid, self._contents, _now())
        for file, check in findings:
            verdict = examination.verdict((file, check), preserved=bool(self._evidence and check.valid))
            self._verdicts.append(verdict)
            outcome = "success" if verdict.is_valid else "failure" if verdict.integrity == "broken" else "warning"
            self._note("digital signature validation", f"{file.name}: {check.reason}", outcome)

    def seal(self, sealer: Sealer, package_hash: int) -> PackageRecord:
        order, now = self._order, _now()
        summary = _summary(order, self._package, now) | {"packageHash": str(package_hash)}
        self._events.append(Event("ingestion", now, "success", f"Sent through {order.application}.", order.user))
        stamp = "with an RFC 3161 timestamp" if sealer.has_timestamps else "without a timestamp"
        self._events.append(Event("sealing", now, "success", f"XAdES seal, {stamp}.", sealer.name))

        mets = Mets(write_mets(self._package))
        mets.record_archiving(summary, self._files, self._events)
        if self._evidence:
            file = self._add_own(self._own_id(mets, "EVIDENCE"), self._evidence)
            mets.list_seal(file.id, file.entry, now, file.sha1)
        seal_id = self._own_id(mets, "SEAL")
        mets.list_seal(seal_id, seal_id, now)
        stored = self.draft.add(PACKAGE_FOLDER + METS_NAME, [mets.to_bytes()])
        validation.check_stored_mets(stored)
        digests = {METS_NAME: stored.sha256} | {file.entry: file.sha256 for file in self._files}
        self._add_own(seal_id, sealer.seal(summary["packageID"], now, digests))

        record = PackageRecord(order.ticket, summary, self._files, self._verdicts, self._events)
        self.draft.add(RECORD, [record.to_bytes()])
        return record

    def _own_id(self, mets: Mets, prefix: str) -> str:
        """An id whose entry names, `ID` and `ID.*`, no deposited file or folder has taken."""
        tops = {entry.partition("/")[0].upper() for entry in self._entries.values()}
        names = (f"{prefix}.{number}" for number in count())
        free = (name for name in names if not mets.has_id(name) and not any(top.startswith(name) for top in tops))
        return mets.new_id(next(free))

    def _add_own(self, file_id: str, data: bytes) -> ArchivedFile:
        entry = f"{file_id}.xml"
        content = self.draft.add(PACKAGE_FOLDER + entry, [data])
        file = ArchivedFile(file_id, entry, entry, "text/xml", content.size, content.sha1, content.sha256)
        self._files.append(file)
        return file

    def _note(self, kind: str, detail: str, outcome: str = "success") -> None:
        self._events.append(Event(kind, _now(), outcome, clean(detail), "Tramesa vault"))


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def _duplicate_digest(fonds: Fonds, package: Package) -> bytes:
    """Stored objects are named by this, so changing it would let earlier packages in again."""
    return hashlib.sha256(json.dumps([str(fonds), *duplicate_key(package)]).encode()).digest()


def _duplicate(package_hash: int) -> Fault:
    message = Message("This is a duplicate: the archive already holds a package with the same description.")
    return Fault(Code.DUPLICATE, message, f"Hash {package_hash}")


def _summary(order: Order, package: Package, now: str) -> dict[str, str]:
    fonds, moment = order.fonds, datetime.fromisoformat(now)
    package_id = f"{fonds.organisation}:{fonds.alias}:{moment:%Y%m%d-%H%M%S%f}"[:-4] + f":{secrets.randbelow(10**8):08}"
    summary = summarise(package)
    for name in {"openingDate", "closingDate"} & set(summary):
        # A vocabulary may hold a plain date, but the AMD record takes a time too.
        if "T" not in summary[name]:
            summary[name] = f"{summary[name][:10]}T00:00:00{summary[name][10:]}"
    summary |= {
        "packageID": package_id,
        "URN": f"urn:iarxiu:2.0:packages:{package_id}",
        "organization": fonds.organisation,
        "fonds": fonds.alias,
        "preservation": str(order.preservation).lower(),
        "lastStampDate": now,
        "ingestTA": order.application,
        "ingestUser": order.user,
        "preingestUser": order.prepared_by,
        "ingestDateTime": now,
    }
    return {name: value for name, value in summary.items() if value}
