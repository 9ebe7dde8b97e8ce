"""What must be true before the portal takes requests."""

import io
import os

from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.db.models import Model

from portal.archives import built_in, rotation
from portal.archives.models import Certificate, Connection
from portal.core.vault_folder import VaultFolder
from portal.packages.errors import TramesaError
from portal.packages.keys import KeyPair
from portal.packages.messages import Message

# It only introduces the portal to its own vault, and its expiry would lock a town out of its records.
_OWNER_CERTIFICATE_DAYS = 100 * 365


def migrate() -> None:
    call_command("check", verbosity=0, stdout=io.StringIO())
    call_command("migrate", interactive=False, verbosity=0)


def has_table(model: type[Model]) -> bool:
    return model._meta.db_table in connection.introspection.table_names()


def has_columns(model: type[Model]) -> bool:
    """Not so between an upgrade and its migrations."""
    if not has_table(model):
        return False
    with connection.cursor() as cursor:
        held = {column.name for column in connection.introspection.get_table_description(cursor, model._meta.db_table)}
    return all(field.column in held for field in model._meta.concrete_fields)


def vault_connection() -> Connection | None:
    """None too where there is no portal, as on the vault's own machine."""
    return Connection.objects.filter(built_in=True).first() if has_table(Connection) else None


def require_vault(folder: VaultFolder) -> None:
    """An empty folder is a new vault only to a portal that has never had one."""
    if folder.holds_vault:
        return
    if folder.is_gone or ((vault := vault_connection()) and vault.organisations.exists()):
        raise TramesaError("vault-gone", folder.absence)


def introduce(folder: VaultFolder, certificate_pem: str) -> None:
    """Tell the vault on this machine who owns it."""
    usual = VaultFolder(settings.DATA.vault)
    # A vault in another folder may have been pointed at the usual place for it.
    for place in [folder, usual] if os.environ.get("TRAMESA_VAULT_OWNER") == str(usual.owner) else [folder]:
        place.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not place.owner.exists() or place.owner.read_bytes() != certificate_pem.encode():
            draft = place.owner.with_suffix(".new")
            draft.write_text(certificate_pem)
            draft.replace(place.owner)


def connect_vault(url: str) -> str:
    """Point the built-in connection at the vault, and return the certificate that owns it."""
    active = Certificate.objects.filter(connection__built_in=True, state=Certificate.State.ACTIVE).first()
    if active and not rotation.is_readable(active.key.token):
        message = Message(
            "The encryption key that protected the stored secrets is missing. Put it back in secrets/encryption-keys "
            "or TRAMESA_ENCRYPTION_KEYS. If it is lost, run `tramesa reset_keys`: no record depends on it."
        )
        raise TramesaError("encryption-key-missing", message)
    key_pair = active.key_pair if active else KeyPair.generate("Tramesa portal", _OWNER_CERTIFICATE_DAYS)
    built_in.ensure_connection(url, key_pair)
    return key_pair.certificate_pem
