"""Signatures inside a ZIP: ASiC containers, OpenDocument and Office Open XML."""

import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from io import SEEK_END, BytesIO
from pathlib import Path
from typing import IO
from zipfile import BadZipFile, ZipFile, ZipInfo

from portal.packages.messages import Message
from portal.packages.signatures import cades, results, xades
from portal.packages.signatures.outside import Outside
from portal.packages.signatures.results import MAX_SIGNATURES, Integrity, Kind, SignatureCheck
from portal.packages.signatures.scanning import beginning, chunks, search
from portal.packages.signatures.trust import Trust
from portal.packages.signatures.xml_references import Unsupported, read_xml
from portal.packages.xml import Element, parse

MAX_UNPACKED_BYTES = 2 * 1024**3
"""Counted once for each signature file, since each may cover everything."""

_SIGNATURE = re.compile(
    r"META-INF/([^/]*signatures[^/]*\.xml|[^/]*signature[^/]*\.p7s|signatures/[^/]+\.xml)|_xmlsignatures/[^/]+\.xml",
    re.IGNORECASE,
)
_MARK = re.compile(rb"META-INF/\w{0,20}signature|_xmlsignatures/")
_MANIFEST = re.compile(r"META-INF/ASiCManifest[^/]*\.xml", re.IGNORECASE)
_FREE_BYTES, _MAX_RATIO = 100 * 1024**2, 200
_END_BYTES, _MAX_COMMENT = 22, 0xFFFF
_UTF8_NAME = 0x800
_DAMAGE = (*xades.NOT_UNDERSTOOD, BadZipFile, zlib.error, EOFError, RuntimeError, OSError)
_TOO_LARGE = Message("The signature was not checked, as the file unpacks to too much.")


def check(path: Path, trust: Trust) -> list[SignatureCheck]:
    with path.open("rb") as file:
        if (archive := _opened(file)) is None:
            return [SignatureCheck(Kind.UNKNOWN)] if any(search(path, _MARK)) else []
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        files = Outside(named={_name(entry): partial(archive.open, entry) for entry in entries}, is_container=True)
        # A macro's signature says nothing of the document.
        signatures = sorted(n for n in files.named if _SIGNATURE.fullmatch(n) and "macrosignatures" not in n)
        if not signatures:
            return []
        kind, unpacked = _kind(signatures), sum(entry.file_size for entry in entries)
        if len(signatures) > MAX_SIGNATURES:
            return [SignatureCheck(kind, reason=results.TOO_MANY)]
        if unpacked > min(MAX_UNPACKED_BYTES // len(signatures), max(_FREE_BYTES, _MAX_RATIO * path.stat().st_size)):
            return [SignatureCheck(kind, reason=_TOO_LARGE)]
        if len(files.named) != len(entries):  # With two of one name, the signed one need not be the one that is opened.
            return [SignatureCheck(kind)]
        checks = [one for name in signatures for one in _check_entry(name, files, trust)]
    # Office leaves the document's properties unsigned, by design.
    covered = {name for one in checks for name in one.covers}
    unsigned = tuple(name for name in _documents(files) if name not in covered) if kind != Kind.OFFICE else ()
    return [replace(one, kind=kind, covers=(), unsigned_files=unsigned if one.is_intact else ()) for one in checks]


def _opened(file: IO[bytes]) -> ZipFile | None:
    """Python takes the last thing that looks like a ZIP's end for it, which may lie in the ZIP's comment."""
    size = file.seek(0, SEEK_END)
    start = file.seek(max(size - _MAX_COMMENT - _END_BYTES, 0))
    ends = [start + mark.start() + _END_BYTES for mark in re.finditer(b"PK\x05\x06", file.read())]
    for end in (size, *ends[-2:-1]):
        with suppress(*_DAMAGE):
            return ZipFile(beginning(file, end))
    return None


def _name(entry: ZipInfo) -> str:
    """Many programs write UTF-8 without saying so."""
    try:
        return entry.filename if entry.flag_bits & _UTF8_NAME else entry.filename.encode("cp437").decode()
    except UnicodeError:
        return entry.filename


def _kind(signatures: list[str]) -> Kind:
    if signatures[0].lower().startswith("_xmlsignatures/"):
        return Kind.OFFICE
    return Kind.OPEN_DOCUMENT if "META-INF/documentsignatures.xml" in signatures else Kind.ASIC


def _documents(files: Outside) -> list[str]:
    return [name for name in files.named if name != "mimetype" and not name.upper().startswith("META-INF/")]


def _check_entry(name: str, files: Outside, trust: Trust) -> list[SignatureCheck]:
    try:
        content = read_xml(files.named[name])
        if not name.lower().endswith(".p7s"):
            return _check_xades(content, files, trust) if content.strip() else []
        manifests = list(_manifests_of(name, files))
        signed = [manifest for manifest, _ in manifests] or _documents(files)
        if len(signed) != 1:
            return [SignatureCheck(Kind.ASIC, reason=results.NO_CONTENT)]
        checks = cades.check_over(BytesIO(content), partial(chunks, files.named[signed[0]]), trust)
        if not manifests:
            return [replace(one, covers=tuple(signed)) for one in checks]
        listed = manifests[0][1].findall(".//{*}DataObjectReference")
        if not 0 < len(listed) <= xades.MAX_REFERENCES:
            raise Unsupported("references")
        return [files.judge(one, listed) if one.integrity == Integrity.INTACT else one for one in checks]
    except _DAMAGE:
        return [SignatureCheck(Kind.ASIC)]


def _check_xades(content: bytes, files: Outside, trust: Trust) -> list[SignatureCheck]:
    """In a simple container, a signature need not name the one document."""
    documents = _documents(files)
    if len(documents) == 1:
        files = replace(files, named={**files.named, ".": files.named[documents[0]]})
    checks = xades.check_xml(content, files, trust)
    return [replace(one, covers=tuple(documents[0] if n == "." else n for n in one.covers)) for one in checks]


def _manifests_of(signature: str, files: Outside) -> Iterator[tuple[str, Element]]:
    for name in filter(_MANIFEST.fullmatch, files.named):
        root = parse(read_xml(files.named[name]))
        if any(files.name_for(one.get("URI", "")) == signature for one in root.iterfind("{*}SigReference")):
            yield name, root
