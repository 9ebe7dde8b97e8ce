"""Reads text in the encoding that it declares, and sets it as a PDF."""

import codecs
import io
import re
import unicodedata
from pathlib import Path

from portal.connectors.exchange import MB
from portal.packages import pdf
from portal.packages.messages import Message
from portal.packages.text import clean, decode
from portal.vault.derivatives import western
from portal.vault.faults import Code, Fault

TYPES = ("text/plain", "text/csv", "text/markdown", "application/xml")
MAX_BYTES = 10 * MB

_XML_DECLARATION = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)""")
# As in browsers, some names stand for the larger Windows code page that their senders really use.
_MEANT = {"iso8859-1": "cp1252", "iso8859-9": "cp1254", "gb2312": "gb18030", "shift_jis": "cp932", "euc_kr": "cp949"}
_CARELESS = re.compile(r"utf|ucs|unicode|(us-?)?ascii|ansi|unknown|default", re.I)
"""Names that programs write without regard to the bytes."""
_SEVEN_BIT = ("iso2022", "utf-7", "hz")


def check_size(path: Path) -> None:
    if path.stat().st_size > MAX_BYTES:
        raise Fault(Code.UNSUPPORTED, Message("Text over %(limit)s MB is not converted.", limit=MAX_BYTES // MB))


def read(path: Path, charset: str = "") -> str:
    """`charset` is the one in the file's media type, if any."""
    check_size(path)
    data = path.read_bytes()
    declared = _XML_DECLARATION.match(data, 0, 1024)
    return printable(decoded(data, declared[1].decode() if declared else charset))


def to_pdf(source: Path, target: Path, charset: str = "", title: str = "") -> None:
    with target.open("wb") as out:
        pdf.text_pdf(io.StringIO(read(source, charset), newline=None), out, title)


def decoded(data: bytes, declared: str = "") -> str:
    """Unicode shows itself, whatever is declared. Other text is as declared, or else Western, or else refused."""
    codec = _codec(declared)
    try:
        if codec.startswith(_SEVEN_BIT) and data.isascii():
            return data.decode(codec)
        text = decode(data, codec or "cp1252")
    except (UnicodeError, LookupError) as error:
        raise _unknown_encoding() from error
    is_guessed = not codec and not data.isascii() and text.encode("cp1252", "replace") == data
    if is_guessed and ((declared and not _CARELESS.match(declared)) or not western.is_plausible(text)):
        raise _unknown_encoding()
    return text


def printable(text: str) -> str:
    """Refuses text with letters that no font has. A mere symbol is shown by its number."""
    lacking = (each for each in set(clean(text)) if unicodedata.category(each) in ("Ll", "Lu", "Lo"))
    if letter := min((each for each in lacking if not pdf.can_show(each)), default=""):
        message = Message("The text has letters that the archive has no font for, such as %(letter)s.", letter=letter)
        raise Fault(Code.UNSUPPORTED, message, "font")
    return text


def _codec(declared: str) -> str:
    """Blank where the declaration says nothing about bytes that are not Unicode."""
    try:
        name = codecs.lookup(re.sub(r"^(x-)?(windows-|cp)", "cp", declared.strip().lower())).name
    except (LookupError, ValueError):
        return ""
    return "" if name.startswith(("ascii", "utf-8", "utf-16", "utf-32")) else _MEANT.get(name, name)


def _unknown_encoding() -> Fault:
    message = Message("The text's encoding is unknown or wrongly declared, so a copy would show the wrong letters.")
    return Fault(Code.UNSUPPORTED, message, "encoding")
