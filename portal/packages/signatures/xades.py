"""XAdES and plain XML signatures: enveloped, enveloping and detached."""

import base64
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from asn1crypto import x509
from lxml import etree

from portal.packages.dates import parse_instant
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.signatures import algorithms, results, signers
from portal.packages.signatures import xml_references as references
from portal.packages.signatures.algorithms import DAMAGE
from portal.packages.signatures.outside import Outside
from portal.packages.signatures.results import MAX_SIGNATURES, Kind, SignatureCheck, too_large
from portal.packages.signatures.revocation import ValidationData
from portal.packages.signatures.scanning import search
from portal.packages.signatures.trust import Trust, signed_by
from portal.packages.signatures.xml_references import DS, MAX_XML_BYTES, Document, Unsupported
from portal.packages.xml import Element, children, local_name, parse

MAX_REFERENCES = 2000
MAX_INNER_REFERENCES = 20
"""Each may cost a copy of the whole document."""

NOT_UNDERSTOOD = (*DAMAGE, Unsupported, InputError, etree.C14NError)

_MARK = re.compile(b"|".join(re.escape("SignatureValue>".encode(code)[:29]) for code in ("ascii", "utf-16-le")))
_METHOD = re.compile(
    r"http://www\.w3\.org/.*#(?:(?:rsa|ecdsa|dsa)-(?P<digest>sha[\d-]+)|(?P<pss>sha[\d-]+)-rsa-MGF1|eddsa-ed\d+)"
)
_SIGNS_OTHER = Message("It does not sign the signature that holds it.")
_ABOUT_THE_SIGNATURE = ("SignedProperties", "KeyInfo", "Manifest", "SignatureProperties", "SignatureProperty")

Targets = list[tuple[Element, Element | None]]
"""Each reference with the element that it points at, or None if that is outside the file."""


def check(path: Path, outside: Outside, trust: Trust) -> list[SignatureCheck]:
    if not any(search(path, _MARK)):
        return []
    if path.stat().st_size > MAX_XML_BYTES:
        return [too_large(Kind.UNKNOWN, MAX_XML_BYTES)]
    return check_xml(path.read_bytes(), outside, trust)


def check_xml(content: bytes, outside: Outside, trust: Trust) -> list[SignatureCheck]:
    try:
        document = Document(parse(content, huge=True))
    except InputError as error:
        return [SignatureCheck(Kind.UNKNOWN, reason=error.message)]
    signatures = signatures_in(document)
    if len(signatures) > MAX_SIGNATURES:
        return [SignatureCheck(Kind.UNKNOWN, reason=results.TOO_MANY)]
    checks = [_check_signature(document, signature, outside, trust) for signature in signatures]
    return checks + results.failed_countersignatures(_check_countersignatures(document, outside), Kind.XADES_DETACHED)


def _check_countersignatures(document: Document, outside: Outside) -> Iterator[SignatureCheck]:
    found = document.root.findall(f".//{{*}}UnsignedSignatureProperties/{{*}}CounterSignature/{DS}Signature")
    if len(found) > MAX_SIGNATURES:
        yield SignatureCheck(Kind.UNKNOWN, reason=results.TOO_MANY)
        return
    for signature in found:
        try:
            targets = [target for _, target in targets_of(document, signature)]
        except NOT_UNDERSTOOD:
            targets = []
        files = outside if any(target is None for target in targets) else Outside()
        result = _check_signature(document, signature, files, Trust())
        values = [holder.find(f"{DS}SignatureValue") for holder in signature.iterancestors(f"{DS}Signature")]
        signs_its_holder = any(target is not None and target in values for target in targets)
        yield result.unchecked(_SIGNS_OTHER) if result.is_intact and not signs_its_holder else result


def signatures_in(document: Document) -> list[Element]:
    """Countersignatures and validation tickets are evidence about a signature, not signatures of the record."""
    every = document.root.iter(f"{DS}Signature")
    return [one for one in every if next(one.iterancestors("{*}UnsignedProperties"), None) is None]


def targets_of(document: Document, signature: Element) -> Targets:
    """The references of a signed manifest count as the signature's own, however deep it lies in a signed object."""
    (signed_info,) = signature.findall(f"{DS}SignedInfo")
    targets: Targets = []
    holders = [signed_info]
    for holder in holders:
        for reference in holder.iterfind(f"{DS}Reference"):
            target = document.target(reference)
            targets.append((reference, target))
            if target is not None and target.tag in (f"{DS}Manifest", f"{DS}Object"):
                holders += [
                    one
                    for one in target.iter(f"{DS}Manifest")
                    if one not in holders and _is_own(one, signature, target)
                ]
            if len(targets) > MAX_REFERENCES:
                raise Unsupported("too many references")
    if sum(target is not None for _, target in targets) > MAX_INNER_REFERENCES:
        raise Unsupported("too many references")
    return targets


def _is_own(manifest: Element, signature: Element, target: Element) -> bool:
    """Not that of another signature which this one wraps."""
    return manifest is target or next(manifest.iterancestors(f"{DS}Signature"), signature) is signature


