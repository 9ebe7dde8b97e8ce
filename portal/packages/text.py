"""Decoding, cleaning and comparing the text that people type, paste and save."""

import codecs
import os
import re
import unicodedata

_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_APOSTROPHES = str.maketrans("’‘´`", "''''")
_WESTERN_IN_UTF8 = re.compile(rb"\xc3[\x80-\xbf]|\xc2[\xa0-\xbf]|\xe2\x80[\x90-\xa6]")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it begins with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def clean(text: str) -> str:
    """Composed text in which every character that XML forbids has become a space."""
    return unicodedata.normalize("NFC", _FORBIDDEN_IN_XML.sub(" ", text))


def one_line(text: str) -> str:
    return " ".join(clean(text).split())


def from_system(text: str) -> str:
    """A file name or argument as it was meant: an old disk or terminal keeps its code page."""
    return decode(os.fsencode(text), "latin-1") if _UNDECODED.search(text) else text


def fold(text: str) -> str:
    """A key for comparing text whatever its case, accents, apostrophes and spacing."""
    decomposed = unicodedata.normalize("NFKD", text.translate(_APOSTROPHES)).casefold()
    return " ".join("".join(c for c in decomposed if not unicodedata.combining(c)).split())


def is_partly_utf8(data: bytes) -> bool:
    return bool(_WESTERN_IN_UTF8.search(data))


def decode(data: bytes, legacy: str = "cp1252") -> str:
    """The text of a file in any Unicode encoding, or else in `legacy`. Raises UnicodeError where it is in neither."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding).lstrip("\ufeff")
    head = data[:256]
    if head.count(0) > len(head) // 4:
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # UTF-8 with a stray byte would come out garbled from end to end.
        if legacy == "cp1252" and is_partly_utf8(data):
            raise
        return data.decode(legacy)
