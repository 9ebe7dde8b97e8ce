"""Tells which kind of signature a file holds. The slow libraries load only once there is one."""

import base64
import re
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path
from typing import IO

from cryptography.x509 import Certificate

from portal.packages.signatures import cades, pades, xades
from portal.packages.signatures.results import Kind, SignatureCheck, too_large

MAX_BASE64_BYTES = 20 * 1024**2

_HEAD_BYTES = 1024
_SIGNED_DATA = re.compile(rb"\x30.{1,6}?\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02", re.DOTALL)
_ARMOUR = re.compile(rb"-----(BEGIN|END) [A-Z0-9 #]+-----|\s+")
_XML = re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\x00]*<")


def check_signatures(
    path: Path, *, signed: Path | None = None, trust_roots: Iterable[Certificate] = ()
) -> list[SignatureCheck]:
    """One result for each signature in a file. If it is said to sign the file `signed`, there is always a result."""
    found = _check(path, signed, tuple(trust_roots))
    return found or ([SignatureCheck(Kind.UNKNOWN)] if signed else [])


def _check(path: Path, signed: Path | None, roots: tuple[Certificate, ...]) -> list[SignatureCheck]:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        if _SIGNED_DATA.match(head):
            return cades.check(file, signed, roots)
        if _SIGNED_DATA.match(_from_base64(head)):
            if path.stat().st_size > MAX_BASE64_BYTES:
                return [too_large(Kind.CADES_ATTACHED, MAX_BASE64_BYTES)]
            return cades.check(BytesIO(_from_base64(head + file.read())), signed, roots)
    if _XML.match(head) and (found := xades.check(path, signed, roots)):
        return found
    # A PDF's signatures say nothing of another file, and those of one inside a ZIP are not the ZIP's.
    if b"%PDF-" in head and not head.startswith(b"PK") and not signed:
        return pades.check(path, roots)
    return []


def is_cms(head: bytes) -> bool:
    """By a file's first bytes, in DER or in Base64."""
    return bool(_SIGNED_DATA.match(head) or _SIGNED_DATA.match(_from_base64(head[:_HEAD_BYTES])))


def as_der(file: IO[bytes]) -> IO[bytes]:
    """A CMS file, decoded if it is in Base64. One over the limit is cut short, and so cannot be read."""
    head = file.read(_HEAD_BYTES)
    return file if _SIGNED_DATA.match(head) else BytesIO(_from_base64(head + file.read(MAX_BASE64_BYTES)))


def _from_base64(text: bytes) -> bytes:
    bare = _ARMOUR.sub(b"", text)
    try:
        return base64.b64decode(bare[: len(bare) // 4 * 4], validate=True)
    except ValueError:
        return b""
