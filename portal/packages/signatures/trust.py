"""Whether a signer's certificate leads to one of the configured roots."""

import asyncio
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

from asn1crypto import x509 as asn1
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.signatures.results import Integrity, Kind, SignatureCheck
from portal.packages.text import clean

Roots = Sequence[x509.Certificate]

_SUFFIXES = {".pem", ".crt", ".cer", ".der"}
_MAX_CHAIN = 20


def load_trust_roots(path: Path | str) -> tuple[x509.Certificate, ...]:
    """The certificates in a PEM or DER file, or in a folder of them."""
    path = Path(path)
    files = sorted(file for file in path.iterdir() if file.suffix.lower() in _SUFFIXES) if path.is_dir() else [path]
    roots: list[x509.Certificate] = []
    for file in files:
        try:
            data = file.read_bytes()
            is_pem = b"-----BEGIN" in data
            roots += x509.load_pem_x509_certificates(data) if is_pem else [x509.load_der_x509_certificate(data)]
        except (OSError, ValueError) as error:
            message = Message("“%(name)s” cannot be read as trusted certificates.", name=file)
            raise InputError("trust-roots", message, str(error)) from error
    return tuple(roots)


def signed_by(
    kind: Kind, chain: Sequence[asn1.Certificate], roots: Roots, stamped_at: datetime | None = None
) -> SignatureCheck:
    """The result for an intact signature by the first certificate of `chain`.

    Anyone can claim a date, so the certificate must be in force now, unless a trusted timestamp says when.
    """
    signer, moment = chain[0], stamped_at or datetime.now(UTC)
    usage = signer.key_usage_value
    trusted = False
    if usage is not None and not {"digital_signature", "non_repudiation"} & usage.native:
        reason = Message("The signature is intact, but its certificate is not meant for signing.")
    elif trusted := leads_to_root(chain, roots, moment):
        reason = Message("The signature is intact and its certificate is trusted. Revocation was not checked.")
    elif moment > signer.not_valid_after:
        reason = Message("The signature is intact, but its certificate has expired.")
    else:
        reason = Message("The signature is intact, but its certificate is not from a trusted authority.")
    name = signer.subject.native.get("common_name")
    name = name if isinstance(name, str) else signer.subject.human_friendly
    return SignatureCheck(kind, Integrity.INTACT, trusted, reason, clean(name), None, tuple(c.dump() for c in chain))


def leads_to_root(chain: Sequence[asn1.Certificate], roots: Roots, moment: datetime) -> bool:
    if not roots or not chain[0].not_valid_before <= moment <= chain[0].not_valid_after:
        return False
    from pyhanko_certvalidator import CertificateValidator, ValidationContext, errors  # Slow to import.

    anchors = [asn1.Certificate.load(root.public_bytes(Encoding.DER)) for root in roots]
    context = ValidationContext(trust_roots=anchors, moment=moment, allow_fetching=False)
    validator = CertificateValidator(chain[0], chain[1:_MAX_CHAIN], context)
    # A thread of its own, since the caller's may already run an event loop.
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(asyncio.run, validator.async_validate_path()).result()
        except (errors.PathError, errors.ValidationError):
            return False
    return True
