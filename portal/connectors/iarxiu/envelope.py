"""A request's SOAP envelope: the acting user's SAML assertion, signed together with the body."""

import base64
import uuid
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import xmlsec
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from lxml import etree
from lxml.builder import ElementMaker

from portal.connectors.errors import Refused
from portal.connectors.iarxiu import namespaces as ns
from portal.connectors.identity import Identity
from portal.packages.keys import KeyPair
from portal.packages.messages import Message
from portal.packages.text import clean
from portal.packages.xml import Element

LIFETIME = timedelta(minutes=5)
_ALGORITHMS = {
    "sha1": (xmlsec.constants.TransformRsaSha1, xmlsec.constants.TransformSha1),
    "sha256": (xmlsec.constants.TransformRsaSha256, xmlsec.constants.TransformSha256),
}
_EXCLUSIVE = xmlsec.constants.TransformExclC14N
_ID = f"{{{ns.WSU}}}Id"
_MUST_UNDERSTAND = {f"{{{ns.SOAP}}}mustUnderstand": "1"}

_soap = ElementMaker(namespace=ns.SOAP, nsmap={"soap": ns.SOAP, "wsu": ns.WSU})
_wsse = ElementMaker(namespace=ns.WSSE, nsmap={"wsse": ns.WSSE})
_wsu = ElementMaker(namespace=ns.WSU, nsmap={"wsu": ns.WSU})
_ish = ElementMaker(namespace=ns.HEADERS, nsmap={"ish": ns.HEADERS})
_saml = ElementMaker(namespace=ns.SAML, nsmap={"saml2": ns.SAML})
_ds = ElementMaker(namespace=ns.DS, nsmap={"ds": ns.DS})


def assertion(identity: Identity, now: datetime) -> Element:
    suffix = "" if identity.by_code else "Alias"
    values = {
        f"organization{suffix}": [identity.organisation],
        f"fonds{suffix}": [identity.fonds],
        "member-of": list(identity.groups),
    }
    attributes = [
        _saml.Attribute(*(_saml.AttributeValue(clean(value)) for value in given), Name=ns.ATTRIBUTE_PREFIX + name)
        for name, given in values.items()
        if any(given)
    ]
    return _saml.Assertion(
        _saml.Issuer("Tramesa"),
        _saml.Subject(_confirmation(identity)),
        *([_saml.AttributeStatement(*attributes)] if attributes else []),
        ID=f"_{uuid.uuid4().hex}",
        IssueInstant=_instant(now),
        Version="2.0",
    )


def signed_envelope(
    payload: Element, identity: Identity, key_pair: KeyPair, digest: str = "sha1", now: datetime | None = None
) -> bytes:
    now = now or datetime.now(UTC)
    token = _wsse.BinarySecurityToken(
        _base64(key_pair.certificate), {_ID: "token"}, EncodingType=ns.BASE64_ENCODING, ValueType=ns.X509_TOKEN
    )
    timestamp = _wsu.Timestamp(_wsu.Created(_instant(now)), _wsu.Expires(_instant(now + LIFETIME)))
    security = _wsse.Security(_MUST_UNDERSTAND, token, timestamp)
    context = _ish.Context(_MUST_UNDERSTAND, assertion(identity, now))
    body = _soap.Body(payload)
    envelope = _soap.Envelope(_soap.Header(security, context), body)

    signing, hashing = _ALGORITHMS[digest]
    signature = xmlsec.template.create(envelope, _EXCLUSIVE, signing, ns="ds")
    security.append(signature)
    signer = xmlsec.SignatureContext()
    for part in (body, context, timestamp):
        # Random, so that it never collides with an ID inside an embedded METS document.
        part.set(_ID, name := f"id-{uuid.uuid4().hex}")
        signer.register_id(part, "Id", ns.WSU)
        xmlsec.template.add_transform(xmlsec.template.add_reference(signature, hashing, uri=f"#{name}"), _EXCLUSIVE)
    try:
        signer.key = _private_key(key_pair.key_pem)
        signer.sign(signature)
    except xmlsec.Error as error:
        message = Message("The request could not be signed. An administrator must check the certificate.")
        raise Refused("signing-failed", message, str(error)) from error
    signature.append(_ds.KeyInfo(_wsse.SecurityTokenReference(_wsse.Reference(URI="#token", ValueType=ns.X509_TOKEN))))
    return etree.tostring(envelope, encoding="UTF-8", xml_declaration=True)


def _confirmation(identity: Identity) -> Element:
    name = _saml.NameID(clean(identity.user))
    if not identity.certificate.strip():
        return _saml.SubjectConfirmation(name, Method=ns.SENDER_VOUCHES)
    try:
        certificate = x509.load_pem_x509_certificate(identity.certificate.encode())
    except ValueError as error:
        message = Message("Your registered personal certificate cannot be read. Replace it or remove it.")
        raise Refused("personal-certificate-invalid", message) from error
    key_info = _ds.KeyInfo(_ds.X509Data(_ds.X509Certificate(_base64(certificate))))
    data = _saml.SubjectConfirmationData({f"{{{ns.XSI}}}type": "saml2:KeyInfoConfirmationDataType"}, key_info)
    return _saml.SubjectConfirmation(name, data, Method=ns.HOLDER_OF_KEY)


@lru_cache(maxsize=16)
def _private_key(pem: str) -> xmlsec.Key:
    return xmlsec.Key.from_memory(pem, xmlsec.constants.KeyDataFormatPem)


def _base64(certificate: x509.Certificate) -> str:
    return base64.b64encode(certificate.public_bytes(Encoding.DER)).decode()


def _instant(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
