"""Finds a PDF or RTF document among the bytes that web servers, scanners and editors leave around it."""

import os
import re
from pathlib import Path

from portal.packages.checksums import CHUNK_BYTES

HEAD_BYTES = 8192

_TAIL_BYTES = 2 * 1024**2
_BLANK = rb"(?:\xef\xbb\xbf|[\s\x00])*"
_RTF = re.compile(_BLANK + rb"(\{\\rtf)")
_BARE_PDF = re.compile(_BLANK + rb"(%PDF-)")
# Viewers look through the first kilobyte. Asking for an object next tells a PDF from a text that mentions one.
_LATE_PDF = re.compile(rb"(?s:.{0,1024}?)(%PDF-\d\.\d)[^\r\n]*(?:\s+%[^\r\n]*+)*+\s+\d+\s+\d+\s+obj")
_OBJECT = re.compile(rb"\d\s+\d+\s+obj\b")


def rtf_start(head: bytes) -> int | None:
    found = _RTF.match(head)
    return found.start(1) if found else None


def pdf_start(head: bytes) -> int | None:
    found = _BARE_PDF.match(head) or _LATE_PDF.match(head)
    return found.start(1) if found else None


def is_bare(pdf: Path) -> bool:
    """Whether its header and its end marker are where a strict reader looks. pyHanko is slow to find that out."""
    with pdf.open("rb") as file:
        head = file.read(5)
        file.seek(max(0, pdf.stat().st_size - 1000))
        _, marker, rest = file.read().rpartition(b"%%EOF")
    return head == b"%PDF-" and bool(marker) and not _OBJECT.search(rest)


def pdf_span(path: Path) -> range:
    """From the PDF's header to the line of its last end marker. What may be a later revision is never left out."""
    with path.open("rb") as file:
        start = pdf_start(file.read(HEAD_BYTES)) or 0
    offset, tail = _tail(path)
    last = next(reversed(list(re.finditer(rb"%%EOF(\r\n|\r|\n)?", tail))), None)
    if last is None or _OBJECT.search(tail, last.end()):
        return range(start, path.stat().st_size)
    return range(start, offset + last.end())


def is_cut_short(pdf: Path) -> bool:
    """Whether it ends among its objects. A viewer may then show a part as if it were the whole."""
    _, tail = _tail(pdf)
    end = max(map(tail.rfind, (b"trailer", b"startxref", b"%%EOF")))
    return end < 0 or bool(_OBJECT.search(tail, end))


def trimmed(path: Path, span: range, target: Path) -> Path:
    """`path` itself if the span is all of it, or else `target`, holding the span."""
    if len(span) == path.stat().st_size:
        return path
    with path.open("rb") as source, target.open("wb") as out:
        source.seek(span.start)
        for at in span[::CHUNK_BYTES]:
            out.write(source.read(min(CHUNK_BYTES, span.stop - at)))
    return target


def _tail(path: Path) -> tuple[int, bytes]:
    """The last stretch before any run of zeros at the end, and where it starts."""
    with path.open("rb") as file:
        end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(0, end - CHUNK_BYTES))
            kept = len(file.read(end - start).rstrip(b"\0"))
            end = start + kept
            if kept:
                break
        start = file.seek(max(0, end - _TAIL_BYTES))
        return start, file.read(end - start)
