"""What revocation lists and OCSP answers say of a certificate. They are embedded or supplied, never fetched."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple, Self

from asn1crypto import algos, ocsp
from asn1crypto import x509 as asn1
from cryptography import x509
from cryptography.hazmat.primitives.serialization import load_der_public_key

from portal.packages.signatures import algorithms
from portal.packages.signatures.algorithms import DAMAGE, hash_of

MAX_EMBEDDED = 200
"""Certificates, lists or answers that count for one signature, of each."""

_UNDATED_LIFE = timedelta(days=1)  # Of a statement that does not say when the next is due.
_SCOPES = (x509.IssuingDistributionPoint, x509.DeltaCRLIndicator)  # Some authorities do not mark these critical.
_UNREADABLE = (*DAMAGE, x509.InvalidVersion, x509.DuplicateExtension, x509.UnsupportedGeneralNameType)


@dataclass(frozen=True)
class ValidationData:
    """All in DER, and none of it believed until it has been verified."""

    certificates: tuple[bytes, ...] = ()
    lists: tuple[bytes, ...] = ()
    answers: tuple[bytes, ...] = ()

    @classmethod
    def embedded(cls, certificates: Iterable[bytes], lists: Iterable[bytes], answers: Iterable[bytes]) -> Self:
        return cls(*(tuple(dict.fromkeys(found))[:MAX_EMBEDDED] for found in (certificates, lists, answers)))

    def __add__(self, other: "ValidationData") -> "ValidationData":
        return ValidationData(
            self.certificates + other.certificates, self.lists + other.lists, self.answers + other.answers
        )

    def parsed_certificates(self) -> list[asn1.Certificate]:
        found = []
        for der in self.certificates:
            with suppress(*DAMAGE):
                certificate = asn1.Certificate.load(der)
                if certificate.subject.hashable is not None and certificate.issuer.hashable is not None:
                    found.append(certificate)
        return found


class Statement(NamedTuple):
    made: datetime
    next_due: datetime | None
    revoked: datetime | None


def status(
    certificate: asn1.Certificate, issuer: asn1.Certificate, data: ValidationData, moment: datetime
) -> datetime | bool:
    """When it was revoked, if that was by `moment`. Otherwise, whether something shows that it was not."""
    statements: list[Statement] = []
    for read, sources in ((_from_list, data.lists), (_from_answer, data.answers)):
        for der in sources:
            with suppress(*_UNREADABLE):
                statements += read(der, certificate, issuer, data)
    if revoked := [one.revoked for one in statements if one.revoked and one.revoked <= moment]:
        return min(revoked)
    # An authority may forget a certificate once it has expired, so silence after that proves nothing.
    return any(
        moment <= (one.next_due or one.made + _UNDATED_LIFE) and one.made <= certificate.not_valid_after
        for one in statements
    )


def basic_answer(der: bytes) -> ocsp.BasicOCSPResponse:
    """Signatures embed an OCSP answer with or without its envelope."""
    with suppress(*DAMAGE):
        return ocsp.OCSPResponse.load(der)["response_bytes"]["response"].parsed
    return ocsp.BasicOCSPResponse.load(der)


def _from_list(
    der: bytes, certificate: asn1.Certificate, issuer: asn1.Certificate, _data: ValidationData
) -> Iterator[Statement]:
    crl = x509.load_der_x509_crl(der)
    if asn1.Name.load(crl.issuer.public_bytes()) != certificate.issuer:
        return
    if not crl.is_signature_valid(load_der_public_key(issuer.public_key.dump())):  # type: ignore[arg-type]
        return
    entry = crl.get_revoked_certificate_by_serial_number(certificate.serial_number)
    if entry is None:
        scopes = (one.value for one in crl.extensions if one.critical or isinstance(one.value, _SCOPES))
        if all(_leaves_whole(scope, certificate) for scope in scopes):
            yield Statement(crl.last_update_utc, crl.next_update_utc, None)
    elif not any(getattr(one.value, "reason", None) == x509.ReasonFlags.remove_from_crl for one in entry.extensions):
        yield Statement(crl.last_update_utc, crl.next_update_utc, entry.revocation_date_utc)


def _leaves_whole(scope: x509.ExtensionType, certificate: asn1.Certificate) -> bool:
    """Whether a list with this extension would name the certificate, had it been revoked."""
    if not isinstance(scope, x509.IssuingDistributionPoint):
        return False
    if scope.only_some_reasons or scope.only_contains_attribute_certs or scope.relative_name:
        return False
    if scope.only_contains_user_certs if certificate.ca else scope.only_contains_ca_certs:
        return False
    own = {point.url for point in certificate.crl_distribution_points}
    return not scope.full_name or any(name.value in own for name in scope.full_name)


def _from_answer(
    der: bytes, certificate: asn1.Certificate, issuer: asn1.Certificate, data: ValidationData
) -> Iterator[Statement]:
    answer = basic_answer(der)
    for one in answer["tbs_response_data"]["responses"]:
        subject, state = one["cert_id"], one["cert_status"]
        if subject["serial_number"].native != certificate.serial_number or state.name == "unknown":
            continue
        key = hash_of([bytes(issuer.public_key["public_key"])], subject["hash_algorithm"]["algorithm"].native)
        if key == subject["issuer_key_hash"].native and _is_authorised(answer, issuer, data):
            revoked = state.chosen["revocation_time"].native if state.name == "revoked" else None
            yield Statement(one["this_update"].native, one["next_update"].native, revoked)


def _is_authorised(answer: ocsp.BasicOCSPResponse, issuer: asn1.Certificate, data: ValidationData) -> bool:
    """Signed by the authority, or by a responder that it had appointed."""
    body = answer["tbs_response_data"]
    appointed = (
        one
        for one in (*(answer["certs"] or ()), *data.parsed_certificates())
        if one.issuer == issuer.subject
        and one.extended_key_usage_value
        and "ocsp_signing" in one.extended_key_usage_value.native
        and one.not_valid_before <= body["produced_at"].native <= one.not_valid_after
        and _signed(issuer, one.signature, one["tbs_certificate"].dump(), one["signature_algorithm"])
    )
    signature = answer["signature"].native, body.dump(), answer["signature_algorithm"]
    return _signed(issuer, *signature) or any(_signed(responder, *signature) for responder in appointed)


def _signed(by: asn1.Certificate, value: bytes, data: bytes, algorithm: algos.SignedDigestAlgorithm) -> bool:
    return algorithms.made_with(by, value, data, *algorithms.scheme_of(algorithm))
