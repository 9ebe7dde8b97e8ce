"""Personal certificates, which holder-of-key assertions name.

A certificate is public, so having one proves nothing: a site administrator vouches that it is the user's.
"""

import base64
import re
from contextlib import suppress

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from django.db import transaction
from django.utils import timezone

from portal.accounts.authority import require_site_admin
from portal.accounts.models import User
from portal.audit.log import record
from portal.packages.errors import InputError
from portal.packages.keys import fingerprint
from portal.packages.messages import Message

LARGEST_FILE = 64 * 1024
_PEM = re.compile(rb"-----BEGIN CERTIFICATE-----(.+?)-----END CERTIFICATE-----", re.DOTALL)


def registered(user: User) -> x509.Certificate | None:
    return x509.load_pem_x509_certificate(user.certificate.encode()) if user.certificate else None


@transaction.atomic
def register(actor: User, user: User, data: bytes) -> None:
    require_site_admin(actor)
    certificate = read(data)
    if certificate.not_valid_after_utc < timezone.now():
        raise InputError("certificate-expired", Message("That certificate has expired."))
    pem = certificate.public_bytes(Encoding.PEM).decode()
    if User.objects.exclude(pk=user.pk).filter(certificate=pem).exists():
        raise InputError("certificate-taken", Message("That certificate is registered to someone else."))
    user.certificate = pem
    user.save(update_fields=["certificate"])
    record("account.certificate_registered", actor, user=user.username, fingerprint=fingerprint(certificate))


@transaction.atomic
def remove(actor: User, user: User) -> None:
    require_site_admin(actor)
    user.certificate = ""
    user.save(update_fields=["certificate"])
    record("account.certificate_removed", actor, user=user.username)


def read(data: bytes) -> x509.Certificate:
    """DER or PEM. Of a chain, the one that issued none of the others."""
    if len(data) > LARGEST_FILE:
        message = Message("A certificate file can be %(limit)s kB at most.", limit=LARGEST_FILE // 1024)
        raise InputError("certificate-too-large", message)
    text = data.replace(b"\0", b"")  # PEM is ASCII, so this undoes UTF-16.
    if b"PRIVATE KEY-----" in text:
        message = Message("That file holds a private key, which must stay with its owner. Give the certificate alone.")
        raise InputError("private-key", message)
    with suppress(ValueError, x509.InvalidVersion):
        encoded = [base64.b64decode(block) for block in _PEM.findall(text)] or [data]
        chain = [x509.load_der_x509_certificate(der) for der in encoded]
        issuers = {member.issuer for member in chain if member.issuer != member.subject}
        return next((member for member in chain if member.subject not in issuers), chain[0])
    message = Message("That is not a certificate. Export it as a .cer, .crt or .pem file, without its private key.")
    raise InputError("not-a-certificate", message)
