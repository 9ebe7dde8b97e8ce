"""All that an authentic copy needs short of its signature. It runs in a child process, which has no key."""

from dataclasses import dataclass, replace
from pathlib import Path

from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.writer import copy_into_new_writer

from portal.vault.derivatives import filled_forms
from portal.vault.derivatives.margin_line import Wording
from portal.vault.derivatives.margins import add_margins
from portal.vault.derivatives.signed_originals import attach, unsign


@dataclass(frozen=True)
class Original:
    """The stored file, and what the margin says if it has to be attached."""

    path: Path
    name: str
    mime: str
    is_signed: bool
    """A conversion or a repair may have dropped the signatures already."""
    attached_line: str
    dynamic_line: str


def stamp_pages(document: Path, target: Path, wording: Wording, original: Original) -> int:
    """Returns the number of pages."""
    with document.open("rb") as source, target.open("w+b") as out:
        reader, lines = PdfFileReader(source, strict=False), list(wording.lines)
        is_dynamic = filled_forms.is_dynamic(reader)
        # Appending reads little of a large file, but would leave the old signatures in it.
        is_rewritten = unsign(reader)
        writer = copy_into_new_writer(reader) if is_rewritten else IncrementalPdfFileWriter(source, prev=reader)
        if is_rewritten or original.is_signed:
            attach(writer, original.path, original.name, original.mime)
            lines.append(original.attached_line)
        if is_dynamic:
            lines.append(original.dynamic_line)
        pages = add_margins(writer, replace(wording, lines=lines))
        writer.write(out)
    return pages