def content_of(targets: Targets) -> Targets:
    return [(reference, target) for reference, target in targets if target is None or not _is_about_itself(target)]


def _is_about_itself(target: Element) -> bool:
    parts = children(target) if target.tag == f"{DS}Object" else [target]
    return bool(parts) and all(local_name(part) in _ABOUT_THE_SIGNATURE for part in parts)


def _check_signature(document: Document, signature: Element, outside: Outside, trust: Trust) -> SignatureCheck:
    result = SignatureCheck(Kind.UNKNOWN)
    try:
        targets = targets_of(document, signature)
        content = content_of(targets)
        result = SignatureCheck(_kind(signature, content or targets))
        embedded = _embedded(signature)
        listed = signature.iterfind(f"{DS}KeyInfo/{DS}X509Data/{DS}X509Certificate")
        chain = ValidationData.embedded(map(_decoded, listed), (), ()).parsed_certificates()
        at_hand = (*chain, *embedded.parsed_certificates(), *(() if chain else trust.own))
        makers = _makers(signature, at_hand)
        properties = next((t for _, t in targets if t is not None and local_name(t) == "SignedProperties"), None)
        named = next((one for one in makers if _named(one, properties)), None)
        if not makers and not chain:
            return result.unchecked(results.NO_CERTIFICATE)
        signer = (makers or chain)[0] if named is None else named
        stamped_at = _stamped_at(signature, trust, embedded) if trust else None
        result = replace(
            signed_by(result.kind, [signer, *chain], trust, stamped_at, embedded),
            signed_at=stamped_at or _signing_time(properties),
            signature_format=_format(signature, properties),
        )
        if not makers:
            return result.broken(results.FORGED)
        if not all(references.matches_inside(r, target, signature) for r, target in targets if target is not None):
            return result.broken(results.CHANGED)
        return _with_content(result if named is not None else result.naming_another(), content, outside)
    except NOT_UNDERSTOOD:
        return result.unchecked(results.UNREADABLE)


def _kind(signature: Element, content: Targets) -> Kind:
    target = content[0][1]
    if target is not None and target in signature.iterancestors():
        return Kind.XADES_ENVELOPED
    if target is not None and signature in target.iterancestors():
        return Kind.XADES_ENVELOPING
    return Kind.XADES_DETACHED


def _with_content(result: SignatureCheck, content: Targets, outside: Outside) -> SignatureCheck:
    if not content:
        raise Unsupported("it signs nothing")
    if elsewhere := [reference for reference, target in content if target is None]:
        return outside.judge(result, elsewhere)
    if outside.signed and not any(references.holds_copy(t, outside.signed) for _, t in content if t is not None):
        return result.unchecked(results.OWN_COPY)
    return result


def _makers(signature: Element, certificates: Sequence[x509.Certificate]) -> list[x509.Certificate]:
    """Those whose key made it."""
    (signed_info,) = signature.findall(f"{DS}SignedInfo")
    (method,) = signed_info.findall(f"{DS}SignatureMethod")
    if not (named := _METHOD.fullmatch(method.get("Algorithm", ""))):
        raise Unsupported("signature method")
    digest = (named["digest"] or named["pss"] or "").replace("-", "_")
    data = references.canonical(signed_info, signed_info.find(f"{DS}CanonicalizationMethod"))
    value = base64.b64decode(signature.findtext(f"{DS}SignatureValue", ""))
    found, doubt = [], None
    for certificate in certificates:
        try:
            if algorithms.made_with(certificate, value, data, digest, (digest, None) if named["pss"] else None):
                found.append(certificate)
        except DAMAGE as error:  # It matters only if this could have been the signer's.
            doubt = error
    if doubt and not found:
        raise doubt
    return found


def _named(certificate: x509.Certificate, properties: Element | None) -> bool:
    """XAdES signs the certificate's digest, so that another one with the same key cannot take its place."""
    digests = [] if properties is None else properties.findall(".//{*}CertDigest")
    return not digests or any(references.has_digest(named, certificate.dump()) for named in digests)


def _decoded(element: Element) -> bytes:
    with suppress(ValueError):
        return base64.b64decode(element.text or "")
    return b""


def _embedded(signature: Element) -> ValidationData:
    names = ("EncapsulatedX509Certificate", "EncapsulatedCRLValue", "EncapsulatedOCSPValue")
    return ValidationData.embedded(*(map(_decoded, signature.iter(f"{{*}}{name}")) for name in names))


def _stamped_at(signature: Element, trust: Trust, embedded: ValidationData) -> datetime | None:
    (value,) = signature.findall(f"{DS}SignatureValue")
    for stamp in signature.findall(".//{*}SignatureTimeStamp")[:MAX_SIGNATURES]:
        with suppress(*NOT_UNDERSTOOD):
            stamped = references.canonical(value, stamp.find(f"{DS}CanonicalizationMethod"))
            token = _decoded(stamp.findall("{*}EncapsulatedTimeStamp")[0])
            if moment := signers.stamped_at(token, stamped, trust, embedded):
                return moment
    return None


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
