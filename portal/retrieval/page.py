"""What the package page shows and offers. It offers only what the archive and the rule allow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext, gettext_lazy

from portal.accounts.access import Access
from portal.catalogue.reader import Opened
from portal.connectors.archive import Capability
from portal.connectors.exchange import Status
from portal.core.display import local_moment, shown, shown_in
from portal.packages.access import means_public
from portal.packages.standard import SUMMARY
from portal.packages.tree import File, Package, Record, every_file
from portal.packages.vocabulary import Field, FieldType, Meaning
from portal.retrieval import previews
from portal.retrieval.contents import Line
from portal.retrieval.menus import Menus, extension_of
from portal.retrieval.models import Damage
from portal.retrieval.relay import AUTHENTIC, EVIDENCE, METADATA, SECTION
from portal.retrieval.signatures import Signatures

_ = gettext_lazy
_EVENTS = {
    "ingestion": _("Archived"),
    "sealing": _("Sealed"),
    "migration": _("Converted to another format"),
    "message digest calculation": _("Checksums recorded"),
    "fixity check": _("Integrity checked"),
    "digital signature validation": _("Signatures checked"),
    "format identification": _("Formats identified"),
    "virus check": _("Checked for viruses"),
    "modification": _("Changed"),
    "file deletion": _("Files deleted"),
}
# A label and a tone. Success needs neither, so that the rest stands out.
_OUTCOMES = {"success": ("", ""), "failure": (_("Failed"), "bad"), "warning": (_("With warnings"), "warn")}
_RESULTS = {
    "Description": _("Description"),
    "Reason": _("Reason"),
    "PreservedSignatures": _("Signatures preserved"),
    "NonPreservedSignatures": _("Signatures not preserved"),
    "NonValidSignatures": _("Signatures not valid"),
}
_ALGORITHMS = {"sha1": "SHA-1", "sha256": "SHA-256", "sha384": "SHA-384", "sha512": "SHA-512", "md5": "MD5"}
_DEEPEST_INDENT = 6

Offer = tuple[str, str]
"""A label and an address."""


@dataclass
class PackagePage:
    opened: Opened
    menus: Menus

    @property
    def access(self) -> Access:
        return self.opened.reader.access

    @property
    def package(self) -> Package:
        return self.opened.package

    @cached_property
    def urls(self) -> dict[str, str]:
        names = ("package", "download", "preview", "check", "viewer")
        return {name: reverse(f"retrieval:{name}", args=[self.access.fonds.pk, self.package.id]) for name in names}

    @cached_property
    def kind(self) -> str:
        template = self.access.fonds.template(self.package.template)
        return str(template.label) if template else gettext("Package")

    @cached_property
    def files(self) -> list[File]:
        return self.package.files()

    @cached_property
    def status(self) -> Status | None:
        return next((status for status in self.access.archive.statuses if status.code == self.package.status), None)

    @property
    def is_emptied(self) -> bool:
        return bool(self.status and self.status.deletes)

    @property
    def size(self) -> int | None:
        return None if any(file.size is None for file in self.files) else sum(file.size or 0 for file in self.files)

    def description(self) -> list[dict[str, Any]]:
        return [self._record(record) for record in self.package.root.records]

    def archive_record(self) -> dict[str, Any]:
        summary = {**self.package.summary, "packageID": self.package.id}
        return self._record(Record(SUMMARY, {name: [value] for name, value in summary.items()}))

    def events(self) -> list[dict[str, Any]]:
        zone = timezone.get_current_timezone()
        dated = [(local_moment(event.at, zone), event) for event in self.package.events]
        dated.sort(key=lambda pair: pair[0].timestamp() if pair[0] else float("inf"))
        told = self._signatures.in_history(event for _moment, event in dated)
        return [
            {
                **next(told),
                "event": event,
                "label": _EVENTS.get(event.type.lower(), event.type),
                "outcome": _OUTCOMES.get(event.outcome.lower(), (event.outcome, "plain")),
                "results": [(_RESULTS.get(label, label), value) for label, value in event.results.items()],
                "at": shown(event.at, FieldType.DATETIME),
            }
            for _moment, event in dated
        ]

    def damaged(self) -> list[dict[str, Any]]:
        found = Damage.objects.filter(fonds=self.access.fonds, package=self.package.id)
        return [{"file": self._by_id.get(damage.file), "at": damage.found_at} for damage in found]

    def offers(self) -> list[Offer]:
        """Besides the whole ZIP."""
        offers, files = [], self.opened.may_download and not self.is_emptied
        if files and self.menus.has_report:
            offers.append((gettext("Evidence report (PDF)"), self._link(form=EVIDENCE)))
        if files and self._can(Capability.REPRESENTATIONS):
            offers.append((gettext("ZIP of the first version"), self._link(representations="first")))
            offers.append((gettext("ZIP of the latest version"), self._link(representations="last")))
        if self._can(Capability.METADATA_FILE):
            offers.append((gettext("Metadata as stored (METS)"), self._link(form=METADATA)))
            offers.append((gettext("Metadata with Dublin Core (METS)"), self._link(form=METADATA, dc="1")))
            if files:
                offers.append((gettext("ZIP with Dublin Core"), self._link(dc="1")))
        if files and self._can(Capability.VIEWER):
            offers.append((gettext("Open in the archive's own viewer"), self.urls["viewer"]))
        return offers

    def lines(self, lines: list[Line]) -> list[dict[str, Any]]:
        described = []
        for line in lines:
            place = {"name": line.name, "level": line.depth, "indent": min(line.depth, _DEEPEST_INDENT)}
            if isinstance(line.item, File):
                described.append(place | self._file(line.item))
            else:
                described.append(place | {"records": [self._record(record) for record in line.item.records]})
        return described

    def seals(self) -> list[dict[str, Any]]:
        return [self._version(version) for seal in self.package.seals for version in (seal, *seal.versions)]

    @cached_property
    def _by_id(self) -> dict[str, File]:
        return {file.id: file for file in every_file(self.package)}

    @cached_property
    def _signatures(self) -> Signatures:
        return Signatures(self.files, self.menus.signatures)

    @cached_property
    def _signed(self) -> set[str]:
        return {file.signs for file in self.files}

    def _can(self, capability: Capability) -> bool:
        return capability in self.access.archive.capabilities

    def _link(self, route: str = "download", **parameters: str) -> str:
        return f"{self.urls[route]}?{urlencode(parameters)}"

    def _record(self, record: Record) -> dict[str, Any]:
        """In the vocabulary's order, then any element that it does not define."""
        facts = [
            (str(field.label), [self._value(field, value) for value in values if value])
            for field in record.vocabulary.fields
            if (values := record.values.get(field.name))
        ]
        defined = {field.name for field in record.vocabulary.fields}
        facts += [(name, values) for name, values in record.values.items() if name not in defined]
        offered = record.id and self._can(Capability.METADATA_SECTIONS)
        return {
            "label": record.vocabulary.label,
            "facts": [(label, values) for label, values in facts if any(values)],
            "link": self._link(form=SECTION, section=record.id) if offered else "",
        }

    def _value(self, field: Field, value: str) -> str:
        if field.meaning == Meaning.ACCESS and means_public(value) and not self.opened.applied.is_public:
            return gettext("Marked public, but the record as a whole is restricted")
        if field.meaning == Meaning.ACCESS and not means_public(value) and self.opened.applied.is_public:
            return gettext("Marked “%(value)s”, but the record has been opened") % {"value": shown_in(field, value)}
        return shown_in(field, value)

    def _version(self, file: File) -> dict[str, Any]:
        return {
            "file": file,
            "link": self._link(file=file.id) if self.opened.may_download else "",
            "format": file.format_name or _format_name(file.mime),
            "created": shown(file.created, FieldType.DATETIME),
            "checksums": [(_ALGORITHMS.get(name, name), value) for name, value in file.checksums.items()],
        }

    def _file(self, file: File) -> dict[str, Any]:
        files = self.opened.may_download
        has_signature = any(record.vocabulary.field("format_signatura") for record in file.records)
        return self._version(file) | {
            "records": [self._record(record) for record in file.records],
            "versions": [self._version(version) for version in file.versions],
            "signs": self._by_id.get(file.signs),
            "signed": file.id in self._signed or (has_signature and not file.signs),
            "verdicts": self._signatures.of(file),
            "doubted": self._signatures.is_doubted(file),
            "preview": self._link("preview", file=file.id) if files and previews.kind_of(file) else "",
            "offers": self._file_offers(file) if files and not file.signs else [],
            "obstacle": self.menus.obstacle(file) if files and not file.signs else "",
        }

    def _file_offers(self, file: File) -> list[Offer]:
        offers = []
        if self.menus.has_copy(file):
            offers.append((gettext("Authentic copy (signed PDF)"), self._link(file=file.id, form=AUTHENTIC)))
        for mime in self.menus.conversions(file):
            label = gettext("Converted to %(format)s") % {"format": _format_name(mime)}
            offers.append((label, self._link(file=file.id, form=mime)))
        return offers


def _format_name(mime: str) -> str:
    extension = "" if mime == "application/octet-stream" else extension_of(mime)
    return extension[1:].upper() if extension else mime
