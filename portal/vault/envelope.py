"""Proves that a request is fresh, and that its signature covers the very Body and Context that are acted on."""

import base64
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import xmlsec
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from lxml import etree

from portal.connectors.iarxiu.namespaces import DS, HEADERS, SAML, SOAP, WSSE, WSU
from portal.packages import xml
from portal.packages.messages import Message
from portal.packages.xml import Element
from portal.vault.faults import Code, Fault

CLOCK_SKEW = timedelta(minutes=2)
LIFETIME = timedelta(minutes=5)

PREFIXES = {"soap": SOAP, "wsse": WSSE, "wsu": WSU, "ds": DS, "ish": HEADERS, "saml": SAML}
_ID = f"{{{WSU}}}Id"
_T = xmlsec.constants
_DIGESTS = (_T.TransformSha1, _T.TransformSha256, _T.TransformSha384, _T.TransformSha512)
_METHODS = (_T.TransformRsaSha1, _T.TransformRsaSha256, _T.TransformRsaSha384, _T.TransformRsaSha512)


@dataclass(frozen=True)
class SignedRequest:
    certificate: x509.Certificate
    assertion: Element
    operation: Element


def open_envelope(data: bytes) -> SignedRequest:
    """Whether the certificate is trusted is the caller's question."""
    envelope = xml.parse(data, huge=True)
    if envelope.tag != f"{{{SOAP}}}Envelope":
        raise Fault(Code.INVALID, Message("The request is not a SOAP 1.1 envelope."))
    if envelope.find("soap:Header/wsse:Security/ds:Signature", PREFIXES) is None:
        raise Fault(Code.UNSIGNED, Message("The request is not signed."))
    # No signature covers comments, so one could otherwise cut a signed value short.
    etree.strip_tags(envelope, etree.Comment)

    header, body = _only(envelope, "soap:Header"), _only(envelope, "soap:Body")
    security, context = _only(header, "wsse:Security"), _only(header, "ish:Context")
    signature, timestamp = _only(security, "ds:Signature"), _only(security, "wsu:Timestamp")
    token = _only(security, "wsse:BinarySecurityToken")
    certificate = read_certificate(text_of(token))
    signed = _signed_parts(envelope, signature, required=[body, context], optional=[timestamp, token])
    _verify(signature, signed, certificate)

    assertion = _only(context, "saml:Assertion")
    _check_freshness(timestamp, assertion)
    return SignedRequest(certificate, assertion, _only(body, "*"))


def text_of(element: Element | None) -> str:
    return "" if element is None else "".join(element.itertext()).strip()


def read_certificate(encoded: str) -> x509.Certificate:
    try:
        return x509.load_der_x509_certificate(base64.b64decode(encoded))
    except ValueError as error:
        raise _bad("unreadable certificate") from error


def _bad(cause: str) -> Fault:
    return Fault(Code.BAD_SIGNATURE, Message("The request's signature is not acceptable."), cause)


def _only(parent: Element, path: str) -> Element:
    found = parent.findall(path, PREFIXES)
    if len(found) != 1:
        raise _bad(f"{xml.local_name(parent)} must hold exactly one {path.rpartition(':')[2]}")
    return found[0]


def _signed_parts(
    envelope: Element, signature: Element, required: list[Element], optional: list[Element]
) -> list[Element]:
    """The elements that the references name. They are looked for by position, and only then matched by id."""
    if signature.find("ds:Object", PREFIXES) is not None:
        raise _bad("the signature holds an Object")
    ids: Counter[str] = Counter(envelope.xpath("//@wsu:Id | //@Id | //@xml:id", namespaces=PREFIXES))
    by_uri = {f"#{part.get(_ID)}": part for part in (*required, *optional) if part.get(_ID)}
    parts = []
    for reference in _only(signature, "ds:SignedInfo").findall("ds:Reference", PREFIXES):
        uri = reference.get("URI", "")
        if uri not in by_uri or not _is_plain_name(uri[1:]):
            raise _bad("a reference is not to the Body, Context, Timestamp or token, or is repeated")
        if ids[uri[1:]] != 1:
            raise _bad("an id is used twice")
        transforms = [step.get("Algorithm") for step in reference.iterfind("ds:Transforms/*", PREFIXES)]
        if transforms != [_T.TransformExclC14N.href]:
            raise _bad("the only transform allowed is exclusive canonicalisation")
        parts.append(by_uri.pop(uri))
    if any(part not in parts for part in required):
        raise _bad("both Body and Context must be signed")
    return parts


def _is_plain_name(name: str) -> bool:
    """Anything else after the # would be evaluated as an XPointer."""
    return name.isascii() and all(character.isalnum() or character in "._-" for character in name)


def _verify(signature: Element, parts: list[Element], certificate: x509.Certificate) -> None:
    context = xmlsec.SignatureContext()
    try:
        context.key = xmlsec.Key.from_memory(certificate.public_bytes(Encoding.PEM), _T.KeyDataFormatCertPem)
        for part in parts:
            context.register_id(part, "Id", WSU)
        for transform in (_T.TransformExclC14N, *_DIGESTS):
            context.enable_reference_transform(transform)
        for transform in (_T.TransformExclC14N, *_METHODS):
            context.enable_signature_transform(transform)
        # The key is already chosen. Without KeyInfo, nothing in it can be followed.
        for key_info in signature.findall("ds:KeyInfo", PREFIXES):
            signature.remove(key_info)
        context.verify(signature)
    except xmlsec.Error as error:
        raise _bad("the request was altered, or signed with another key or algorithm") from error


def _check_freshness(timestamp: Element, assertion: Element) -> None:
    """Real clients leave the Timestamp unsigned, so the signed IssueInstant is bounded too."""
    now = datetime.now(UTC)
    created, expires = (_instant(text_of(_only(timestamp, name))) for name in ("wsu:Created", "wsu:Expires"))
    issued = _instant(assertion.get("IssueInstant", ""))
    earliest, latest = now - CLOCK_SKEW - LIFETIME, now + CLOCK_SKEW
    if expires < now - CLOCK_SKEW or not (earliest <= created <= latest and earliest <= issued <= latest):
        message = Message("The request has expired, or the two machines' clocks disagree.")
        raise Fault(Code.EXPIRED, message, f"the archive's time is {now:%Y-%m-%d %H.%M.%S} UTC")


def _instant(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError as error:
        raise Fault(Code.EXPIRED, Message("The request does not say when it was made.")) from error
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
