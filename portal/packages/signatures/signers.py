"""One signer of a CMS structure: its certificate, its attributes and whether its key made the signature."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from asn1crypto import cms, core, parser, tsp, x509

from portal.packages.signatures import algorithms
from portal.packages.signatures.algorithms import DAMAGE, hash_of
from portal.packages.signatures.revocation import ValidationData
from portal.packages.signatures.trust import Trust, path_to_anchor, revocation_of

_CONTENT_TYPE, _MESSAGE_DIGEST = "1.2.840.113549.1.9.3", "1.2.840.113549.1.9.4"
_CERTIFICATE_VALUES, _REVOCATION_VALUES = "1.2.840.113549.1.9.16.2.23", "1.2.840.113549.1.9.16.2.24"
SIGNING_TIME = "1.2.840.113549.1.9.5"
_COUNTERSIGNATURE = "1.2.840.113549.1.9.6"
_ALGORITHMS = "1.2.840.113549.1.9.52"
_NULL = b"\x05\0"  # Parameters that may as well be absent.
_ADOBE_REVOCATION = "1.2.840.113583.1.1.8"
SIGNING_CERTIFICATE = {
    "1.2.840.113549.1.9.16.2.12": tsp.SigningCertificate,
    "1.2.840.113549.1.9.16.2.47": tsp.SigningCertificateV2,
}


def attributes(listed: cms.CMSAttributes) -> dict[str, Any]:
    return {one["type"].dotted: one["values"][0] for one in listed or () if len(one["values"])}


def countersigners(signer: cms.SignerInfo) -> Iterator[cms.SignerInfo]:
    """Damage among the unsigned attributes matters here only if there is one."""
    unsigned = signer["unsigned_attrs"]
    if core.ObjectIdentifier(_COUNTERSIGNATURE).dump() in (unsigned.contents or b""):
        for one in unsigned:
            if one["type"].dotted == _COUNTERSIGNATURE:
                yield from one["values"]


def digest_name(signer: cms.SignerInfo) -> str:
    return str(signer["digest_algorithm"]["algorithm"].native)


def signed_digest(signer: cms.SignerInfo) -> bytes | None:
    """The digest of the content, as the signer states it."""
    stated = attributes(signer["signed_attrs"]).get(_MESSAGE_DIGEST)
    return None if stated is None else stated.native


def chain_of(signer: cms.SignerInfo, certificates: Sequence[x509.Certificate]) -> list[x509.Certificate]:
    """The signer's certificate and then the others, or nothing."""
    wanted = signer["sid"].chosen
    for certificate in certificates:
        if signer["sid"].name == "issuer_and_serial_number":
            found = (
                certificate.serial_number == wanted["serial_number"].native and certificate.issuer == wanted["issuer"]
            )
        else:
            found = certificate.key_identifier == wanted.native
        if found:
            return [certificate, *(other for other in certificates if other is not certificate)]
    return []


def names_another(signer: cms.SignerInfo, certificate: x509.Certificate) -> bool:
    """CAdES signs the certificate's digest, so that another one with the same key cannot take its place."""
    found, named = attributes(signer["signed_attrs"]), []
    for oid in SIGNING_CERTIFICATE.keys() & found.keys():
        named += SIGNING_CERTIFICATE[oid].load(found[oid].dump())["certs"]
    return bool(named) and not any(
        one["cert_hash"].native == hash_of([certificate.dump()], _certificate_digest(one)) for one in named
    )


def _certificate_digest(named: tsp.ESSCertID | tsp.ESSCertIDv2) -> str:
    return named["hash_algorithm"]["algorithm"].native if isinstance(named, tsp.ESSCertIDv2) else "sha1"


