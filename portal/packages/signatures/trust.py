"""Whether a signer's certificate leads to a configured root or a listed authority, and was not revoked."""

import asyncio
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from asn1crypto import pem
from asn1crypto import x509 as asn1
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.signatures import revocation
from portal.packages.signatures.algorithms import DAMAGE
from portal.packages.signatures.results import Integrity, Kind, Revocation, SignatureCheck, Standing
from portal.packages.signatures.revocation import ValidationData
from portal.packages.text import clean

Roots = Sequence[x509.Certificate]

_SUFFIXES = {".pem", ".crt", ".cer", ".der"}
_REVOCATION_SUFFIXES = {".crl", ".ocsp", ".ors", ".pem", ".der"}
_MAX_CHAIN = 50
_REASONS = {
    Standing.TRUSTED: Message("The signature is intact and its certificate is trusted. Revocation was not checked."),
    Standing.UNKNOWN_AUTHORITY: Message(
        "The signature is intact, from an unknown authority. Revocation was not checked."
    ),
    Standing.LIST_MISSING: Message(
        "The signature is intact, but a trusted list could not be loaded, so its authority could not be checked."
    ),
    Standing.EXPIRED: Message("The signature is intact, but its certificate has expired."),
    Standing.NOT_YET_IN_FORCE: Message("The signature is intact, but its certificate was not yet in force."),
    Standing.NOT_FOR_SIGNING: Message("The signature is intact, but its certificate is not meant for signing."),
}
FORMER_REASON = Message("The signature is intact, but its certificate is not from a trusted authority.")
"""Stored verdicts have it, and are translated when they are read."""
_NOT_REVOKED = Message("The signature is intact and its certificate is trusted. It was checked, and not revoked.")


@dataclass(frozen=True)
class Authority:
    """A service on a trusted list."""

    certificate: bytes
    only_stamps: bool
    periods: tuple[tuple[datetime, datetime], ...]
    """When the list vouches for it."""


@dataclass(frozen=True)
class Trust:
    roots: Roots = ()
    listed: Sequence[Authority] = ()
    supplied: ValidationData = ValidationData()  # noqa: RUF009
    lacks_lists: bool = False
    """A trusted list should be here and is not, so an authority that is not found may yet be a listed one."""

    def __bool__(self) -> bool:
        return bool(self.roots or self.listed)

    def anchors(self, chain: Iterable[asn1.Certificate], moment: datetime, *, stamps: bool) -> list[asn1.Certificate]:
        """Those that could matter to these certificates. The EU's lists hold thousands."""
        names = {name.hashable for one in chain for name in (one.issuer, one.subject)}
        return [
            certificate
            for name in names
            for certificate, listed in self._by_name.get(name, ())
            if listed is None
            or ((stamps or not listed.only_stamps) and any(start <= moment < end for start, end in listed.periods))
        ]

    @cached_property
    def fingerprint(self) -> str:
        """A verdict holds only while this stays the same."""
        roots = (root.public_bytes(Encoding.DER) for root in self.roots)
        listed = (one.certificate + repr((one.only_stamps, one.periods)).encode() for one in self.listed)
        parts = (*roots, *listed, *self.supplied.lists, *self.supplied.answers, bytes([self.lacks_lists]))
        return hashlib.sha256(b"".join(sorted(hashlib.sha256(part).digest() for part in parts))).hexdigest()[:16]

    @cached_property
    def own(self) -> list[asn1.Certificate]:
        """The roots. One may be the certificate of a signer who does not include it."""
        return [asn1.Certificate.load(root.public_bytes(Encoding.DER)) for root in self.roots]

    @cached_property
    def _by_name(self) -> dict[str, list[tuple[asn1.Certificate, Authority | None]]]:
        found: dict[str, list[tuple[asn1.Certificate, Authority | None]]] = {}
        own = [(root.public_bytes(Encoding.DER), None) for root in self.roots]
        for der, listed in (*own, *((one.certificate, one) for one in self.listed)):
            with suppress(*DAMAGE):
                certificate = asn1.Certificate.load(der)
                found.setdefault(certificate.subject.hashable, []).append((certificate, listed))
        return found


def load_trust_roots(path: Path | str) -> tuple[x509.Certificate, ...]:
    """The certificates in a PEM or DER file, or in a folder of them."""
    roots: list[x509.Certificate] = []
    for file in files_at(path, _SUFFIXES):
        try:
            data = file.read_bytes()
            is_pem = b"-----BEGIN" in data
            roots += x509.load_pem_x509_certificates(data) if is_pem else [x509.load_der_x509_certificate(data)]
        except (OSError, ValueError) as error:
            message = Message("“%(name)s” cannot be read as trusted certificates.", name=file)
            raise InputError("trust-roots", message, str(error)) from error
    return tuple(roots)


