"""A file's PDF version, with a margin line on each page, signed by the vault."""

import logging
from datetime import tzinfo
from functools import partial
from pathlib import Path

from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.writer import copy_into_new_writer

from portal.connectors.copies import Stamp
from portal.packages.formats import PdfState, pdf_state
from portal.packages.messages import Message
from portal.vault.derivatives import filled_forms, margin_line
from portal.vault.derivatives.margins import add_margins
from portal.vault.derivatives.signed_originals import attach, unsign
from portal.vault.faults import Code, Fault, is_disk_full
from portal.vault.record import PACKAGE_FOLDER, ArchivedFile, ArchivedPackage, PackageRecord
from portal.vault.sealing import Sealer

logger = logging.getLogger(__name__)

_LONGEST_NAME = 300


def sign_copy(
    document: Path,
    package: ArchivedPackage,
    file: ArchivedFile,
    stamp: Stamp,
    zone: tzinfo,
    sealer: Sealer,
    target: Path,
) -> None:
    """`document` is the PDF version of `file`, whose stored bytes were checked as it was made."""
    record, state = package.record, pdf_state(document)
    if state == PdfState.ENCRYPTED:
        raise Fault(Code.UNSUPPORTED, Message("%(name)s is encrypted, so no copy of it can be signed.", name=file.name))
    unreadable = Fault(
        Code.UNSUPPORTED, Message("%(name)s is not a readable PDF, so it cannot be signed.", name=file.name)
    )
    if state != PdfState.OK:
        raise unreadable
    reason = Message(
        "Authentic copy of %(name)s in package %(package)s. The original's SHA-256 is %(digest)s.",
        name=file.name,
        package=record.id,
        digest=file.sha256,
    )
    try:
        with document.open("rb") as source, target.open("w+b") as out:
            reader = PdfFileReader(source, strict=False)
            is_dynamic = filled_forms.is_dynamic(reader)
            # Appending reads little of a large file, but would leave the old signatures in it.
            is_rewritten = unsign(reader)
            writer = copy_into_new_writer(reader) if is_rewritten else IncrementalPdfFileWriter(source, prev=reader)
            # A conversion or a repair may have dropped the signatures already.
            has_original = is_rewritten or any(verdict.file == file.id for verdict in record.signatures)
            lines = _lines(record, stamp, zone, has_original)
            if is_dynamic:
                lines.append(Message("It is a dynamic form. Its content is in that attachment, not on these pages."))
            filled_forms.keep_answers(writer)
            add_margins(writer, partial(margin_line.draw, lines, stamp.address))
            if has_original:
                attach(writer, package.stored.path(PACKAGE_FOLDER + file.entry), file.name, file.mime)
            sealer.sign_pdf(writer, reason, out)
    except Exception as error:
        if isinstance(error, Fault) or is_disk_full(error):
            raise
        logger.info("%s of %s cannot be stamped", file.id, record.id, exc_info=True)
        raise unreadable from error


def _lines(record: PackageRecord, stamp: Stamp, zone: tzinfo, has_original: bool) -> list[Message]:
    reference = record.summary.get("referenceCode") or record.summary.get("fileNumber") or record.id
    day = stamp.issued_at.astimezone(zone).date()
    lines = [
        Message("Authentic copy issued by %(institution)s", institution=_one_line(stamp.institution)),
        Message("Reference: %(reference)s · Date of the copy: %(day)s", reference=_one_line(reference), day=day),
    ]
    if stamp.code:
        lines += [Message("Verification code: %(code)s", code=stamp.code), Message.verbatim(stamp.address)]
    if has_original:
        lines.append(Message("The original, with any signatures, is attached to this PDF."))
    return lines


def _one_line(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST_NAME else f"{text[:_LONGEST_NAME]}…"
