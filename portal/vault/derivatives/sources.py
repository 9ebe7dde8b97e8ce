"""Finds the document that a stored file holds: under a wrong label, or inside a signature."""

import re
from email.message import Message as Heads
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from portal.connectors.copies import SIGNATURE_SUFFIX
from portal.packages import padding
from portal.packages.formats import UNKNOWN_MIME, disguised_type, identify
from portal.packages.messages import Message
from portal.packages.signatures.detection import attached_content, is_cms
from portal.vault.derivatives import apart
from portal.vault.examination import usual_name
from portal.vault.faults import Code, Fault

PDF = "application/pdf"
WORD_XML, EXCEL_XML = "application/vnd.ms-wordml", "application/vnd.ms-spreadsheetml"
MAX_WRAPPINGS = 5

_PROLOGUE_BYTES = 512
_READ_AS = {"application/xhtml+xml": "text/html", "image/apng": "image/png"}
# Office documents that are one XML file. Their source would be no copy of them.
_FLAT_ODF = re.compile(rb"""<office:document\s[^>]*?\boffice:mimetype\s*=\s*["'][\w./]+opendocument\.([a-z]+)""")
_MICROSOFT_XML = re.compile(rb"""<\?mso-application\s+progid\s*=\s*["'](Word|Excel|PowerPoint)\.""")
_OFFICE_2003 = {b"/office/word/2003/wordml": WORD_XML, b"urn:schemas-microsoft-com:office:spreadsheet": EXCEL_XML}


class Source(NamedTuple):
    path: Path
    name: str
    mime: str
    charset: str = ""


def document_in(path: Path, name: str, media_type: str, folder: Path, seconds: float) -> Source:
    """What was inside a signature is written to `folder`."""
    for depth in range(MAX_WRAPPINGS + 1):
        with path.open("rb") as file:
            head = file.read(padding.HEAD_BYTES)
        if not is_cms(head):
            heads = Heads()
            heads["Content-Type"] = media_type
            return Source(path, name, _real_type(head, name, usual_name(media_type)), heads.get_content_charset(""))
        inside = folder / f"signed-{depth}"
        apart.run(_unwrap, path, name, inside, seconds=seconds)
        path, name = inside, SIGNATURE_SUFFIX.sub("", name)
        media_type = identify(path, name).mime
    message = Message("%(name)s is inside more than %(limit)s signatures.", name=name, limit=MAX_WRAPPINGS)
    raise Fault(Code.UNSUPPORTED, message)


def unreadable(name: str, mime: str) -> Message:
    return Message("%(name)s cannot be read as %(type)s, so it cannot be converted.", name=name, type=mime)


def _real_type(head: bytes, name: str, recorded: str) -> str:
    """A record keeps the type that was found when it was archived, which may have been just "text"."""
    if recorded.startswith("text/") or recorded in (UNKNOWN_MIME, "application/msword", "application/mbox"):
        recorded = disguised_type(head, PurePosixPath(name).suffix.lower()) or recorded
    if recorded in ("application/xml", "text/plain") and head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
        return _office_xml(head) or recorded
    return _READ_AS.get(recorded, recorded)


def _office_xml(head: bytes) -> str:
    if (flat := _FLAT_ODF.search(head)) and flat.start() < _PROLOGUE_BYTES:
        return f"application/vnd.oasis.opendocument.{flat[1].decode()}-flat-xml"
    if not _MICROSOFT_XML.search(head, 0, _PROLOGUE_BYTES):
        return ""
    # Later versions of Office write a whole package as one file, which LibreOffice does not open.
    known = (mime for namespace, mime in _OFFICE_2003.items() if namespace in head and b"<pkg:package" not in head)
    return next(known, "application/x-office+xml")


def _unwrap(path: Path, name: str, target: Path) -> None:
    with path.open("rb") as file:
        if (content := attached_content(file, strict=True)) is None:
            message = Message("%(name)s is only a signature, with no document inside to copy.", name=name)
            raise Fault(Code.UNSUPPORTED, message, "detached")
        with target.open("wb") as out:
            out.writelines(content)
