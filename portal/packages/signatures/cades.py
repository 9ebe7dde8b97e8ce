"""CAdES and plain CMS signatures, attached or detached. A PDF's signatures are these too."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from typing import IO

from asn1crypto import cms

from portal.packages.signatures import results, signers
from portal.packages.signatures.algorithms import DAMAGE, hash_of
from portal.packages.signatures.cms import SignedData
from portal.packages.signatures.results import MAX_SIGNATURES, Kind, SignatureCheck
from portal.packages.signatures.revocation import ValidationData
from portal.packages.signatures.scanning import whole
from portal.packages.signatures.trust import Trust, signed_by

Content = Callable[[], Iterable[bytes]]

_POLICY = "1.2.840.113549.1.9.16.2.15"
_TIMESTAMP = "1.2.840.113549.1.9.16.2.14"


def check(stream: IO[bytes], signed: Path | None, trust: Trust) -> list[SignatureCheck]:
    return check_over(stream, partial(whole, signed) if signed else None, trust)


def check_over(stream: IO[bytes], signed: Content | None, trust: Trust) -> list[SignatureCheck]:
    try:
        data = SignedData(stream)
    except DAMAGE:
        return [SignatureCheck(Kind.CADES_DETACHED if signed else Kind.CADES_ATTACHED)]
    if data.content_type == "tst_info":
        return []  # A timestamp has no signer.
    if not data.has_content:
        return check_signers(data, Kind.CADES_DETACHED, signed, trust)
    # With its own copy of the file, it must be right about both.
    contents: list[Content] = [data.content, signed] if signed else [data.content]
    rounds = [check_signers(data, Kind.CADES_ATTACHED, content, trust) for content in contents]
    return [
        own if own.integrity != results.Integrity.INTACT else other
        for own, other in zip(rounds[0], rounds[-1], strict=True)
    ]


def check_signers(
    data: SignedData,
    kind: Kind,
    content: Content | None,
    trust: Trust,
    around: ValidationData = ValidationData(),  # noqa: B008
) -> list[SignatureCheck]:
    """`around` is what the enclosing file holds for its signatures."""
    if len(data.signers) > MAX_SIGNATURES:
        return [SignatureCheck(kind, reason=results.TOO_MANY)]
    digest = cache(partial(digest_of, content)) if content else None
    checks = []
    for signer in data.signers:
        try:
            embedded = around + data.validation_data() + signers.embedded_in(signer)
            checks.append(_check_signer(data, signer, data.content_type, kind, digest, trust, embedded))
        except DAMAGE:
            checks.append(SignatureCheck(kind))
    return checks + results.failed_countersignatures(_check_countersigners(data, kind, around), kind)


def _check_countersigners(data: SignedData, kind: Kind, around: ValidationData) -> Iterator[SignatureCheck]:
    """Each signs the value of the signature that holds it, and may be countersigned in turn."""
    holders = [(signer, around) for signer in data.signers]
    for holder, above in holders:
        embedded = above + signers.embedded_in(holder)
        try:
            for signer in signers.countersigners(holder):
                if len(holders) >= MAX_SIGNATURES:
                    yield SignatureCheck(kind, reason=results.TOO_MANY)
                    return
                holders.append((signer, embedded))
                digest = partial(hash_of, [holder["signature"].native])
                yield _check_signer(data, signer, None, kind, digest, Trust(), embedded + signers.embedded_in(signer))
        except DAMAGE:
            yield SignatureCheck(kind)


def digest_of(content: Content, algorithm: str) -> bytes:
    return hash_of(content(), algorithm)


def _check_signer(
    data: SignedData,
    signer: cms.SignerInfo,
    content_type: str | None,
    kind: Kind,
    digest: Callable[[str], bytes] | None,
    trust: Trust,
    embedded: ValidationData,
) -> SignatureCheck:
    chain = signers.chain_of(signer, data.certificates) or signers.chain_of(signer, embedded.parsed_certificates())
    chain = chain or signers.chain_of(signer, trust.own)[:1]
    if not chain:
        return SignatureCheck(kind, reason=results.NO_CERTIFICATE)
    attributes, token = signers.attributes(signer["signed_attrs"]), _timestamp(signer)
    stamped_at = signers.stamped_at(token, signer["signature"].native, trust, embedded) if token and trust else None
    claimed_at = attributes[signers.SIGNING_TIME].native if signers.SIGNING_TIME in attributes else None
    result = replace(
        signed_by(kind, chain, trust, stamped_at, embedded),
        signed_at=stamped_at or (claimed_at if isinstance(claimed_at, datetime) and claimed_at.tzinfo else None),
        signature_format="PAdES" if kind == Kind.PADES else _format(signer),
    )
    if digest is None:
        return result.unchecked(results.NO_CONTENT)
    try:
        same_content, same_key = signers.verify(signer, chain[0], content_type, digest)
        if not same_content:
            return result.broken(results.CHANGED)
        if not same_key:
            return result.broken(results.FORGED)
        return result.naming_another() if signers.names_another(signer, chain[0]) else result
    except DAMAGE:
        return result.unchecked(results.UNREADABLE)


def _timestamp(signer: cms.SignerInfo) -> bytes:
    """A damaged one costs the signature its proof of time, and no more."""
    try:
        return signers.attributes(signer["unsigned_attrs"])[_TIMESTAMP].dump()
    except DAMAGE:
        return b""


def _format(signer: cms.SignerInfo) -> str:
    signed = signers.attributes(signer["signed_attrs"])
    if signed.keys().isdisjoint(signers.SIGNING_CERTIFICATE):
        return "CMS"
    if _timestamp(signer):
        return "CAdES-T"
    return "CAdES-EPES" if _POLICY in signed else "CAdES-BES"
