"""Keys and passwords at rest."""

import base64
import hashlib
import json
from typing import TYPE_CHECKING, Any

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from django.conf import settings
from django.db import models

from portal.packages.errors import TramesaError
from portal.packages.messages import Message


def keys() -> list[str]:
    """The first key encrypts. The others still decrypt, until a rotation has finished."""
    return settings.ENCRYPTION_KEYS or settings.DATA.secret("encryption-keys").split()


def _fernet() -> MultiFernet:
    return MultiFernet([Fernet(base64.urlsafe_b64encode(hashlib.sha256(key.encode()).digest())) for key in keys()])


def encrypt(text: str) -> str:
    return _fernet().encrypt(text.encode()).decode()


def decrypt(token: str) -> str:
    try:
        return _fernet().decrypt(token).decode()
    except InvalidToken as error:
        message = Message("A stored secret cannot be read: the encryption key that protected it is missing.")
        raise TramesaError("encryption-key-missing", message) from error


class Secret:
    """A JSON value that is decrypted only on request, and never shows in a page or log."""

    def __init__(self, token: str = "") -> None:
        self.token = token

    @classmethod
    def of(cls, value: Any) -> "Secret":
        return cls(encrypt(json.dumps(value)))

    def reveal(self) -> Any:
        return json.loads(decrypt(self.token)) if self.token else None

    reveal.alters_data = True  # type: ignore[attr-defined]  # Templates refuse to call it.

    def __bool__(self) -> bool:
        return bool(self.token)

    def __repr__(self) -> str:
        return "<secret>"


if TYPE_CHECKING:
    _Field = models.Field[Secret, Secret]
else:
    _Field = models.Field


class SecretField(_Field):
    """Holds a `Secret`. Key rotation finds every field of this class."""

    def get_internal_type(self) -> str:
        return "TextField"

    def from_db_value(self, value: str, *context: object) -> Secret:
        return Secret(value)

    def to_python(self, value: Secret | str | None) -> Secret:
        return value if isinstance(value, Secret) else Secret(value or "")

    def get_prep_value(self, value: Secret | str | None) -> str:
        return self.to_python(value).token

    def value_to_string(self, obj: models.Model) -> str:
        return self.get_prep_value(self.value_from_object(obj))
