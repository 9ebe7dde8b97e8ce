"""Moving every stored secret to the newest encryption key, while the portal runs."""

import os
import secrets
from collections.abc import Callable
from typing import Any

from django.apps import apps
from django.conf import settings
from django.db import models, transaction

from portal.core import encryption
from portal.core.encryption import Secret, SecretField
from portal.packages.errors import TramesaError
from portal.packages.keys import keep_private

# Where allauth keeps what the MFA adapter has encrypted.
_AUTHENTICATOR_KEYS = ("secret", "seed", "migrated_codes")


def add_key() -> None:
    """The old keys stay behind it, so a run that is cut short loses nothing."""
    _write_keys([secrets.token_urlsafe(48), *encryption.keys()])


def retire_old_keys() -> None:
    _write_keys(encryption.keys()[:1])


def reencrypt() -> int:
    """Returns how many rows hold secrets. Raises at one that no key opens."""
    count = sum(_rewrite(model, name, lambda secret: Secret(_renewed(secret.token))) for model, name in secret_fields())
    return count + _rewrite(apps.get_model("mfa", "Authenticator"), "data", _renewed_authenticator)


def secret_fields() -> list[tuple[type[models.Model], str]]:
    fields = ((model, field) for model in apps.get_models() for field in model._meta.local_fields)
    return [(model, field.name) for model, field in fields if isinstance(field, SecretField)]


def tokens_of(authenticator: dict[str, Any]) -> list[Any]:
    return [authenticator.get(key) for key in _AUTHENTICATOR_KEYS]


def is_readable(token: Any) -> bool:
    """One token, or lists of them."""
    try:
        _renewed(token)
    except TramesaError:
        return False
    return True


def _rewrite(model: type[models.Model], name: str, renew: Callable[[Any], Any]) -> int:
    count, rows = 0, model._base_manager
    for pk in list(rows.values_list("pk", flat=True)):
        with transaction.atomic():
            row = rows.filter(pk=pk)
            if value := row.select_for_update().values_list(name, flat=True).first():
                count += row.update(**{name: renew(value)})
    return count


def _renewed(token: Any) -> Any:
    if isinstance(token, list):
        return [_renewed(each) for each in token]
    return token and encryption.encrypt(encryption.decrypt(token))


def _renewed_authenticator(data: dict[str, Any]) -> dict[str, Any]:
    return {key: _renewed(value) if key in _AUTHENTICATOR_KEYS else value for key, value in data.items()}


def _write_keys(keys: list[str]) -> None:
    path = settings.DATA.secrets / "encryption-keys"
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    keep_private(draft, "\n".join(keys) + "\n")
    draft.replace(path)
    # The key must be on disk before anything encrypted with it is.
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
