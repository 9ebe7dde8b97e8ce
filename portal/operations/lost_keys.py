"""Starting afresh when the encryption key is lost. No record is encrypted, so only stored secrets go with it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass

from allauth.mfa.models import Authenticator
from django.conf import settings
from django.db import models, transaction

from portal.accounts.models import User
from portal.archives import rotation
from portal.archives.models import Certificate, Connection
from portal.audit.log import record
from portal.core.encryption import Secret
from portal.core.vault_folder import VaultFolder
from portal.operations import setup
from portal.reference.models import Service


@dataclass(frozen=True)
class Unreadable:
    row: models.Model
    field: str

    @property
    def is_vault_owner(self) -> bool:
        """The one secret that nobody has to enter again."""
        return isinstance(self.row, Certificate) and self.row.connection.built_in

    def __str__(self) -> str:
        match self.row:
            case Certificate() as certificate:
                return f"Archive {certificate.connection}: upload the certificate {certificate.subject} with its key."
            case Connection() as connection:
                names = ", ".join(str(setting.label) for setting in connection.connector.settings if setting.secret)
                return f"Archive {connection}: enter whichever of these it uses: {names}."
            case Service() as service:
                return f"Reference service {service}: enter its token secret."
            case User() as user:
                return f"User {user.username}: set up two-step sign-in again. Until then, the password alone lets in."
        return f"{self.row._meta.verbose_name} {self.row}: enter its {self.field} again."


def unreadable() -> list[Unreadable]:
    return [*_secrets(), *(Unreadable(user, "") for user in _locked_out())]


@transaction.atomic
def start_afresh() -> str | None:
    """Forget what no key opens, and keep the rest. Returns the vault's new owner, if somebody has to install it."""
    lost = unreadable()
    for secret in lost:
        if isinstance(row := secret.row, User):
            Authenticator.objects.filter(user=row).delete()
            record("account.totp_disabled", None, user=row.username)
        elif isinstance(row, Certificate):
            Certificate.objects.filter(pk=row.pk).delete()
        else:
            type(row)._base_manager.filter(pk=row.pk).update(**{secret.field: Secret()})
    if lost:
        record("keys.reset", None, secrets=len(lost))
    if not (any(secret.is_vault_owner for secret in lost) and (vault := setup.vault_connection())):
        return None
    owner, folder = setup.connect_vault(vault.url), VaultFolder.from_environment(settings.DATA)
    if not folder.holds_vault or os.environ.get("TRAMESA_VAULT_OWNER"):
        return owner
    setup.introduce(folder, owner)
    return None


def _secrets() -> Iterator[Unreadable]:
    for model, name in rotation.secret_fields():
        for row in model._base_manager.order_by("pk"):
            if not rotation.is_readable(getattr(row, name).token):
                yield Unreadable(row, name)


def _locked_out() -> list[User]:
    authenticators = Authenticator.objects.select_related("user").order_by("user__username")
    return list(
        dict.fromkeys(one.user for one in authenticators if not rotation.is_readable(rotation.tokens_of(one.data)))
    )
