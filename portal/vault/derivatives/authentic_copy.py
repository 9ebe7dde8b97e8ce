"""A file's PDF version, signed by the vault."""

from pathlib import Path
from typing import IO

from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.writer import BasePdfFileWriter, copy_into_new_writer
from pyhanko.sign.fields import MDPPerm, enumerate_sig_fields
from pyhanko.sign.validation import read_certification_data

from portal.packages.formats import PdfState, pdf_state
from portal.packages.messages import Message
from portal.vault.faults import Code, Fault, is_disk_full
from portal.vault.record import ArchivedFile
from portal.vault.sealing import Sealer


def sign_copy(document: Path, file: ArchivedFile, package_id: str, sealer: Sealer, target: Path) -> None:
    state = pdf_state(document)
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
        package=package_id,
        digest=file.sha256,
    )
    try:
        with document.open("rb") as source, target.open("w+b") as out:
            sealer.sign_pdf(_writer(source), reason, out)
    except Exception as error:
        if isinstance(error, Fault) or is_disk_full(error):
            raise
        raise unreadable from error


def _writer(source: IO[bytes]) -> BasePdfFileWriter:
    """Appending keeps the signatures that the PDF already has."""
    reader = PdfFileReader(source, strict=False)
    certification = read_certification_data(reader)
    if certification is None or certification.permission != MDPPerm.NO_CHANGES:
        return IncrementalPdfFileWriter(source, prev=reader, strict=False)
    # Its author forbade further signatures. The pages go into a new file, without the ones that would then fail.
    writer = copy_into_new_writer(reader)
    del writer.root["/Perms"]
    for _, _, reference in enumerate_sig_fields(writer, filled_status=True):
        del reference.get_object()["/V"]
    return writer
