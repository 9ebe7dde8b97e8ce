"""One small reader for each kind of file. They run in the child."""

import codecs
import html
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from portal.packages.text import decode

MAX_CHARACTERS = 2_000_000
_MAX_PART_BYTES = 32 * 1024**2
_OFFICE_TYPES = ("application/vnd.openxmlformats-officedocument.", "application/vnd.oasis.opendocument.")
_OFFICE_TEXT = re.compile(
    r"(content|styles|word/(document|header|footer|footnotes|comments)\d*|xl/(sharedStrings|worksheets/\w+)"
    r"|ppt/(slides|notesSlides)/\w+)\.xml"
)
# A word may be split over several of these, so they part nothing.
_INLINE = re.compile(r"<w:rPr>.*?</w:rPr>|</?(?:[wa]:(?:r|t|rPr|proofErr)|text:span|r|t|span|b|i|em|strong)\b[^<>]*>")

Reader = Callable[[Path], Iterator[str]]


def has_reader(mime: str) -> bool:
    return _reader(mime) is not None


def text_of(path: Path, mime: str) -> str:
    reader, parts, room = _reader(mime), [], MAX_CHARACTERS
    for part in reader(path) if reader else ():
        parts.append(part[:room])
        if (room := room - len(part)) <= 0:
            break
    return "\n".join(parts)


def _reader(mime: str) -> Reader | None:
    if mime == "application/pdf":
        return _pdf
    if mime.startswith(_OFFICE_TYPES):
        return _office
    if mime.endswith(("/xml", "+xml", "/html")):
        return _markup
    return (
        _plain
        if mime.startswith("text/") or mime in ("message/rfc822", "application/rtf", "application/json")
        else None
    )


def _pdf(path: Path) -> Iterator[str]:
    import pypdfium2  # Here, so that only the child loads it.

    with pypdfium2.PdfDocument(path) as document:
        for page in document:
            yield page.get_textpage().get_text_range().replace("\ufffe", "")
            page.close()


def _office(path: Path) -> Iterator[str]:
    with zipfile.ZipFile(path) as container:
        for name in filter(_OFFICE_TEXT.fullmatch, container.namelist()):
            with container.open(name) as part:
                yield _without_tags(part.read(_MAX_PART_BYTES).decode(errors="replace"))


def _markup(path: Path) -> Iterator[str]:
    return map(_without_tags, _plain(path))


def _plain(path: Path) -> Iterator[str]:
    with path.open("rb") as stream:
        data = stream.read(2 * MAX_CHARACTERS)
    try:
        yield decode(data)
    except UnicodeError:
        is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        yield data.decode("utf-16" if is_wide else "utf-8", errors="replace")


def _without_tags(markup: str) -> str:
    return html.unescape(re.sub(r"<[^<>]*>", " ", _INLINE.sub("", markup)))
