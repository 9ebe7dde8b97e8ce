"""Which files can be shown in the package page, and the text of those that are text."""

import codecs

from portal.core.serving import preview_kind
from portal.packages.text import clean
from portal.packages.tree import File
from portal.retrieval.relay import Transfer

MAX_TEXT_BYTES = 20 * 1024 * 1024
"""The whole is read, as only the whole can be checked."""
SHOWN_TEXT_BYTES = 200 * 1024
_SOURCES = ("application/xml", "application/json")


def kind_of(file: File) -> str:
    """One of "pdf", "image" and "text", or nothing. HTML and SVG are shown as their source text."""
    mime = file.mime.partition(";")[0].strip().lower()
    if mime.startswith("text/") or mime.endswith("+xml") or mime in _SOURCES:
        return "text" if (file.size or 0) <= MAX_TEXT_BYTES else ""
    return preview_kind(mime)


def read_text(transfer: Transfer) -> tuple[str, bool]:
    """The start of the text, and whether there is more."""
    start, more = b"", False
    for chunk in transfer:
        more = more or len(start) + len(chunk) > SHOWN_TEXT_BYTES
        start += chunk[: SHOWN_TEXT_BYTES - len(start)]
    return clean(_decoded(start, final=not more)), more


def _decoded(data: bytes, final: bool) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return codecs.getincrementaldecoder("utf-8-sig")().decode(data, final)
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
