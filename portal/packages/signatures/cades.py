"""CAdES and plain CMS signatures, attached or detached. A PDF's signatures are these too."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

from asn1crypto import cms, tsp, x509

from portal.packages.signatures import results
from portal.packages.signatures.cms import SignedData
from portal.packages.signatures.results import MAX_SIGNATURES, Kind, SignatureCheck
from portal.packages.signatures.scanning import whole
from portal.packages.signatures.trust import Roots, leads_to_root, signed_by

Content = Callable[[], Iterable[bytes]]

DAMAGE = (ValueError, TypeError, KeyError, IndexError, AttributeError, NotImplementedError, OverflowError)
"""asn1crypto parses lazily, so any of these can come from reading a damaged structure."""

_DIGESTS = {"sha1", "sha224", "sha256", "sha384", "sha512", "sha3_256", "sha3_384", "sha3_512"}
_POLICY = "1.2.840.113549.1.9.16.2.15"
_SIGNING_CERTIFICATE = ("1.2.840.113549.1.9.16.2.12", "1.2.840.113549.1.9.16.2.47")
_SIGNING_TIME = "1.2.840.113549.1.9.5"
_TIMESTAMP = "1.2.840.113549.1.9.16.2.14"


def check(stream: IO[bytes], signed: Path | None, roots: Roots) -> list[SignatureCheck]:
    try:
        data = SignedData(stream)
    except DAMAGE:
        return [SignatureCheck(Kind.CADES_DETACHED if signed else Kind.CADES_ATTACHED)]
    if not data.has_content:
        return check_signers(data, Kind.CADES_DETACHED, partial(whole, signed) if signed else None, roots)
    # With its own copy of the file, it must be right about both.
    contents: list[Content] = [data.content, partial(whole, signed)] if signed else [data.content]
    rounds = [check_signers(data, Kind.CADES_ATTACHED, content, roots) for content in contents]
    return [
        own if own.integrity != results.Integrity.INTACT else other
        for own, other in zip(rounds[0], rounds[-1], strict=True)
    ]


def check_signers(data: SignedData, kind: Kind, content: Content | None, roots: Roots) -> list[SignatureCheck]:
    if len(data.signers) > MAX_SIGNATURES:
        return [SignatureCheck(kind, reason=results.TOO_MANY)]
    digest = cache(partial(digest_of, content)) if content else None
    checks = []
    for signer in data.signers:
        try:
            checks.append(_check_signer(data, signer, kind, digest, roots))
        except DAMAGE:
            checks.append(SignatureCheck(kind))
    return checks


def digest_of(content: Content, algorithm: str) -> bytes:
    if algorithm not in _DIGESTS:
        raise NotImplementedError(algorithm)
    running = hashlib.new(algorithm)
    for chunk in content():
        running.update(chunk)
    return running.digest()


def _check_signer(
    data: SignedData, signer: cms.SignerInfo, kind: Kind, digest: Callable[[str], bytes] | None, roots: Roots
) -> SignatureCheck:
    chain = _chain(signer, data.certificates)
    if not chain:
        return SignatureCheck(kind, reason=results.NO_CERTIFICATE)
    attributes = _attributes(signer["signed_attrs"])
    stamped_at = _stamped_at(signer, roots)
    claimed_at = attributes[_SIGNING_TIME].native if _SIGNING_TIME in attributes else None
    result = replace(
        signed_by(kind, chain, roots, stamped_at),
        signed_at=stamped_at or (claimed_at if isinstance(claimed_at, datetime) and claimed_at.tzinfo else None),
        signature_format="PAdES" if kind == Kind.PADES else _format(signer),
    )
    if digest is None:
        return result.unchecked(results.NO_CONTENT)
    same_content, same_key = _verify(signer, chain[0], data.content_type, digest(_algorithm(signer)))
    if not same_content:
        return result.broken(results.CHANGED)
    return result if same_key else result.broken(results.FORGED)


def _verify(signer: cms.SignerInfo, certificate: x509.Certificate, kind: str, digest: bytes) -> tuple[bool, bool]:
    from pyhanko.sign.validation.errors import SignatureValidationError  # Slow to import.
    from pyhanko.sign.validation.generic_cms import validate_sig_integrity

    try:
        return validate_sig_integrity(signer, certificate, kind, digest)
    except SignatureValidationError:
        return True, False


def _algorithm(signer: cms.SignerInfo) -> str:
    return str(signer["digest_algorithm"]["algorithm"].native)


def _chain(signer: cms.SignerInfo, certificates: list[x509.Certificate]) -> list[x509.Certificate]:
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


def _attributes(attributes: cms.CMSAttributes) -> dict[str, Any]:
    return {attribute["type"].dotted: attribute["values"][0] for attribute in attributes or ()}


def _format(signer: cms.SignerInfo) -> str:
    signed = _attributes(signer["signed_attrs"])
    if signed.keys().isdisjoint(_SIGNING_CERTIFICATE):
        return "CMS"
    if _TIMESTAMP in _attributes(signer["unsigned_attrs"]):
        return "CAdES-T"
    return "CAdES-EPES" if _POLICY in signed else "CAdES-BES"


def _stamped_at(signer: cms.SignerInfo, roots: Roots) -> datetime | None:
    """When a trusted timestamp authority saw this signature."""
    token = _attributes(signer["unsigned_attrs"]).get(_TIMESTAMP)
    if token is None or not roots:
        return None
    try:
        data = token["content"]
        content = bytes(data["encap_content_info"]["content"])
        stamp, authority = tsp.TSTInfo.load(content), data["signer_infos"][0]
        chain = _chain(authority, [choice.chosen for choice in data["certificates"]])
        imprint, moment = stamp["message_imprint"], stamp["gen_time"].native
        seen = digest_of(lambda: [signer["signature"].native], imprint["hash_algorithm"]["algorithm"].native)
        sound = (
            seen == imprint["hashed_message"].native
            and all(_verify(authority, chain[0], "tst_info", digest_of(lambda: [content], _algorithm(authority))))
            and "time_stamping" in chain[0].extended_key_usage_value.native
            and leads_to_root(chain, roots, moment)
        )
    except DAMAGE:
        return None
    return moment if sound else None
