"""What a file really is, by its content and the PRONOM registry."""

import mimetypes
import os
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from posixpath import splitext
from tempfile import TemporaryDirectory
from typing import Any

from portal.packages import padding
from portal.packages.containers.zip_reading import open_entry, open_zip
from portal.packages.errors import InputError

UNKNOWN_MIME = "application/octet-stream"

# Some signatures make Siegfried map a whole file into memory, so a large one is judged by its two ends.
_END_BYTES = 2 * 1024 * 1024
# Old Office files have their directory anywhere.
_OLE, _WHOLE_OLE_BYTES = b"\xd0\xcf\x11\xe0", 40 * 1024 * 1024
_OUTLINE_ENTRIES = 2000
_PLAIN_TEXT, _XML = "x-fmt/111", "fmt/101"
# The spellings in the operator's own packages. An archive refuses a type that it does not know.
_MIME_BY_PUID = {_XML: "text/xml", "fmt/670": "application/pkcs7-signature"}
_XML_EXTENSIONS = {".xml", ".xsig", ".xades", ".dsig", ".xsd", ".xsl", ".rdf"}
_ALSO_RIGHT = {
    "text/xml": _XML_EXTENSIONS | {".sig"},
    "text/plain": {".log", ".json", ".htm", ".html", ".eml", ".md", ".pem", ".ini", ".dat"},
    "application/pkcs7-signature": {".csig", ".cades", ".sig", ".cms", ".pkcs7"},
}
_CMS_EXTENSIONS = {".p7s", ".p7m", *_ALSO_RIGHT["application/pkcs7-signature"]}
_CMS_AS_TEXT = re.compile(rb"(\xef\xbb\xbf)?\s*(-----BEGIN [A-Z0-9 #]+-----\s*)?M[A-I][A-Za-z0-9+/]{30}")
_PDF = "application/pdf"
_DISGUISED = {
    "application/rtf": ("fmt/45", "Rich Text Format", (".rtf",)),
    "message/rfc822": ("fmt/278", "Internet Message Format", (".eml",)),
    "text/html": ("fmt/96", "Hypertext Markup Language", (".htm", ".html")),
}
_MAIL_HEAD = re.compile(rb"^(from|to|date|subject|received|message-id):", re.I | re.M)
_BUILT_IN_TYPES = mimetypes.MimeTypes().types_map[True]


@dataclass(frozen=True)
class Format:
    mime: str
    puid: str = ""
    name: str = ""
    mismatch: bool = False
    """The name has an extension that belongs to another format."""
    known: bool = False


_UNDECLARED_XML = dict.fromkeys(_XML_EXTENSIONS, Format("text/xml", _XML, "Extensible Markup Language", known=True))
_UNDECLARED_XML[".svg"] = Format("image/svg+xml", "fmt/92", "Scalable Vector Graphics", known=True)


class PdfState(StrEnum):
    OK = "ok"
    ENCRYPTED = "encrypted"
    UNREADABLE = "unreadable"


def identify(path: Path, name: str) -> Format:
    """The format of the file at `path`, which its owner calls `name`. The name only decides where content cannot."""
    extension = splitext(name)[1].lower()
    extension = extension if re.fullmatch(r"\.(?=\d*[a-z])[a-z\d_+-]{1,12}", extension) else ""
    with path.open("rb") as file:
        head = file.read(padding.HEAD_BYTES)
    if not head:
        return Format(_BUILT_IN_TYPES.get(extension, UNKNOWN_MIME))
    with TemporaryDirectory(prefix="tramesa-format-") as folder:
        sample = _sample(path, Path(folder, f"file{extension}"), head)
        match = by_name = _match(sample)
        if extension and (match["id"] == "UNKNOWN" or "extension only" in match["warning"]):
            match = _match(sample.rename(Path(folder, "file")))
        is_vague = match["id"] == "UNKNOWN" or match["mime"].startswith("text/")
        disguised = disguised_type(head, extension) if is_vague else ""
        if disguised == _PDF:
            bare = padding.trimmed(path, padding.pdf_span(path), Path(folder, "trimmed"))
            match = by_name = _match(_sample(bare, Path(folder, f"bare{extension}"), b""))
    if disguised == _PDF and (match["mime"] != _PDF or "extension only" in match["warning"]):
        return Format(_PDF)  # A damaged one.
    if disguised in _DISGUISED and match["mime"] != disguised:
        puid, title, extensions = _DISGUISED[disguised]
        return Format(disguised, puid, title, mismatch=extension not in ("", *extensions), known=True)
    if match["id"] == "UNKNOWN":
        return Format(UNKNOWN_MIME)
    if match["id"] == _PLAIN_TEXT:
        # PRONOM wants a declaration of XML, and knows CSV and its like by their extension alone.
        if extension in _UNDECLARED_XML and re.match(rb"(\xef\xbb\xbf)?\s*<", head):
            return _UNDECLARED_XML[extension]
        match = by_name if by_name["mime"].startswith(("text/", "application/json")) else match
    claimed = "possibilities based on extension" in by_name["warning"]
    mime = _MIME_BY_PUID.get(match["id"]) or match["mime"].partition(",")[0].strip() or UNKNOWN_MIME
    # Text goes by any extension that no other format has.
    foreign = claimed if match["id"] == _PLAIN_TEXT else "extension mismatch" in match["warning"]
    fitting = extension in _ALSO_RIGHT.get(mime, ()) or _BUILT_IN_TYPES.get(extension) == mime
    fitting = fitting or (extension in _CMS_EXTENSIONS and bool(_CMS_AS_TEXT.match(head)))
    title = match["format"] if match["version"] in match["format"] else f"{match['format']} {match['version']}"
    return Format(mime, match["id"], title, mismatch=bool(extension) and foreign and not fitting, known=True)


