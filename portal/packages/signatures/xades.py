"""XAdES and plain XML signatures: enveloped, enveloping and detached."""

import base64
import hashlib
import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from asn1crypto import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from cryptography.hazmat.primitives.serialization import load_der_public_key
from lxml import etree

from portal.packages.dates import parse_instant
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.signatures import results
from portal.packages.signatures import xml_references as references
from portal.packages.signatures.cades import DAMAGE
from portal.packages.signatures.results import MAX_SIGNATURES, Kind, SignatureCheck, too_large
from portal.packages.signatures.scanning import search
from portal.packages.signatures.trust import Roots, signed_by
from portal.packages.signatures.xml_references import DS, MAX_XML_BYTES, Document, Unsupported
from portal.packages.xml import Element, local_name, parse

MAX_REFERENCES = 20

_MARK = re.compile(b"|".join(re.escape("SignatureValue>".encode(code)[:29]) for code in ("ascii", "utf-16-le")))
_METHOD = re.compile(r"http://www\.w3\.org/.*#(?:(rsa|ecdsa)-)?(sha1|sha224|sha256|sha384|sha512)(-rsa-MGF1)?")
_ABOUT_THE_SIGNATURE = ("SignedProperties", "KeyInfo", "Manifest", "SignatureProperties")
_NOT_UNDERSTOOD = (*DAMAGE, Unsupported, UnsupportedAlgorithm, InputError, etree.C14NError)
_OTHER_FILES = Message("The signature also covers files that were not given.")
_OWN_COPY = Message("The signature holds its own content, which could not be matched with the file beside it.")

Targets = list[tuple[Element, Element | None]]
"""Each reference with the element that it points at, or None if that is outside the file."""


def check(path: Path, signed: Path | None, roots: Roots) -> list[SignatureCheck]:
    if not any(search(path, _MARK)):
        return []
    if path.stat().st_size > MAX_XML_BYTES:
        return [too_large(Kind.UNKNOWN, MAX_XML_BYTES)]
    try:
        document = Document(parse(path.read_bytes(), huge=True))
    except InputError as error:
        return [SignatureCheck(Kind.UNKNOWN, reason=error.message)]
    # Countersignatures and validation tickets are evidence about a signature, not signatures of the record.
    signatures = [
        s
        for s in document.root.iter(f"{DS}Signature")
        if not any(True for _ in s.iterancestors("{*}UnsignedProperties"))
    ]
    if len(signatures) > MAX_SIGNATURES:
        return [SignatureCheck(Kind.UNKNOWN, reason=results.TOO_MANY)]
    return [_check_signature(document, signature, signed, roots) for signature in signatures]


def _check_signature(document: Document, signature: Element, signed: Path | None, roots: Roots) -> SignatureCheck:
    result = SignatureCheck(Kind.UNKNOWN)
    try:
        (signed_info,) = signature.findall(f"{DS}SignedInfo")
        targets = _targets(document, signed_info)
        content = [(r, t) for r, t in targets if t is None or local_name(t) not in _ABOUT_THE_SIGNATURE]
        result = SignatureCheck(_kind(signature, content))
        listed = signature.iterfind(f"{DS}KeyInfo/{DS}X509Data/{DS}X509Certificate")
        chain = [x509.Certificate.load(base64.b64decode(element.text or "")) for element in listed]
        if not chain:
            return result.unchecked(results.NO_CERTIFICATE)
        properties = next((t for _, t in targets if t is not None and local_name(t) == "SignedProperties"), None)
        signer = next((c for c in chain if _made_with(c, signature, signed_info) and _named(c, properties)), None)
        chain.sort(key=lambda certificate: certificate is not signer)
        result = replace(
            signed_by(result.kind, chain, roots),
            signed_at=_signing_time(properties),
            signature_format=_format(signature, properties),
        )
        if signer is None:
            return result.broken(results.FORGED)
        if not all(references.matches_inside(r, target, signature) for r, target in targets if target is not None):
            return result.broken(results.CHANGED)
        return _with_content(result, content, signed)
    except _NOT_UNDERSTOOD:
        return result.unchecked(results.UNREADABLE)


