"""Reading a certificate and its key from the files that people are given: PKCS#12, PEM or DER."""

import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.hazmat.primitives.serialization import pkcs12

from portal.packages.errors import InputError
from portal.packages.keys import KeyPair
from portal.packages.messages import Message

MAX_FILE_BYTES = 256_000
_PEM_BLOCK = re.compile(
    rb"-----BEGIN ([A-Z0-9 ]*(?:CERTIFICATE|PRIVATE KEY))-----(?:(?!-----).)*-----END \1-----", re.S
)
# A SEQUENCE that opens with version 3, then the PKCS#7 content type.
_PKCS12 = re.compile(rb"\x30.{1,4}\x02\x01\x03\x30.{1,4}\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07", re.S)

Item = x509.Certificate | PrivateKeyTypes


def read_key_pair(files: Sequence[bytes], password: str = "") -> KeyPair:
    """The key and its certificate may come in one file or in two, and a chain in any order."""
    items = [item for data in files for item in _read(data, password)]
    certificates = list(dict.fromkeys(item for item in items if isinstance(item, x509.Certificate)))
    keys = [item for item in items if not isinstance(item, x509.Certificate)]
    if not keys:
        message = Message("The private key is missing. Add the key file, or export the certificate with its key.")
        raise InputError("key-missing", message)
    if not certificates:
        raise InputError("certificate-missing", Message("This is only a private key. Add its certificate."))
    pairs = [(own, key) for own in certificates for key in keys if own.public_key() == key.public_key()]
    if not pairs:
        raise InputError("key-mismatch", Message("The private key does not belong to this certificate."))
    own, key = max(pairs, key=lambda pair: pair[0].not_valid_after_utc)
    if not isinstance(key, rsa.RSAPrivateKey):
        raise InputError("key-unsupported", Message("Requests are signed with RSA, and this key is of another kind."))
    if own.not_valid_after_utc < datetime.now(UTC):
        message = Message("This certificate expired on %(date)s.", date=own.not_valid_after_utc.date())
        raise InputError("certificate-expired", message)
    pem = serialization.Encoding.PEM
    chain = b"".join(c.public_bytes(pem) for c in sorted(certificates, key=lambda certificate: certificate != own))
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return KeyPair(chain.decode(), private.decode())


def plain_pem(data: bytes) -> bytes:
    """PEM text as an editor may have saved it, back in ASCII with plain line ends."""
    lines = data.replace(b"\0", b"").decode("ascii", "ignore").splitlines()
    return "\n".join(line.strip() for line in lines).encode() + b"\n"


def _read(data: bytes, password: str) -> list[Item]:
    if len(data) > MAX_FILE_BYTES:
        message = Message("A certificate file can be %(limit)s kB at most.", limit=MAX_FILE_BYTES // 1000)
        raise InputError("certificate-too-large", message)
    try:
        if _PKCS12.match(data):
            return _read_pkcs12(data, password)
        if blocks := list(_PEM_BLOCK.finditer(plain_pem(data))):
            return [
                _read_key(block[0], password) if b"KEY" in block[1] else x509.load_pem_x509_certificate(block[0])
                for block in blocks
            ]
        with suppress(ValueError):
            return [x509.load_der_x509_certificate(data)]
        return [_read_key(data, password)]
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion) as error:
        message = Message("This is not a certificate file, or it is damaged. Use PKCS#12 (.p12, .pfx) or PEM.")
        raise InputError("certificate-unreadable", message) from error


def _read_pkcs12(data: bytes, password: str) -> list[Item]:
    for spelling in (*_spellings(password), None):
        try:
            with warnings.catch_warnings(action="ignore"):  # Old exports are BER, which is read with a warning.
                key, own, others = pkcs12.load_key_and_certificates(data, spelling)
        except ValueError as error:
            if "password" not in str(error):
                raise
        else:
            return [item for item in (key, own, *others) if item is not None]
    raise _wrong_password(password)


def _read_key(data: bytes, password: str) -> PrivateKeyTypes:
    load = serialization.load_pem_private_key if data.startswith(b"-----") else serialization.load_der_private_key
    with suppress(TypeError):  # It is encrypted.
        return load(data, None)
    for spelling in _spellings(password):
        with suppress(ValueError, TypeError):
            return load(data, spelling)
    raise _wrong_password(password)


def _spellings(password: str) -> Iterator[bytes]:
    """An accent is one character or two, depending on the keyboard that typed it."""
    forms = (password, unicodedata.normalize("NFC", password), unicodedata.normalize("NFD", password))
    return (form.encode(errors="surrogateescape") for form in dict.fromkeys(forms))


def _wrong_password(password: str) -> InputError:
    if not password:
        return InputError("password-missing", Message("This file is protected. Give its password."))
    return InputError("password-wrong", Message("The password does not open this file."))
