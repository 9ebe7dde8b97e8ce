"""A file's PDF version, with a margin line on each page, signed by the vault."""

import logging
from datetime import tzinfo
from pathlib import Path

from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter

from portal.connectors.copies import Stamp
from portal.packages.messages import Message
from portal.packages.mets import read_mets
from portal.packages.vocabulary import Meaning
from portal.vault.configuration import Configuration
from portal.vault.derivatives import apart, filled_forms
from portal.vault.derivatives.margin_line import Wording
from portal.vault.derivatives.stamping import Original, stamp_pages
from portal.vault.faults import Code, Fault, is_disk_full
from portal.vault.record import PACKAGE_FOLDER, ArchivedFile, ArchivedPackage
from portal.vault.sealing import Sealer

logger = logging.getLogger(__name__)

_LONGEST_NAME = 300


def sign_copy(
    document: Path,
    package: ArchivedPackage,
    file: ArchivedFile,
    stamp: Stamp,
    configuration: Configuration,
    sealer: Sealer,
    target: Path,
) -> int:
    """Returns the number of pages. `document` is the PDF version of `file`, made from bytes that were checked."""
    record, stamped = package.record, target.with_name("stamped.pdf")
    reason = Message(
        "Authentic copy of %(name)s in package %(package)s. The original's SHA-256 is %(digest)s.",
        name=file.name,
        package=record.id,
        digest=file.sha256,
    )
    original = Original(
        package.stored.path(PACKAGE_FOLDER + file.entry).absolute(),
        file.name,
        file.mime,
        any(verdict.file == file.id for verdict in record.signatures),
        str(Message("The original, with any signatures, is attached to this PDF.")),
        str(Message("It is a dynamic form. Its content is in that attachment, not on these pages.")),
    )
    wording = _wording(_reference(package, file), stamp, configuration.zone)
    try:
        pages = apart.run(stamp_pages, document, stamped, wording, original, seconds=configuration.convert_seconds)
        with stamped.open("rb") as source, target.open("w+b") as out:
            writer = IncrementalPdfFileWriter(source, strict=False)
            filled_forms.keep_answers(writer)
            sealer.sign_pdf(writer, reason, out)
        return int(pages)
    except Exception as error:
        if isinstance(error, Fault) or is_disk_full(error):
            raise
        logger.info("%s of %s cannot be stamped", file.id, record.id, exc_info=True)
        message = Message("%(name)s is not a readable PDF, so it cannot be signed.", name=file.name)
        raise Fault(Code.UNSUPPORTED, message) from error


def _reference(package: ArchivedPackage, file: ArchivedFile) -> str:
    """The document's own, or else the record's. Where other files share it, the file's name follows."""
    described, summary = read_mets(package.mets()), package.record.summary
    whole = summary.get("referenceCode") or summary.get("fileNumber") or package.record.id
    references = {
        each.id: node.get(Meaning.REFERENCE_CODE) or whole
        for node in described.root.walk()
        for each in node.files
        if not each.signs
    }
    reference = references.pop(file.id, whole)
    return f"{reference} ({file.name})" if reference in references.values() else reference


def _wording(reference: str, stamp: Stamp, zone: tzinfo) -> Wording:
    day = stamp.issued_at.astimezone(zone).date()
    lines = [
        Message("Authentic copy issued by %(institution)s", institution=_one_line(stamp.institution)),
        Message("Reference: %(reference)s · Date of the copy: %(day)s", reference=_one_line(reference), day=day),
    ]
    if stamp.code:
        lines += [Message("Verification code: %(code)s", code=stamp.code), Message.verbatim(stamp.address)]
    page, reduced = Message("Page %(number)s of %(total)s"), Message("Reduced to %(percent)s")
    return Wording([str(line) for line in lines], stamp.address, str(page), str(reduced))


def _one_line(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST_NAME else f"{text[:_LONGEST_NAME]}…"