def _targets(document: Document, signed_info: Element) -> Targets:
    """A signed manifest's references count as the signature's own."""
    targets = [(r, document.target(r)) for r in signed_info.iterfind(f"{DS}Reference")]
    manifests = {target for _, target in targets if target is not None and target.tag == f"{DS}Manifest"}
    targets += [(r, document.target(r)) for manifest in manifests for r in manifest.iterfind(f"{DS}Reference")]
    if len(targets) > MAX_REFERENCES:
        raise Unsupported("too many references")
    return targets


def _kind(signature: Element, content: Targets) -> Kind:
    if not content:
        raise Unsupported("it signs nothing")
    target = content[0][1]
    if target is not None and target in signature.iterancestors():
        return Kind.XADES_ENVELOPED
    if target is not None and signature in target.iterancestors():
        return Kind.XADES_ENVELOPING
    return Kind.XADES_DETACHED


def _with_content(result: SignatureCheck, content: Targets, signed: Path | None) -> SignatureCheck:
    """An address is only a name: whatever is outside can be nothing but the file given."""
    outside = [reference for reference, target in content if target is None]
    if not outside:
        with suppress(InputError):
            if not signed or any(references.holds_copy(t, signed) for _, t in content if t is not None):
                return result
        return result.unchecked(_OWN_COPY)
    if signed is None:
        return result.unchecked(results.NO_CONTENT)
    matches = [references.matches_file(reference, signed) for reference in outside]
    if not any(matches):
        return result.broken(results.CHANGED)
    return result if all(matches) else result.unchecked(_OTHER_FILES)


def _made_with(certificate: x509.Certificate, signature: Element, signed_info: Element) -> bool:
    (method,) = signed_info.findall(f"{DS}SignatureMethod")
    named = _METHOD.fullmatch(method.get("Algorithm", ""))
    if not named or not (named[1] or named[3]):
        raise Unsupported("signature method")
    algorithm = getattr(hashes, named[2].upper())()
    value = base64.b64decode(signature.findtext(f"{DS}SignatureValue", ""))
    data = references.canonical_signed_info(signed_info)
    key = load_der_public_key(certificate.public_key.dump())
    try:
        if named[1] == "ecdsa" and isinstance(key, ec.EllipticCurvePublicKey):
            half = len(value) // 2
            pair = encode_dss_signature(int.from_bytes(value[:half]), int.from_bytes(value[half:]))
            key.verify(pair, data, ec.ECDSA(algorithm))
        elif named[1] != "ecdsa" and isinstance(key, rsa.RSAPublicKey):
            scheme = padding.PSS(padding.MGF1(algorithm), algorithm.digest_size) if named[3] else padding.PKCS1v15()
            key.verify(value, data, scheme, algorithm)
        else:
            return False
    except InvalidSignature:
        return False
    return True


def _named(certificate: x509.Certificate, properties: Element | None) -> bool:
    """XAdES signs the certificate's digest, so that another one with the same key cannot take its place."""
    digests = [] if properties is None else properties.findall(".//{*}CertDigest")
    return not digests or any(
        hashlib.new(references.digest_name(named), certificate.dump()).digest() == references.digest_value(named)
        for named in digests
    )


def _signing_time(properties: Element | None) -> datetime | None:
    with suppress(InputError):
        return None if properties is None else parse_instant(properties.findtext(".//{*}SigningTime", ""), UTC)
    return None


def _format(signature: Element, properties: Element | None) -> str:
    if properties is None:
        return "XMLDsig"
    if signature.find(".//{*}SignatureTimeStamp") is not None:
        return "XAdES-T"
    return "XAdES-BES" if properties.find(".//{*}SignaturePolicyId") is None else "XAdES-EPES"
