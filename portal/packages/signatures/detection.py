"""Tells which kind of signature a file holds. The slow libraries load only once there is one."""

import base64
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import IO

from cryptography.x509 import Certificate

from portal.packages.messages import Message
from portal.packages.signatures import cades, eni, pades, xades, zipped
from portal.packages.signatures.algorithms import DAMAGE
from portal.packages.signatures.cms import SignedData
from portal.packages.signatures.outside import Outside
from portal.packages.signatures.results import CHANGED, CHANGED_OR_OTHER, Kind, SignatureCheck, too_large
from portal.packages.signatures.scanning import opener_of, search
from portal.packages.signatures.trust import Trust
from portal.packages.tree import Opener

MAX_BASE64_BYTES = 20 * 1024**2

_HEAD_BYTES = 1024
_SIGNED_DATA = re.compile(rb"\x30.{1,6}?\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02", re.DOTALL)
_ARMOUR = re.compile(rb"-----(BEGIN|END) [A-Z0-9 #]+-----|\s+")
_XML = re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\x00]*<")
_OLE = b"\xd0\xcf\x11\xe0"
# A directory entry: a name, filled up to 64 bytes, and its length.
_OLE_SIGNATURES = re.compile(
    b"|".join(
        re.escape(name.encode("utf-16-le").ljust(64, b"\0") + bytes([2 * len(name) + 2, 0]))
        for name in ("_signatures", "_xmlsignatures")
    )
)
_OLD_OFFICE = Message("The file is signed, but signatures in the old Office formats cannot be checked.")


def check_signatures(
    path: Path,
    *,
    signed: Path | None = None,
    others: Mapping[str, Opener] | None = None,
    trust_roots: Trust | Iterable[Certificate] = (),
) -> list[SignatureCheck]:
    """One result for each signature in a file. If it is said to sign the file `signed`, there is always a result.

    `others` are the files beside it, by name, for an XML signature that covers several.
    """
    trust = trust_roots if isinstance(trust_roots, Trust) else Trust(tuple(trust_roots))
    found = _check(path, signed, trust, others or {})
    if signed:
        found = list(map(_perhaps_mispaired, found))
    elif _is_xml(path):
        found += _nested(one for one in eni.check(path, partial(_check, trust=trust, others={})) if one not in found)
    return found or ([SignatureCheck(Kind.UNKNOWN)] if signed else [])


def _check(path: Path, signed: Path | None, trust: Trust, others: Mapping[str, Opener]) -> list[SignatureCheck]:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        if _SIGNED_DATA.match(head):
            return cades.check(file, signed, trust)
        if _SIGNED_DATA.match(_from_base64(head)):
            if path.stat().st_size > MAX_BASE64_BYTES:
                return [too_large(Kind.CADES_ATTACHED, MAX_BASE64_BYTES)]
            return cades.check(BytesIO(_from_base64(head + file.read())), signed, trust)
    outside = Outside(opener_of(signed) if signed else None, others)
    if _XML.match(head) and (found := xades.check(path, outside, trust)):
        return found
    if signed:  # A document's own signatures say nothing of another file.
        return []
    if head.startswith(b"PK"):
        return _nested(zipped.check(path, trust))
    if head.startswith(_OLE):
        is_signed = any(search(path, _OLE_SIGNATURES))
        return [SignatureCheck(Kind.OFFICE, reason=_OLD_OFFICE, is_nested=True)] if is_signed else []
    return pades.check(path, trust) if b"%PDF-" in head else []


def _perhaps_mispaired(check: SignatureCheck) -> SignatureCheck:
    """A digest that differs cannot tell a changed file from another one."""
    is_detached = check.kind in (Kind.CADES_DETACHED, Kind.XADES_DETACHED)
    return check.broken(CHANGED_OR_OTHER) if is_detached and check.reason == CHANGED else check


def _nested(checks: Iterable[SignatureCheck]) -> list[SignatureCheck]:
    return [replace(one, is_nested=True) for one in checks]


def _is_xml(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_XML.match(file.read(_HEAD_BYTES)))


def attached_content(file: IO[bytes], *, strict: bool = False) -> Iterator[bytes] | None:
    """The document in an attached CAdES, in pieces and unverified. None for any other file.

    A damaged one gives None too, unless `strict`, when the parser's error is raised.
    """
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    with suppress(*(() if strict else DAMAGE)):
        if is_cms(head) and (data := SignedData(as_der(file))).has_content and data.content_type != "tst_info":
            return data.content()
    return None


def is_cms(head: bytes) -> bool:
    """By a file's first bytes, in DER or in Base64."""
    return bool(_SIGNED_DATA.match(head) or _SIGNED_DATA.match(_from_base64(head[:_HEAD_BYTES])))


def as_der(file: IO[bytes]) -> IO[bytes]:
    """A CMS file, decoded if it is in Base64. One over the limit is cut short, and so cannot be read."""
    head = file.read(_HEAD_BYTES)
    return file if _SIGNED_DATA.match(head) else BytesIO(_from_base64(head + file.read(MAX_BASE64_BYTES)))


def _from_base64(text: bytes) -> bytes:
    bare = _ARMOUR.sub(b"", text.removeprefix(b"\xef\xbb\xbf"))
    try:
        return base64.b64decode(bare[: len(bare) // 4 * 4], validate=True)
    except ValueError:
        return b""
