"""Fonds, the applications admitted to them and their grants. They live in one file, apart from the index."""

import json
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from cryptography import x509

from portal.connectors.exchange import Grant
from portal.packages.keys import fingerprint
from portal.packages.messages import Message
from portal.vault import disk
from portal.vault.configuration import Configuration
from portal.vault.faults import Code, Fault

_ALIAS = re.compile(r"\w[\w.-]{0,99}")


@dataclass(frozen=True)
class Fonds:
    organisation: str
    alias: str

    @classmethod
    def parse(cls, reference: str) -> Self:
        organisation, _, alias = reference.partition("/")
        return cls(organisation, alias)

    def __str__(self) -> str:
        return f"{self.organisation}/{self.alias}"


@dataclass(frozen=True)
class Admission:
    """What a certificate may reach: the owner's reaches every fonds, and the administration endpoint."""

    is_owner: bool
    grants: dict[Fonds, tuple[Grant, ...]]
    organisation_names: dict[str, str]


def unknown_fonds(fonds: Fonds) -> Fault:
    message = Message("The archive has no fonds %(name)s that is open to this application.", name=fonds)
    return Fault(Code.FONDS, message)


class Registry:
    """Read afresh for each request, so that a command's change holds at once in the running vault."""

    def __init__(self, configuration: Configuration) -> None:
        self._path = configuration.folder / "registry.json"
        self._owner = configuration.owner_certificate or str(configuration.folder / "owner.pem")

    def admission(self, certificate: x509.Certificate) -> Admission | None:
        data, key = self._read(), fingerprint(certificate)
        is_owner = certificate in self._owners()
        grants = {
            Fonds.parse(reference): tuple(Grant(**grant) for grant in entry["grants"])
            for reference, entry in data["fonds"].items()
            if is_owner or key in entry["applications"]
        }
        return Admission(is_owner, grants, data["organisations"]) if is_owner or grants else None

    def create_fonds(self, fonds: Fonds, organisation_name: str = "") -> None:
        if not (_ALIAS.fullmatch(fonds.organisation) and _ALIAS.fullmatch(fonds.alias)):
            message = Message(
                "%(name)s cannot name a fonds. Write ORG/FONDS, each with at most 100 letters, digits, dots, "
                "hyphens and underscores.",
                name=fonds,
            )
            raise Fault(Code.INVALID, message)
        with self._editing() as data:
            names = data["organisations"]
            names[fonds.organisation] = names.get(fonds.organisation) or organisation_name
            data["fonds"].setdefault(str(fonds), {"applications": {}, "grants": []})

    def trust(self, fonds: Fonds, certificate: x509.Certificate) -> None:
        with self._editing() as data:
            _entry(data, fonds)["applications"][fingerprint(certificate)] = certificate.subject.rfc4514_string()

    def distrust(self, fonds: Fonds, certificate: x509.Certificate) -> bool:
        """Whether the application had been admitted."""
        with self._editing() as data:
            return _entry(data, fonds)["applications"].pop(fingerprint(certificate), None) is not None

    def set_grants(self, fonds: Fonds, grants: Sequence[Grant]) -> None:
        with self._editing() as data:
            _entry(data, fonds)["grants"] = [asdict(grant) for grant in dict.fromkeys(grants)]

    def content(self) -> dict[str, Any] | None:
        """None if the file is missing or damaged."""
        try:
            return parsed(self._path.read_bytes())
        except OSError:
            return None

    def merge(self, theirs: dict[str, Any], aside: Path) -> bool:
        """Take what a replica has that is not older. Returns whether that changed anything, and keeps the old file.

        A replica's file has a checksum and this one has none, so of two entries as old as each other, its one is right.
        """
        with disk.locked(self._path.with_suffix(".lock")):
            ours = self.content() or {"organisations": {}, "fonds": {}}
            names = theirs["organisations"] | {alias: name for alias, name in ours["organisations"].items() if name}
            later = {
                fonds: entry
                for fonds, entry in ours["fonds"].items()
                if fonds not in theirs["fonds"] or _changed(entry) > _changed(theirs["fonds"][fonds])
            }
            merged = {"organisations": ours["organisations"] | names, "fonds": theirs["fonds"] | later}
            if merged == ours:
                return False
            if self._path.exists():
                disk.make_folder(aside.parent)
                disk.write(aside, [self._path.read_bytes()])
            disk.write_json(self._path, merged)
            return True

    def _owners(self) -> list[x509.Certificate]:
        try:
            pem = self._owner if "-----BEGIN" in self._owner else Path(self._owner).read_text()
        except FileNotFoundError:
            return []
        return x509.load_pem_x509_certificates(pem.encode())

    def _read(self) -> dict[str, Any]:
        return disk.read_json(self._path) or {"organisations": {}, "fonds": {}}

    @contextmanager
    def _editing(self) -> Iterator[dict[str, Any]]:
        with disk.locked(self._path.with_suffix(".lock")):
            data = self._read()
            yield data
            disk.write_json(self._path, data)


def parsed(content: bytes) -> dict[str, Any] | None:
    """A registry file's content, or None if it is damaged."""
    try:
        data = json.loads(content)
        for entry in data["fonds"].values():
            dict(entry["applications"]), [Grant(**grant) for grant in entry["grants"]], int(_changed(entry))
        return {"organisations": dict(data["organisations"]), "fonds": data["fonds"]}
    except (AttributeError, KeyError, TypeError, ValueError):
        return None


def _entry(data: dict[str, Any], fonds: Fonds) -> dict[str, Any]:
    """A fonds' entry, about to be changed. Its time keeps a restored backup from undoing the change in a replica."""
    if (entry := data["fonds"].get(str(fonds))) is None:
        raise unknown_fonds(fonds)
    entry["changed"] = max(time.time_ns() // 1000, _changed(entry) + 1)
    return entry


def _changed(entry: dict[str, Any]) -> int:
    return entry.get("changed", 0)
