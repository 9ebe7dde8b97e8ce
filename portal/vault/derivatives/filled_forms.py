"""Forms whose answers are drawn by the viewer, and so could be missing from a copy."""

from typing import Any

from pyhanko.pdf_utils.generic import DictionaryObject
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.writer import BasePdfFileWriter

from portal.vault.derivatives.pdf_objects import entry

_REDRAW = "/NeedAppearances"


class _Redrawn(DictionaryObject):
    """pyHanko deletes the flag as it signs, and has no option to keep it."""

    def __delitem__(self, key: str) -> None:
        if key != _REDRAW:
            super().__delitem__(key)


def keep_answers(writer: BasePdfFileWriter) -> None:
    """A program that fills a form may leave each field's picture blank or old, and ask viewers to draw it afresh."""
    form = entry(writer.root, "/AcroForm")
    if entry(form, _REDRAW) and _has_answers(entry(form, "/Fields"), set()):
        writer.root["/AcroForm"] = writer.add_object(_Redrawn(form))
        writer.update_root()


def is_dynamic(reader: PdfFileReader) -> bool:
    """Whether it is an XFA form whose pages are only a notice for viewers that cannot lay it out."""
    return bool(entry(reader.root, "/NeedsRendering")) and entry(entry(reader.root, "/AcroForm"), "/XFA") is not None


def _has_answers(fields: Any, seen: set[int]) -> bool:
    for field in (reference.get_object() for reference in fields or ()):
        if id(field) not in seen:
            seen.add(id(field))
            if entry(field, "/V") not in (None, "", b"", "/Off") or _has_answers(entry(field, "/Kids"), seen):
                return True
    return False
