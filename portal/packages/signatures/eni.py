"""Signatures that a Spanish ENI document or case file carries in Base64. Those that it writes as XML are XAdES."""

import base64
import hashlib
import re
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from portal.packages.errors import InputError
from portal.packages.signatures import results
from portal.packages.signatures.results import MAX_SIGNATURES, Kind, SignatureCheck, too_large
from portal.packages.signatures.scanning import search
from portal.packages.signatures.xml_references import MAX_XML_BYTES
from portal.packages.xml import Element, parse_saved

_ENI = "http://administracionelectronica.gob.es/ENI/XSD/v1.0"
_SIGNATURE, _CONTENT = f"{{{_ENI}/firma}}FirmaBase64", f"{{{_ENI}/documento-e/contenido}}ValorBinario"
_MARK = re.compile(b"|".join(re.escape("FirmaConCertificado".encode(code)[:-1]) for code in ("ascii", "utf-16-le")))

Check = Callable[[Path, Path | None], list[SignatureCheck]]


def check(path: Path, check_file: Check) -> list[SignatureCheck]:
    if not any(search(path, _MARK)):
        return []
    if path.stat().st_size > MAX_XML_BYTES:
        return [too_large(Kind.UNKNOWN, MAX_XML_BYTES)]
    try:
        root = parse_saved(path.read_bytes(), huge=True)
        signatures, contents = ([_decoded(one) for one in root.iter(tag)] for tag in (_SIGNATURE, _CONTENT))
    except InputError as error:
        return [SignatureCheck(Kind.UNKNOWN, reason=error.message)]
    except ValueError:
        return [SignatureCheck(Kind.UNKNOWN)]
    if len(signatures) + len(contents) > MAX_SIGNATURES:
        return [SignatureCheck(Kind.UNKNOWN, reason=results.TOO_MANY)]
    checks = []
    with tempfile.TemporaryDirectory(prefix="tramesa-") as folder:
        signature, document = Path(folder, "signature"), Path(folder, "document")
        for content in contents:  # It may be a signed file itself.
            document.write_bytes(content)
            checks += _carried_in(content, check_file(document, None))
        for one in dict.fromkeys(one for one in signatures if one not in contents):
            signature.write_bytes(one)
            found = check_file(signature, document if len(contents) == 1 else None)
            checks += _carried_in(one, found) or [SignatureCheck(Kind.UNKNOWN)]
    return checks


def _carried_in(file: bytes, checks: list[SignatureCheck]) -> list[SignatureCheck]:
    """The file may also lie beside the envelope, and is then judged there. A fault here is still news."""
    digest = hashlib.sha256(file).hexdigest()
    return [replace(one, carried_in=digest) if one.is_intact else one for one in checks]


def _decoded(element: Element) -> bytes:
    return base64.b64decode(element.text or "")