def verify(
    signer: cms.SignerInfo, certificate: x509.Certificate, content_type: str | None, digest: Callable[[str], bytes]
) -> tuple[bool, bool]:
    """Whether the content is the same, and whether the key made the signature. A countersignature's has no type."""
    name, value = digest_name(signer), signer["signature"].native
    named, pss = algorithms.scheme_of(signer["signature_algorithm"])
    if not signer["signed_attrs"]:
        return algorithms.made_over(certificate, value, digest(name), name, pss), True
    types = [one["type"].dotted for one in signer["signed_attrs"] for _ in one["values"]]
    if types.count(_MESSAGE_DIGEST) != 1 or any(types.count(one) > 1 for one in (_CONTENT_TYPE, SIGNING_TIME)):
        raise ValueError("It does not state its content and time once.")
    _require_protected(signer)
    stated_type = attributes(signer["signed_attrs"]).get(_CONTENT_TYPE)
    same_type = stated_type is None or content_type in (None, stated_type.native)
    same_content = same_type and signed_digest(signer) == digest(name)
    written = signer["signed_attrs"].contents
    in_der, as_written = (parser.emit(0, 1, 17, body) for body in (b"".join(sorted(_items(written))), written))
    if algorithms.made_with(certificate, value, in_der, named or name, pss):
        return same_content, True
    # The key may well have made these, but not as the standard says, and other programs would refuse them.
    if same_content and (named not in ("", name) or algorithms.made_with(certificate, value, as_written, name, pss)):
        raise NotImplementedError("It names two digests, or its attributes are out of order.")
    return same_content, False


def _require_protected(signer: cms.SignerInfo) -> None:
    """A signer may sign the names of its algorithms, which otherwise lie outside the signature."""
    if (stated := attributes(signer["signed_attrs"]).get(_ALGORITHMS)) is None:
        return
    for part in ("digest_algorithm", "signature_algorithm"):
        if stated[part].contents.removesuffix(_NULL) != signer[part].contents.removesuffix(_NULL):
            raise ValueError("It names other algorithms than it signed.")


def _items(contents: bytes) -> Iterator[bytes]:
    while contents:
        length = parser.peek(contents)
        yield contents[:length]
        contents = contents[length:]


def embedded_in(signer: cms.SignerInfo) -> ValidationData:
    """The long-term data in its attributes, as CAdES and Adobe write it."""
    certificates: list[bytes] = []
    by_tag: dict[int, list[bytes]] = {0: [], 1: []}
    with suppress(*DAMAGE):
        found = attributes(signer["unsigned_attrs"]) | attributes(signer["signed_attrs"])
        if _CERTIFICATE_VALUES in found:
            certificates += _items(parser.parse(found[_CERTIFICATE_VALUES].dump())[4])
        for oid in found.keys() & {_REVOCATION_VALUES, _ADOBE_REVOCATION}:
            for group in _items(parser.parse(found[oid].dump())[4]):
                _, _, tag, _, inner, _ = parser.parse(group)
                by_tag.get(tag, []).extend(_items(core.load(inner).contents))
    return ValidationData.embedded(certificates, by_tag[0], by_tag[1])


def stamped_at(token: bytes, stamped: bytes, trust: Trust, embedded: ValidationData) -> datetime | None:
    """When a trusted timestamp authority saw these bytes."""
    try:
        data = cms.ContentInfo.load(token)["content"]
        content = bytes(data["encap_content_info"]["content"])
        stamp, authority = tsp.TSTInfo.load(content), data["signer_infos"][0]
        own = [choice.chosen for choice in data["certificates"] or () if choice.name == "certificate"]
        chain = chain_of(authority, own + embedded.parsed_certificates())
        imprint, moment = stamp["message_imprint"], stamp["gen_time"].native
        sound = (
            hash_of([stamped], imprint["hash_algorithm"]["algorithm"].native) == imprint["hashed_message"].native
            and all(verify(authority, chain[0], "tst_info", lambda name: hash_of([content], name)))
            and "time_stamping" in chain[0].extended_key_usage_value.native
            and (path := path_to_anchor(chain, trust, moment, stamps=True))
            and not isinstance(revocation_of(path, embedded + trust.supplied, moment), datetime)
        )
    except DAMAGE:
        return None
    return moment if sound else None