def disguised_type(head: bytes, extension: str) -> str:
    """The type of a document that PRONOM takes for text or for nothing, though its own programs open it."""
    if padding.pdf_start(head) is not None:
        return _PDF
    if padding.rtf_start(head) is not None:
        return "application/rtf"
    if extension == ".eml" and len(_MAIL_HEAD.findall(head.replace(b"\0", b""))) > 1:
        return "message/rfc822"
    return "text/html" if extension in (".htm", ".html") and re.search(rb"<[a-zA-Z][^<>]*>", head) else ""


def pdf_state(path: Path) -> PdfState:
    """Whether a PDF opens as far as its pages. One with any password counts as encrypted, even for printing only."""
    if padding.is_bare(path):
        return _pdf_state(path)
    with TemporaryDirectory(prefix="tramesa-format-") as folder:
        trimmed = padding.trimmed(path, padding.pdf_span(path), Path(folder, "trimmed"))
        return _pdf_state(trimmed) if padding.is_bare(trimmed) else PdfState.UNREADABLE


def _pdf_state(path: Path) -> PdfState:
    from pyhanko.pdf_utils.reader import PdfFileReader  # Slow to import.

    with path.open("rb") as file:
        try:
            reader = PdfFileReader(file, strict=False)
            if "/Encrypt" in reader.trailer_view:
                return PdfState.ENCRYPTED
            return PdfState.OK if reader.root["/Pages"]["/Kids"][0].get_object() else PdfState.UNREADABLE
        except Exception:  # The parser fails in many ways on a damaged file.
            return PdfState.UNREADABLE


def _sample(path: Path, sample: Path, head: bytes) -> Path:
    """The file, or enough of a large one, under a name with the extension that Siegfried should see."""
    if path.stat().st_size <= (_WHOLE_OLE_BYTES if head.startswith(_OLE) else 2 * _END_BYTES):
        sample.symlink_to(path.absolute())
        return sample
    if head.startswith(b"PK"):
        with suppress(InputError):
            _outline_zip(path, sample)
            return sample
    with path.open("rb") as source, sample.open("wb") as out:
        out.write(source.read(_END_BYTES))
        source.seek(-_END_BYTES, os.SEEK_END)
        out.write(source.read())
    return sample


def _outline_zip(path: Path, sample: Path) -> None:
    """The same entries, empty but for the start of those that tell one ZIP-based format from another."""
    room = 2 * _END_BYTES
    with open_zip(path) as source, zipfile.ZipFile(sample, "w") as out:
        # The telling entries are near the top of the tree, and `mimetype` must stay first.
        for name in sorted(dict.fromkeys(source.namelist()), key=lambda name: name.count("/"))[:_OUTLINE_ENTRIES]:
            start = b""
            if splitext(name)[1].lower() in ("", ".xml", ".rels", ".mf", ".json", ".txt", ".kml"):
                with open_entry(source, source.getinfo(name), name) as entry:
                    start = entry.read(min(room, _END_BYTES // 8))
            room -= len(start)
            out.writestr(zipfile.ZipInfo(name), start)


def _match(path: Path) -> Any:
    import pygfried  # Go's runtime hangs in a process that forks after importing it.

    matches = pygfried.identify(str(path), detailed=True)["files"][0]["matches"]
    return matches[0] if matches else {"id": "UNKNOWN", "mime": "", "warning": ""}