def load_revocation_data(path: Path | str) -> tuple[ValidationData, list[Message]]:
    """The revocation lists and OCSP answers in a file or a folder, and what could not be read."""
    lists, answers, problems = [], [], []
    for file in files_at(path, _REVOCATION_SUFFIXES):
        try:
            for der in _unarmoured(file.read_bytes()):
                try:
                    x509.load_der_x509_crl(der)
                    lists.append(der)
                except (ValueError, x509.InvalidVersion):
                    revocation.basic_answer(der)["tbs_response_data"]["responses"][0]
                    answers.append(der)
        except (OSError, *DAMAGE):
            problems.append(Message("“%(name)s” cannot be read as a revocation list or an OCSP answer.", name=file))
    return ValidationData((), tuple(lists), tuple(answers)), problems


def files_at(path: Path | str, suffixes: set[str]) -> list[Path]:
    path = Path(path)
    return sorted(file for file in path.iterdir() if file.suffix.lower() in suffixes) if path.is_dir() else [path]


def _unarmoured(data: bytes) -> Iterator[bytes]:
    return (der for _, _, der in pem.unarmor(data, multiple=True)) if pem.detect(data) else iter([data])


def signed_by(
    kind: Kind,
    chain: Sequence[asn1.Certificate],
    trust: Trust,
    stamped_at: datetime | None = None,
    embedded: ValidationData = ValidationData(),  # noqa: B008
) -> SignatureCheck:
    """The result for an intact signature by the first certificate of `chain`.

    Anyone can claim a date, so the certificate must be in force now, unless a trusted timestamp says when.
    """
    signer, moment = chain[0], stamped_at or datetime.now(UTC)
    in_force = min(max(moment, signer.not_valid_before), signer.not_valid_after)
    path = path_to_anchor([*chain, *embedded.parsed_certificates()], trust, in_force) if trust else []
    usage = signer.key_usage_value
    if usage is not None and not {"digital_signature", "non_repudiation"} & usage.native:
        standing = Standing.NOT_FOR_SIGNING
    elif not path:
        standing = Standing.LIST_MISSING if trust.lacks_lists else Standing.UNKNOWN_AUTHORITY
    elif in_force != moment:
        standing = Standing.EXPIRED if in_force < moment else Standing.NOT_YET_IN_FORCE
    else:
        standing = Standing.TRUSTED
    reason = _REASONS[standing]
    if in_force < moment and standing != Standing.EXPIRED:
        reason = Message("%(reason)s Its certificate expired on %(date)s.", reason=reason, date=in_force.date())
    name = signer.subject.native.get("common_name")
    result = SignatureCheck(
        kind,
        Integrity.INTACT,
        standing == Standing.TRUSTED,
        reason,
        clean(name if isinstance(name, str) else signer.subject.human_friendly),
        certificates=tuple(dict.fromkeys(one.dump() for one in (*chain, *path[:-1]))),
        standing=standing,
        anchor=path[-1].dump() if path else b"",
    )
    found = revocation_of(path, embedded + trust.supplied, moment)
    if isinstance(found, datetime):
        reason = Message("The signature is intact, but its certificate was revoked on %(date)s.", date=found.date())
        return replace(result, trusted=False, reason=reason, standing=Standing.REVOKED, revocation=Revocation.REVOKED)
    return replace(result, reason=_NOT_REVOKED, revocation=Revocation.GOOD) if found and result.trusted else result


def revocation_of(path: Sequence[asn1.Certificate], data: ValidationData, moment: datetime) -> datetime | bool:
    """When a certificate below the anchor was revoked. Otherwise, whether all of them are shown to be good."""
    found = [revocation.status(certificate, issuer, data, moment) for certificate, issuer in pairwise(path)]
    return min((one for one in found if isinstance(one, datetime)), default=bool(found) and all(found))


def path_to_anchor(
    chain: Sequence[asn1.Certificate], trust: Trust, moment: datetime, *, stamps: bool = False
) -> list[asn1.Certificate]:
    """From the first certificate up to a trusted one, or nothing."""
    first, others = chain[0], chain[1:_MAX_CHAIN]
    anchors = trust.anchors([first, *others], moment, stamps=stamps)
    if not anchors or not first.not_valid_before <= moment <= first.not_valid_after:
        return []
    if any(anchor.dump() == first.dump() for anchor in anchors):
        return [first]
    from pyhanko_certvalidator import CertificateValidator, ValidationContext, errors  # Slow to import.

    context = ValidationContext(trust_roots=anchors, moment=moment, allow_fetching=False)
    validator = CertificateValidator(first, others, context)
    # A thread of its own, since the caller's may already run an event loop.
    with ThreadPoolExecutor(1) as pool:
        try:
            path = pool.submit(asyncio.run, validator.async_validate_path()).result()
        except (errors.PathError, errors.ValidationError, *DAMAGE):
            return []
    return list(path.iter_certs(include_root=True))[::-1]
