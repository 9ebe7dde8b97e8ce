"""Which copies and conversions to offer. The vault is asked about each file; other archives are judged by its type."""

import logging
import mimetypes
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from portal.catalogue.reader import Opened
from portal.connectors.archive import Capability
from portal.connectors.copies import FileOffer, FileSignature, Offers
from portal.connectors.errors import ConnectorError
from portal.packages.tree import File

logger = logging.getLogger(__name__)

_PDF = "application/pdf"
_ODF, _OOXML = "application/vnd.oasis.opendocument.", "application/vnd.openxmlformats-officedocument."
# Python knows these only on a system that has a list of types.
_EXTENSIONS = {
    "application/rtf": ".rtf",
    "image/jp2": ".jp2",
    "image/webp": ".webp",
    f"{_ODF}text": ".odt",
    f"{_ODF}spreadsheet": ".ods",
    f"{_ODF}presentation": ".odp",
    f"{_ODF}graphics": ".odg",
    f"{_OOXML}wordprocessingml.document": ".docx",
    f"{_OOXML}spreadsheetml.sheet": ".xlsx",
    f"{_OOXML}presentationml.presentation": ".pptx",
}


@dataclass
class Menus:
    opened: Opened
    files: Sequence[File]
    """Those on the page."""

    @property
    def has_report(self) -> bool:
        return self._can(Capability.EVIDENCE_REPORT) and self._can_sign

    def has_copy(self, file: File) -> bool:
        return self._can(Capability.AUTHENTIC_COPY) and self._can_sign and _PDF in self._targets(file)

    def conversions(self, file: File) -> list[str]:
        """PDF first."""
        targets = set(self._targets(file)) - {file.mime} if self._can(Capability.MIGRATION) else set()
        return sorted(targets, key=lambda mime: (mime != _PDF, extension_of(mime), mime))

    def obstacle(self, file: File) -> str:
        """Why it has no copy, where the archive says."""
        offer = self._offer(file)
        return offer.obstacle if offer else ""

    @property
    def signatures(self) -> Sequence[FileSignature]:
        """Of the whole package, where the archive says."""
        return self._offers.signatures if self._offers else ()

    def _offer(self, file: File) -> FileOffer | None:
        return next((offer for offer in self._offers.files if offer.file_id == file.id), None) if self._offers else None

    def _targets(self, file: File) -> Sequence[str]:
        if offer := self._offer(file):
            return offer.targets
        access = self.opened.reader.access
        return file.mime, *access.archive.migration_targets(file.mime), *access.fonds.migration_targets

    @property
    def _can_sign(self) -> bool:
        return self._offers is None or self._offers.can_sign

    @cached_property
    def _offers(self) -> Offers | None:
        try:
            return self.opened.offers([file.id for file in self.files if not file.signs])
        except ConnectorError as error:  # The page is worth more than its menus.
            logger.warning("The archive did not say what it can make: %s", error, extra={"code": error.code})
            return None

    def _can(self, capability: Capability) -> bool:
        return capability in self.opened.reader.access.archive.capabilities


def extension_of(mime: str) -> str:
    """With its dot, or blank."""
    return _EXTENSIONS.get(mime) or mimetypes.guess_extension(mime) or ""


def is_extension(suffix: str) -> bool:
    """Whether it tells a format, as the end of "Minutes 1.2" or "J.Puig" does not."""
    return suffix.lower() in _EXTENSIONS.values() or mimetypes.guess_type(f"a{suffix}")[0] is not None
