"""Proof that two revisions of a PDF have different pages."""

import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from pyhanko.pdf_utils.reader import PdfFileReader

_INHERITED = ("/Resources", "/MediaBox", "/CropBox", "/Rotate", "/Annots")
_DRAWN = re.compile(rb"(/[^\s/]+)\s+Do\b")


def pages_differ(old: PdfFileReader, new: PdfFileReader) -> bool:
    """In their number, their geometry, their drawing instructions or a picture that they draw."""
    for before, after in zip_longest(_pages(old), _pages(new)):
        if before is None or after is None or _geometry(before) != _geometry(after):
            return True
        if _disguised(after) > _disguised(before):
            return True
        drawing = _drawing(before)
        if _instructions(drawing) != _instructions(_drawing(after)):
            return True
        names = {name.decode("latin-1") for name in _DRAWN.findall(drawing)}
        if any(_pictures_differ(_picture(before, name), _picture(after, name)) for name in names):
            return True
    return False


def _pages(reader: PdfFileReader) -> Iterator[dict[str, Any]]:
    waiting: list[tuple[Any, dict[str, Any]]] = [(reader.root["/Pages"], {})]
    seen = set()
    while waiting:
        node, above = waiting.pop()
        own = above | {key: node[key] for key in _INHERITED if key in node}
        if "/Kids" not in node:
            yield own | {"/Contents": node["/Contents"] if "/Contents" in node else []}  # noqa: SIM401 Only [] resolves.
        elif id(node) in seen:
            raise ValueError("The page tree loops.")
        else:
            seen.add(id(node))
            waiting += [(kid.get_object(), own) for kid in reversed(node["/Kids"])]


def _geometry(page: dict[str, Any]) -> tuple[object, ...]:
    """To the nearest point, as programs round these when they write a page again."""
    shown = page.get("/CropBox") or page.get("/MediaBox", ())
    return int(page.get("/Rotate", 0)) % 360, *(round(float(side.get_object())) for side in shown)


def _disguised(page: dict[str, Any]) -> int:
    """Drawings that pass for signatures. An open comment is another matter: a signer may allow those."""
    marks = (one.get_object() for one in page.get("/Annots") or ())
    return sum(isinstance(one, dict) and "/V" in one and one.get("/Subtype", "/Widget") != "/Widget" for one in marks)


def _drawing(page: dict[str, Any]) -> bytes:
    contents = page["/Contents"]
    return b"\n".join(one.get_object().data for one in (contents if isinstance(contents, list) else [contents]))


def _instructions(drawing: bytes) -> list[bytes]:
    """Without the saving and restoring of state that a program wraps a page in, which draws nothing."""
    return [word for word in drawing.split() if word not in (b"q", b"Q")]


def _picture(page: dict[str, Any], name: str) -> Any:
    try:
        return page["/Resources"]["/XObject"][name]
    except KeyError:
        return None


def _pictures_differ(old: Any, new: Any) -> bool:
    if old is None or new is None:
        return old is not new
    if old.encoded_data == new.encoded_data:
        return False
    return old.get("/Filter") == new.get("/Filter") == "/DCTDecode" or old.data != new.data
