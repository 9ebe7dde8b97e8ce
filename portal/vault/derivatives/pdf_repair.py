"""Makes a PDF that viewers open into one that can be stamped and signed. A sound one is left as it is."""

import re
from contextlib import closing
from io import BytesIO
from pathlib import Path
from typing import IO

from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.writer import copy_into_new_writer
from pyhanko.sign.fields import enumerate_sig_fields

from portal.packages import padding
from portal.packages.messages import Message
from portal.vault.derivatives import apart, signed_originals
from portal.vault.faults import Code, Fault, is_disk_full

_OBJECT = re.compile(rb"\s*(\d+)\s+\d+\s*obj")


def signable(source: Path, name: str, folder: Path, seconds: float) -> Path:
    """`source` itself if it is sound, or else a file in `folder` with the same pages."""
    try:
        made = apart.run(_signable, source, name, folder, seconds=seconds)
    except OSError as error:
        if is_disk_full(error):
            raise
        raise _unreadable(name) from error
    return folder / Path(made).name if made else source


def _signable(source: Path, name: str, folder: Path) -> str:
    """In the child: the name of the file that it made, if any."""
    if _is_sound(source):
        return ""
    if padding.is_cut_short(source):
        raise _unreadable(name)
    # Cutting off what surrounds a PDF leaves its signatures intact, which rewriting does not.
    trimmed = padding.trimmed(source, padding.pdf_span(source), folder / "trimmed.pdf")
    if trimmed != source and _is_sound(trimmed):
        return trimmed.name
    rewritten = folder / "rewritten.pdf"
    _rewrite(source, name, rewritten)
    if not _is_sound(rewritten):
        raise _unreadable(name)
    return _tidy(rewritten, source, name, folder / "repaired.pdf").name


def _unreadable(name: str) -> Fault:
    message = Message("%(name)s is not a readable PDF: it is damaged or cut short.", name=name)
    return Fault(Code.UNSUPPORTED, message, "pdf-unreadable")


def _is_sound(path: Path) -> bool:
    if not padding.is_bare(path):
        return False
    with path.open("rb") as file:
        try:
            reader = PdfFileReader(file, strict=False)
            return "/Encrypt" not in reader.trailer_view and _has_true_offsets(reader, file) and _has_pages(reader)
        except Exception:  # The parser fails in many ways on a damaged file.
            return False


def _has_true_offsets(reader: PdfFileReader, file: IO[bytes]) -> bool:
    """Viewers mend a wrong table of objects each in its own way, and might then not see what was added."""
    references = set().union(*map(reader.xrefs.explicit_refs_in_revision, range(reader.xrefs.total_revisions)))
    for reference in references:
        try:
            offset = reader.xrefs[reference]
        except KeyError:  # Freed.
            continue
        if isinstance(offset, int) and offset:
            file.seek(offset)
            found = _OBJECT.match(file.read(64))
            if not found or int(found[1]) != reference.idnum:
                return False
    return True


def _has_pages(reader: PdfFileReader) -> bool:
    """Raises where a page, or what is drawn on it, cannot be read."""
    waiting, seen, count = [reader.root.raw_get("/Pages")], set(), 0
    while waiting:
        reference = waiting.pop()
        if reference.idnum in seen:
            return False
        seen.add(reference.idnum)
        node = reference.get_object()
        if "/Kids" in node:
            waiting += list.__iter__(node["/Kids"])
            continue
        count += 1
        contents = node["/Contents"] if "/Contents" in node else []  # noqa: SIM401 (`get` follows no reference.)
        for stream in contents if isinstance(contents, list) else [contents]:
            if stream.get_object().encoded_data is None:
                return False
    return count > 0


def _rewrite(source: Path, name: str, target: Path) -> None:
    """Afresh, as PDFium, the viewer in Chrome, reads it."""
    import pypdfium2  # Here, so that only the child loads it.

    try:
        document = pypdfium2.PdfDocument(source)
    except pypdfium2.PdfiumError as error:
        if error.err_code not in (pypdfium2.raw.FPDF_ERR_PASSWORD, pypdfium2.raw.FPDF_ERR_SECURITY):
            raise
        message = Message("%(name)s is encrypted, and opens only with a password or a key.", name=name)
        raise Fault(Code.UNSUPPORTED, message, "password") from error
    with closing(document):
        for number in range(len(document)):
            document.get_page_size(number)  # Raises for a page that is lost.
        # Through memory, as an error in writing would be lost in PDFium's callback.
        document.save(made := BytesIO(), flags=pypdfium2.raw.FPDF_REMOVE_SECURITY)
    target.write_bytes(made.getbuffer())


def _tidy(rewritten: Path, original: Path, name: str, target: Path) -> Path:
    """PDFium may leave references to objects that it dropped, so its file is written once more."""
    with rewritten.open("rb") as file, target.open("wb") as out:
        writer = copy_into_new_writer(PdfFileReader(file, strict=False))
        writer.root.pop("/Perms", None)
        # Rewriting broke any signatures. Their appearances stay, and the original goes inside for checking them.
        signatures = list(enumerate_sig_fields(writer, filled_status=True))
        for _, value, field in signatures:
            value.get_object().clear()
            del field.get_object()["/V"]
        if signatures:
            signed_originals.attach(writer, original, name, "application/pdf")
        writer.write(out)
    return target
