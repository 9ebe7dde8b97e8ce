"""Digests and public-key checks. What is not known raises NotImplementedError, so it is never taken for a mismatch."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress

from asn1crypto import algos, parser, x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import dsa, ec, ed448, ed25519, padding, rsa
from cryptography.hazmat.primitives.asymmetric.utils import Prehashed, encode_dss_signature
from cryptography.hazmat.primitives.serialization import load_der_public_key

DAMAGE = (
    *(ValueError, TypeError, KeyError, IndexError, AttributeError),
    *(NotImplementedError, OverflowError, RecursionError, UnsupportedAlgorithm),
)
"""asn1crypto parses lazily, so any of these can come from reading a damaged structure."""

DIGESTS = {"sha1", "sha224", "sha256", "sha384", "sha512", "sha3_224", "sha3_256", "sha3_384", "sha3_512"}

_PKCS1, _NIST, _PLAIN = "1.2.840.113549.1.1", "2.16.840.1.101.3.4.3", "0.4.0.127.0.7.1.1.4.1"
_SHA2, _SHA3 = (tuple(f"{family}{bits}" for bits in (224, 256, 384, 512)) for family in ("sha", "sha3_"))
# Each signature algorithm's digest, or "" where it leaves that to the signer.
_NAMED_DIGESTS = {
    **dict.fromkeys((f"{_PKCS1}.1", "1.2.840.10045.2.1", "1.2.840.10040.4.1", "1.3.101.112", "1.3.101.113"), ""),
    **dict.fromkeys((f"{_PKCS1}.5", "1.3.14.3.2.29", "1.2.840.10045.4.1", "1.2.840.10040.4.3"), "sha1"),
    **{f"{_PKCS1}.{arc}": name for arc, name in zip((14, 11, 12, 13), _SHA2, strict=True)},
    **{f"1.2.840.10045.4.3.{arc}": name for arc, name in enumerate(_SHA2, 1)},
    **{f"{_NIST}.{arc}": name for arc, name in enumerate(_SHA2 + _SHA3 * 3, 1)},
    **{f"{_PLAIN}.{arc}": name for arc, name in (*enumerate(("sha1", *_SHA2), 1), *enumerate(_SHA3, 8))},
}

Pss = tuple[str, int | None]
"""The digest of an RSA-PSS mask, and the length of the salt if it is stated."""


def hash_of(chunks: Iterable[bytes], name: str) -> bytes:
    if name not in DIGESTS:
        raise NotImplementedError(name)
    running = hashlib.new(name)
    for chunk in chunks:
        running.update(chunk)
    return running.digest()


def scheme_of(algorithm: algos.SignedDigestAlgorithm) -> tuple[str, Pss | None]:
    """The digest that a signature algorithm names, if any, and its PSS parameters."""
    oid = algorithm["algorithm"].dotted
    if oid == f"{_PKCS1}.10":
        stated = algorithm["parameters"]
        mask = stated["mask_gen_algorithm"]["parameters"]["algorithm"].native
        return stated["hash_algorithm"]["algorithm"].native, (mask, stated["salt_length"].native)
    if oid not in _NAMED_DIGESTS:
        raise NotImplementedError(oid)
    return _NAMED_DIGESTS[oid], None


def made_with(certificate: x509.Certificate, value: bytes, data: bytes, digest: str, pss: Pss | None = None) -> bool:
    """Whether `value` is a signature of `data` by the certificate's key."""
    key = load_der_public_key(certificate.public_key.dump())
    if isinstance(key, ed25519.Ed25519PublicKey | ed448.Ed448PublicKey):
        with suppress(InvalidSignature):
            key.verify(value, data)
            return True
        return False
    return made_over(certificate, value, hash_of([data], digest), digest, pss)


def made_over(certificate: x509.Certificate, value: bytes, hashed: bytes, digest: str, pss: Pss | None = None) -> bool:
    """The same, for data that has been hashed already."""
    key, algorithm = load_der_public_key(certificate.public_key.dump()), Prehashed(_hash(digest))
    if isinstance(key, rsa.RSAPublicKey):
        return _by_rsa(key, value, hashed, digest, pss)
    half = len(value) // 2
    # XML and some cards write the two numbers side by side, and not in DER.
    for form in (value, encode_dss_signature(int.from_bytes(value[:half]), int.from_bytes(value[half:]))):
        with suppress(InvalidSignature):
            if isinstance(key, ec.EllipticCurvePublicKey):
                key.verify(form, hashed, ec.ECDSA(algorithm))
            elif isinstance(key, dsa.DSAPublicKey):
                key.verify(form, hashed, algorithm)
            else:
                raise NotImplementedError("key")
            return True
    return False


def _by_rsa(key: rsa.RSAPublicKey, value: bytes, hashed: bytes, digest: str, pss: Pss | None) -> bool:
    value = value.lstrip(b"\0").rjust((key.key_size + 7) // 8, b"\0")
    scheme: padding.AsymmetricPadding = padding.PKCS1v15()
    if pss:
        scheme = padding.PSS(padding.MGF1(_hash(pss[0])), padding.PSS.AUTO if pss[1] is None else pss[1])
    with suppress(InvalidSignature):
        key.verify(value, hashed, scheme, Prehashed(_hash(digest)))
        return True
    with suppress(InvalidSignature):
        wrapped = b"" if pss else key.recover_data_from_signature(value, padding.PKCS1v15(), None)
        if wrapped.endswith(hashed):
            oid = algos.DigestAlgorithmId(digest).dump()
            # Some cards leave out the digest's empty parameters.
            if wrapped == parser.emit(0, 1, 16, parser.emit(0, 1, 16, oid) + parser.emit(0, 0, 4, hashed)):
                return True
            raise NotImplementedError("The key signed this digest, in a wrapping that the standard does not allow.")
    return False


def _hash(name: str) -> hashes.HashAlgorithm:
    if name not in DIGESTS:
        raise NotImplementedError(name)
    return getattr(hashes, name.upper())()
