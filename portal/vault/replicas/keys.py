"""The vault's generated key, as a replica holds it: encrypted under the operator's passphrase."""

import base64
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cryptography.fernet import Fernet, InvalidToken
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from portal.packages.keys import KeyPair, fingerprint
from portal.vault.replicas import envelopes
from portal.vault.replicas.locations import SIDE
from portal.vault.stores import Readable

_FOLDER = f"{SIDE}/keys"
# As costly as OWASP asks, in 32 MB.
_SCRYPT = {"n": 2**15, "r": 8, "p": 3}


def own_key(path: Path) -> KeyPair | None:
    """None unless the file has a key and the certificate that goes with it."""
    try:
        pair = KeyPair(**json.loads(path.read_bytes()))
        key = serialization.load_pem_private_key(pair.key_pem.encode(), None)
        return pair if key.public_key() == pair.certificate.public_key() else None
    except (AttributeError, OSError, TypeError, ValueError):
        return None


def path_of(pair: KeyPair) -> str:
    """Each key has a file of its own, so a new one never replaces an old one."""
    return f"{_FOLDER}/{fingerprint(pair.certificate)[:32]}.json"


def encrypt(pair: KeyPair, passphrase: str) -> bytes:
    salt = os.urandom(16)
    token = _cipher(passphrase, salt, _SCRYPT).encrypt(json.dumps(asdict(pair)).encode())
    made = pair.certificate.not_valid_before_utc.isoformat()
    return envelopes.wrap({"made": made, "scrypt": _SCRYPT, "salt": salt.hex(), "fernet": token.decode()})


def decrypt(content: dict[str, Any], passphrase: str) -> KeyPair | None:
    try:
        cipher = _cipher(passphrase, bytes.fromhex(content["salt"]), content["scrypt"])
        return KeyPair(**json.loads(cipher.decrypt(content["fernet"])))
    except InvalidToken:
        return None


def held(store: Readable) -> list[dict[str, Any]]:
    """The intact ones, still encrypted, newest first."""
    contents = (envelopes.unwrap(store.content(f"{_FOLDER}/{name}")) for name in store.walk(_FOLDER))
    return sorted(filter(None, contents), key=lambda content: content["made"], reverse=True)


def _cipher(passphrase: str, salt: bytes, cost: dict[str, int]) -> Fernet:
    key = Scrypt(salt, 32, cost["n"], cost["r"], cost["p"]).derive(passphrase.encode(errors="surrogateescape"))
    return Fernet(base64.urlsafe_b64encode(key))
